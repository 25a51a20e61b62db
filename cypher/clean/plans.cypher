CALL () {
  MATCH (plan:TampPlan)
  USING INDEX SEEK plan:TampPlan(fleet, number)
  WHERE plan.fleet = $fleet AND plan.number <= $last
  RETURN plan ORDER BY plan.fleet, plan.number LIMIT $batch
}
WITH plan, [plan] + COLLECT { MATCH (plan)-[:HAS_ROUTE]->(:TampRoute)-[:NEXT*0..]->(part:TampRoute|TampStop) RETURN part } AS nodes
WITH count(plan) AS deleted, collect(nodes) AS all
CALL (all) {
  UNWIND all AS nodes
  UNWIND nodes AS node
  MATCH (node)-[edge:HAS_ROUTE|DRIVES|NEXT|IN]-(:TampPlan|TampRoute|TampStop|TampRobot|TampRegion)
  WITH DISTINCT edge
  DELETE edge
}
CALL (all) {
  UNWIND all AS nodes
  UNWIND nodes AS node
  WITH node, EXISTS { (node)--() } AS linked
  // A node that someone else's data points at loses our label and stays.
  FOREACH (_ IN CASE WHEN linked THEN [1] ELSE [] END | REMOVE node:TampPlan:TampRoute:TampStop SET node:TampDropped)
  FOREACH (_ IN CASE WHEN linked THEN [] ELSE [1] END | DELETE node)
}
RETURN deleted
