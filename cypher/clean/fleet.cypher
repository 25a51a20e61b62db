// Once its plans are gone: a dropped site's robots and regions.
WITH COLLECT { MATCH (robot:TampRobot) WHERE robot.fleet = $fleet AND robot.name IS NOT NULL RETURN robot } AS robots,
     COLLECT { MATCH (region:TampRegion) WHERE region.fleet = $fleet AND region.name IS NOT NULL RETURN region } AS regions,
     COLLECT { MATCH (dropped:TampDroppedFleet {fleet: $fleet}) RETURN dropped } AS dropped
FOREACH (robot IN robots | FOREACH (old IN [(robot)-[edge:IS_IN]->(:TampRegion) | edge] | DELETE old))
WITH robots + regions + dropped AS nodes
UNWIND nodes AS node
WITH node, EXISTS { (node)--() } AS linked
// A node that someone else's data points at loses our label and stays.
FOREACH (_ IN CASE WHEN linked THEN [1] ELSE [] END |
  REMOVE node:TampRobot:TampRegion:TampDroppedFleet SET node:TampDropped)
FOREACH (_ IN CASE WHEN linked THEN [] ELSE [1] END | DELETE node)
RETURN count(*) AS deleted
