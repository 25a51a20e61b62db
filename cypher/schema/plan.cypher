CREATE INDEX tamp_plan IF NOT EXISTS FOR (plan:TampPlan) ON (plan.fleet, plan.number)
