MATCH (site:TampSite) WHERE site.name IS NOT NULL
OPTIONAL MATCH (graph:TampGraph {version: site.version})
RETURN site.name AS name, site.format_version AS format_version, properties(graph) AS graph
ORDER BY name
