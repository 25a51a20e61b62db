// Each row is [transition, source place, target place, cost].
UNWIND $transitions AS row
MATCH (source:TampPlace {version: $version, place: row[1]})
USING INDEX SEEK source:TampPlace(version, place)
MATCH (target:TampPlace {version: $version, place: row[2]})
USING INDEX SEEK target:TampPlace(version, place)
CREATE (source)-[:TRANSITION {transition: row[0], cost: row[3]}]->(target)
