MATCH (site:TampSite) WHERE site.name = coalesce($name, site.name)
OPTIONAL MATCH (graph:TampGraph {version: site.version})
RETURN site.name AS name, site.format_version AS format_version, graph {.*, graphs: COLLECT {
  UNWIND graph.parts AS version
  MATCH (part:TampGraph {version: version}) WHERE part.graph IS NOT NULL
  RETURN {name: part.graph, regions: part.regions, markings: part.markings} ORDER BY version
}} AS graph
ORDER BY name
