MATCH (site:TampSite {name: $name})
CALL (site) {
  MATCH (plan:TampPlan)
  USING INDEX SEEK plan:TampPlan(fleet, number)
  WHERE plan.fleet = site.fleet AND plan.number > $after
  RETURN plan ORDER BY plan.fleet, plan.number LIMIT $batch
}
RETURN plan.number, plan.mission, plan.by, plan.at, plan.json
