// SET takes the write lock, so what is read after it holds until commit.
MATCH (site:TampSite {name: $name})
SET site.locked = true
REMOVE site.locked
WITH site
OPTIONAL MATCH (plan:TampPlan {fleet: site.fleet, number: $number})
RETURN site.version AS current, site.format_version AS format_version, site.fleet AS fleet,
       coalesce(site.revision, 0) AS revision, $id IN [site.change, plan.id] AS stored
