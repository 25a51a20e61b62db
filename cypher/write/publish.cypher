MATCH (site:TampSite {name: $name}), (graph:TampGraph {version: $version})
OPTIONAL MATCH (old:TampGraph {version: site.version})
SET old.state = 'retired', graph.state = 'published',
    site.version = $version, site.format_version = graph.format_version
