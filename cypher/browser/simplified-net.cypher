// A site's simplified net. First run  :param {site: 'seafood'}
MATCH (site:TampSite {name: $site})
MATCH (head:TampGraph {version: site.version})
UNWIND coalesce(head.parts, [head.version]) AS version
MATCH (:TampGraph {version: version})-[:HAS_PLACE]->(place)
OPTIONAL MATCH (place)-[transition:TRANSITION]->(next)
RETURN place, transition, next
ORDER BY transition.cost LIMIT 1000
