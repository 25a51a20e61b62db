// The cheapest way to visit a region. First run  :param {site: 'seafood', region: 'freezer1'}
MATCH (site:TampSite {name: $site})
MATCH (head:TampGraph {version: site.version})
UNWIND coalesce(head.parts, [head.version]) AS version
MATCH (graph:TampGraph {version: version})
UNWIND range(0, size(graph.visit_regions) - 1) AS bit
WITH graph, bit WHERE graph.visit_regions[bit] = $region
WITH graph, bit LIMIT 1
MATCH (marking:TampMarking {version: graph.version})
WHERE marking.visited >= 0 AND marking.rank IS NOT NULL AND marking.occupied IS NOT NULL
  AND marking.visited / toInteger(2 ^ bit) % 2 = 1
WITH marking ORDER BY marking.rank LIMIT 1
MATCH path = (marking)<-[:MOVE*0..]-(start) WHERE start.rank = 0
RETURN path
