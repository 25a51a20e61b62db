MATCH (graph:TampGraph {version: $version}) WHERE NOT EXISTS { (graph)-[:INITIAL_MARKING]->() }
CREATE (graph)-[:INITIAL_MARKING]->(root:TampMarking:TampInitial {version: $version})
SET root += $root
FOREACH (properties IN $places |
  CREATE (graph)-[:HAS_PLACE]->(place:TampPlace {version: $version})
  SET place += properties
)
