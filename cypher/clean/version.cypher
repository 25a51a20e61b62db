// What is left is small: the version's node, its description and its places.
MATCH (graph:TampGraph {version: $version, state: 'retired'})
SET graph.heartbeat = timestamp()
WITH graph
OPTIONAL MATCH (graph)-[edge:HAS_PLACE|DESCRIBED_BY]->(part:TampPlace|TampData)
DELETE edge
WITH graph, collect(part) AS parts
UNWIND parts + graph AS node
WITH node, EXISTS { (node)--() } AS linked
// A node that someone else's data points at loses our label and stays.
FOREACH (_ IN CASE WHEN linked THEN [1] ELSE [] END |
  REMOVE node:TampGraph:TampPlace:TampData, node.data SET node:TampDropped)
FOREACH (_ IN CASE WHEN linked THEN [] ELSE [1] END | DELETE node)
RETURN count(*) AS deleted
