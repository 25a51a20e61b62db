MERGE (graph:TampGraph {version: $properties.version})
ON CREATE SET graph += $properties, graph.state = 'building', graph.heartbeat = timestamp()
MERGE (graph)-[:DESCRIBED_BY]->(data:TampData)
ON CREATE SET data.data = $data
