// The first SET takes the write lock, so the state read after it holds until commit.
MATCH (graph:TampGraph {version: $version})
SET graph.heartbeat = timestamp()
WITH graph, graph.steps AS done WHERE graph.state = 'building'
SET graph.steps = $step
RETURN done
