// Within one visited set, entries lie in order of cost, and carry the occupied set for the filter.
CREATE INDEX tamp_marking IF NOT EXISTS
FOR (marking:TampMarking) ON (marking.version, marking.visited, marking.rank, marking.occupied)
