// Publishers and droppers of one name queue here. The caller then fills the node in or deletes it.
MERGE (site:TampSite {name: $name})
SET site.locked = true
REMOVE site.locked
WITH site
OPTIONAL MATCH (graph:TampGraph {version: site.version})
RETURN site.format_version AS format_version, graph.version AS current, site.state AS state
