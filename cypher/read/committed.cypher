// One committed plan, for `plan --commit --cypher`.
MATCH (site:TampSite)
MATCH (plan:TampPlan {fleet: site.fleet, number: $number}) WHERE plan.id = $id
OPTIONAL MATCH route = (plan)-[:HAS_ROUTE]->(:TampRoute)<-[:DRIVES]-(:TampRobot)
OPTIONAL MATCH stops = (plan)-[:HAS_ROUTE]->()-[:NEXT*]->(:TampStop)-[:IN*0..1]->() WHERE nodes(stops)[1] = nodes(route)[1]
RETURN plan, route, stops
