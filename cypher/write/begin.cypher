FOREACH (properties IN $graphs |
  MERGE (graph:TampGraph {version: properties.version})
  ON CREATE SET graph += properties, graph.state = 'building', graph.heartbeat = timestamp()
)
MERGE (graph:TampGraph {version: $version})
MERGE (graph)-[:DESCRIBED_BY]->(data:TampData)
ON CREATE SET data.data = $data
