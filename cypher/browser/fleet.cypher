// Where the fleet is, how it is and what is closed, as of the last change.
// First run  :param {site: 'seafood'}
MATCH (site:TampSite {name: $site})
MATCH (graph:TampGraph {version: site.version})
UNWIND graph.robots AS name
OPTIONAL MATCH (robot:TampRobot {fleet: site.fleet, name: name})
RETURN name AS robot, coalesce(robot.at, 'its start') AS at,
       COLLECT { MATCH (robot)-[:IS_IN]->(region) RETURN region.name } AS regions,
       coalesce(site.closed, []) AS closed,
       coalesce(robot.halted, false) AS halted, robot.charge AS charge, robot.skills AS skills
