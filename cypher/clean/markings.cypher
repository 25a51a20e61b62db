// The index read backwards gives children before parents, so each marking takes one edge with it.
MATCH (graph:TampGraph {version: $version, state: 'retired'})
SET graph.heartbeat = timestamp()
WITH graph
CALL () {
  MATCH (marking:TampMarking)
  USING INDEX SEEK marking:TampMarking(version, visited, rank, occupied)
  WHERE marking.version = $version AND marking.visited >= 0
    AND marking.rank IS NOT NULL AND marking.occupied IS NOT NULL
  RETURN marking ORDER BY marking.version DESC, marking.visited DESC, marking.rank DESC LIMIT $batch
}
OPTIONAL MATCH (marking)<-[edge:MOVE|INITIAL_MARKING]-(:TampMarking|TampGraph {version: $version})
DELETE edge
WITH DISTINCT marking
WITH marking, EXISTS { (marking)--() } AS linked
// A node that someone else's data points at loses our label and stays.
FOREACH (_ IN CASE WHEN linked THEN [1] ELSE [] END | REMOVE marking:TampMarking:TampInitial SET marking:TampDropped)
FOREACH (_ IN CASE WHEN linked THEN [] ELSE [1] END | DELETE marking)
RETURN count(*) AS deleted
