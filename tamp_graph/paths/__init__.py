"""Shortest paths on a map, with some of it closed."""
