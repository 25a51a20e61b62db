"""One reader per map format, each giving the same weighted directed graph."""
