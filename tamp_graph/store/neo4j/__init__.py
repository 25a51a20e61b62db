"""The shared store, on Neo4j. docs/neo4j.md describes the schema."""
