// The top of a site's tree: its 25 cheapest markings. First run  :param {site: 'seafood'}
MATCH (site:TampSite {name: $site})
MATCH (:TampGraph {version: site.version})-[:INITIAL_MARKING]->(root)
MATCH path = (root) (()-[:MOVE]->(marking WHERE marking.rank < 25))* ()
RETURN path
