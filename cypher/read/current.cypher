MATCH (site:TampSite {name: $name})
RETURN site.version AS current
