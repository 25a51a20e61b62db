UNWIND ['tamp_place', 'tamp_marking', 'tamp_plan', 'tamp_robot', 'tamp_region'] AS name
CALL db.awaitIndex(name)
RETURN count(*)
