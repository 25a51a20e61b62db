MATCH (graph:TampGraph {version: $version})
CREATE (graph)-[:INITIAL_MARKING]->(root:TampMarking {version: $version})
SET root += $root
FOREACH (properties IN $places |
  CREATE (graph)-[:HAS_PLACE]->(place:TampPlace {version: $version})
  SET place += properties
)
