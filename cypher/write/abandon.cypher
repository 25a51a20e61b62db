UNWIND $versions AS version
MATCH (graph:TampGraph {version: version})
SET graph.heartbeat = timestamp()
WITH graph WHERE graph.state = 'building'
SET graph.state = 'retired'
