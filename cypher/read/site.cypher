// All that a client downloads: the published version's description.
MATCH (site:TampSite {name: $name})
OPTIONAL MATCH (graph:TampGraph {version: site.version})
OPTIONAL MATCH (graph)-[:DESCRIBED_BY]->(data)
RETURN site.format_version AS format_version, data.data AS data, graph {.*, graphs: COLLECT {
  UNWIND graph.parts AS version
  MATCH (part:TampGraph {version: version}) WHERE part.graph IS NOT NULL
  RETURN {name: part.graph, regions: part.regions, markings: part.markings} ORDER BY version
}} AS graph
