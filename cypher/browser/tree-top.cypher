// The top of a site's tree: its 25 cheapest markings. First run  :param {site: 'seafood'}
MATCH (site:TampSite {name: $site})
MATCH (head:TampGraph {version: site.version})
UNWIND coalesce(head.parts, [head.version]) AS version
MATCH (:TampGraph {version: version})-[:INITIAL_MARKING]->(root)
MATCH path = (root) (()-[:MOVE]->(marking WHERE marking.rank < 25))* ()
RETURN path
