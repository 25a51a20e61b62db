// SET takes the write lock, so the state read after it holds until commit.
UNWIND $versions AS version
MATCH (graph:TampGraph {version: version})
SET graph.heartbeat = timestamp()
WITH graph WHERE graph.state = 'building'
RETURN graph.version
