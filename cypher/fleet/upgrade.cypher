// A site of format 1 gets a new version, of which the old one is the only part. So a release that
// knows no state finds the site replaced, opens it again, and refuses it.
MATCH (site:TampSite {name: $name})
MATCH (old:TampGraph {version: site.version})-[edge:DESCRIBED_BY]->(data)
CREATE (head:TampGraph)-[:DESCRIBED_BY]->(data)
SET head = old {.*, version: $version, parts: [old.version], format_version: $format_version},
    old.format_version = $format_version, site.version = $version
DELETE edge
