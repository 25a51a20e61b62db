// One plan as a path, for `plan --cypher` and to_subgraph.
MATCH (graph:TampGraph {state: 'published', construction: $construction})
WHERE graph.fingerprint = $fingerprint AND coalesce(graph.part, 0) = $part
MATCH (target:TampMarking {version: graph.version, visited: $visited, rank: $rank, occupied: $occupied})
MATCH path = (target)<-[:MOVE*0..]-(start) WHERE start.rank = 0
RETURN path
