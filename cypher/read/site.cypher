// All that a client downloads: the published version's description.
MATCH (site:TampSite {name: $name})
OPTIONAL MATCH (graph:TampGraph {version: site.version})
OPTIONAL MATCH (graph)-[:DESCRIBED_BY]->(data)
RETURN site.format_version AS format_version, properties(graph) AS graph, data.data AS data
