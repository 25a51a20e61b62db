// Each row is [transition, source place, target place, cost].
OPTIONAL MATCH (:TampPlace {version: $version, place: $transitions[0][1]})-[sent:TRANSITION]->()
WHERE sent.transition = $transitions[0][0]
WITH count(sent) AS sent WHERE sent = 0
UNWIND $transitions AS row
MATCH (source:TampPlace {version: $version, place: row[1]})
USING INDEX SEEK source:TampPlace(version, place)
MATCH (target:TampPlace {version: $version, place: row[2]})
USING INDEX SEEK target:TampPlace(version, place)
CREATE (source)-[:TRANSITION {transition: row[0], cost: row[3]}]->(target)
