"""Defines a region, which is a named part of a map."""

from dataclasses import dataclass, field

import numpy as np

Place = int | str
"""A node, or a region's name."""

_FEW_NODES = 100  # for which a set is quicker than a binary search


@dataclass(frozen=True, eq=False)
class Region:
    """A set of a map's nodes that missions can name."""

    nodes: np.ndarray
    """Free nodes, sorted."""
    use: tuple[str, ...] = ("visit", "end")
    """What missions may ask of it. It is empty for a charger of the map's that has no other region."""
    declared: bool = True
    """False for a region that came with the map. Only a graph that names it has it."""
    fringe: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    """On a map in metres: the other cells that its shapes overlap, free or not."""
    outlines: tuple[np.ndarray, ...] = ()
    """Its rectangle and polygon as drawn, each [corner, x and y]. A step can cross one between two nodes."""
    dwell: float = 0.0
    """The seconds that a job's stop here takes."""
    charger: bool = False
    """Whether a robot can charge here."""
    pose_node: int | None = None
    """The one node on which robots stop for jobs and to charge. None lets them stop on any."""
    heading: float | None = None
    """The yaw at which they stand there, in radians."""
    charger_by_map: bool = False
    """Whether it is the map, and not the site file, that makes it a charger."""

    @property
    def footprint(self) -> np.ndarray:
        return np.concatenate([self.nodes, self.fringe])

    def holds(self, nodes: np.ndarray) -> np.ndarray:
        return self.nodes.take(self.nodes.searchsorted(nodes), mode="wrap") == nodes

    def holds_any(self, nodes: set[int]) -> bool:
        """Tell whether any of these nodes is in the region."""
        if len(self.nodes) < _FEW_NODES:
            return not nodes.isdisjoint(self.nodes.tolist())
        return bool(self.holds(np.array(list(nodes))).any())
