MATCH (site:TampSite {name: $name})
CREATE (plan:TampPlan {fleet: site.fleet, site: $name, id: $id})
SET plan += $plan
WITH site, plan
UNWIND $routes AS given
MATCH (robot:TampRobot {fleet: site.fleet, name: given.robot})
CREATE (plan)-[:HAS_ROUTE]->(route:TampRoute {
  robot: given.robot, cost: given.cost, duration: given.duration, charge: given.charge
})
CREATE (robot)-[:DRIVES]->(route)
WITH site, route, given
UNWIND range(0, size(given.stops) - 1) AS number
WITH site, route, number, given.stops[number] AS told
CREATE (stop:TampStop {action: told.action, at: told.at, step: told.step, arrive: told.arrive, job: told.job})
FOREACH (name IN told.regions |
  MERGE (region:TampRegion {fleet: site.fleet, name: name})
  ON CREATE SET region.site = $name
  CREATE (stop)-[:IN]->(region)
)
WITH route, stop ORDER BY number
WITH route, collect(stop) AS stops
WITH [route] + stops AS chain
UNWIND range(1, size(chain) - 1) AS number
WITH chain[number - 1] AS before, chain[number] AS stop
CREATE (before)-[:NEXT]->(stop)
