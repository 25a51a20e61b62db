UNWIND ['tamp_place', 'tamp_marking'] AS name
CALL db.awaitIndex(name)
RETURN count(*)
