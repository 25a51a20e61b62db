// A robot's last three plans. First run  :param {site: 'seafood', robot: 'r1'}
MATCH (site:TampSite {name: $site})
MATCH (robot:TampRobot {fleet: site.fleet, name: $robot})
MATCH driven = (robot)-[:DRIVES]->(route)<-[:HAS_ROUTE]-(plan)
WITH driven, route ORDER BY plan.number DESC LIMIT 3
MATCH stops = (route)-[:NEXT*]->(:TampStop)-[:IN*0..1]->()
RETURN driven, stops
