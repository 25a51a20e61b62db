// The batch comes as columns. A family is a parent's key and its children's rows:
// [visited, rank, occupied, first row, row after the last].
OPTIONAL MATCH (sent:TampMarking {version: $version, visited: $visited[0], rank: $rank[0], occupied: $occupied[0]})
USING INDEX SEEK sent:TampMarking(version, visited, rank, occupied)
WITH count(sent) AS sent WHERE sent = 0
UNWIND $families AS family
MATCH (parent:TampMarking {version: $version, visited: family[0], rank: family[1], occupied: family[2]})
USING INDEX SEEK parent:TampMarking(version, visited, rank, occupied)
UNWIND range(family[3], family[4] - 1) AS i
CREATE (parent)-[:MOVE {robot: $robot[i], moves: $moves[i], route: $route[i]}]->(:TampMarking {
  version: $version, rank: $rank[i], cost: $cost[i], visited: $visited[i], occupied: $occupied[i],
  visits: $visits[i], ends: $ends[i]
})
