MATCH (graph:TampGraph {version: $version, state: 'retired'})
SET graph.heartbeat = timestamp()
WITH graph
MATCH (graph)-[:HAS_PLACE]->(:TampPlace)-[transition:TRANSITION]->(:TampPlace)
WITH transition LIMIT $batch
DELETE transition
RETURN count(*) AS deleted
