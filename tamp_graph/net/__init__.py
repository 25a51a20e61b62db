"""The paper's three nets: the Petri net of the map, its simplification, and its indicators."""
