"""Measurements against the project's targets. docs/benchmarks.md has the commands and the figures."""
