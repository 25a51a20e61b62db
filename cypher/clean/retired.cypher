// Retire builds whose lease has run out, by the server's clock, then list all that is retired.
MATCH (graph:TampGraph)
WHERE graph.format_version <= $format_version AND ($name IS NULL OR graph.name = $name)
CALL (graph) {
  WITH graph WHERE graph.state = 'building' AND graph.heartbeat < timestamp() - $lease
  SET graph.locked = true
  REMOVE graph.locked
  WITH graph WHERE graph.state = 'building' AND graph.heartbeat < timestamp() - $lease
  SET graph.state = 'retired'
}
WITH graph WHERE graph.state = 'retired'
RETURN graph.version AS version, CASE WHEN graph.parts IS NULL THEN graph.markings ELSE 0 END AS markings
ORDER BY markings
