MATCH (site:TampSite {name: $name}), (graph:TampGraph {version: $version})
OPTIONAL MATCH (old:TampGraph {version: site.version})
SET site.version = $version, site.format_version = graph.format_version
WITH old, graph
UNWIND [[old, 'retired'], [graph, 'published']] AS step
UNWIND coalesce(step[0].parts, []) + step[0].version AS version
MATCH (each:TampGraph {version: version})
SET each.state = step[1]
