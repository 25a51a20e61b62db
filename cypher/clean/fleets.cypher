MATCH (dropped:TampDroppedFleet) WHERE dropped.name = coalesce($name, dropped.name)
RETURN dropped.fleet
