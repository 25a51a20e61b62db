MATCH (site:TampSite {name: $name})
RETURN site.version AS current, CASE WHEN site.revision > $revision THEN site.state END AS state
