"""Maps made of named nodes and weighted arcs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tamp_graph.errors import InputError, show, suggest
from tamp_graph.files.text import clean_name
from tamp_graph.maps.base import Arcs, Group, Map, Packed, Position


class GraphMap(Map):
    """`points` holds each node's x and y, NaN where the map gives none. `floors` has its level, if any.

    A map with floors that was stored without `groups` has lost its mutex groups, but its lifts can be told.
    """

    def __init__(
        self,
        names: list[str],
        points: np.ndarray,
        tails: np.ndarray,
        heads: np.ndarray,
        costs: np.ndarray,
        floors: list[str],
        radius: float = 0.0,
        groups: Iterable[Sequence[Any]] | None = None,
    ) -> None:
        self.names = names
        self.points = points
        self.floors = floors
        self.size = len(names)
        self.index = {name: node for node, name in enumerate(names)}
        self._arcs = Arcs(tails, heads, costs)
        self.radius = radius
        self.lacks_groups = groups is None and bool(floors)
        self.groups = self._shafts() if self.lacks_groups else [Group(*group) for group in groups or ()]

    @classmethod
    def from_arcs(
        cls,
        arcs: Iterable[tuple[str, str, float]],
        points: Mapping[str, Sequence[float]],
        floors: list[str] | None = None,
    ) -> "GraphMap":
        """Of parallel arcs only the cheapest matters, and a loop never does."""
        index = {name: node for node, name in enumerate(points)}
        cheapest: dict[tuple[int, int], float] = {}
        for tail, head, cost in arcs:
            arc = index.setdefault(tail, len(index)), index.setdefault(head, len(index))
            if tail != head:
                cheapest[arc] = min(cost, cheapest.get(arc, cost))
        order = sorted(cheapest)
        tails, heads = np.array(order, np.int32).reshape(-1, 2).T.copy()
        coordinates = np.array([points.get(name, (np.nan, np.nan)) for name in index], float).reshape(-1, 2)
        return cls(
            list(index),
            coordinates,
            tails,
            heads,
            np.array([cheapest[arc] for arc in order], float),
            floors or [],
            groups=[],
        )

    def add_group(self, name: str, nodes: Iterable[str], lanes: Iterable[tuple[str, str]] = ()) -> None:
        ends = np.array([(self.index[a], self.index[b]) for a, b in lanes if a != b], np.int32).reshape(-1, 2)
        members = np.array([self.index[node] for node in nodes], np.int32)
        self.groups = [*self.groups, Group(name, members, self.arcs_between(*ends.T))]

    def _shafts(self) -> list[Group]:
        (tails, heads, _), floors, stops = self.arcs, np.array(self.floors), defaultdict(list)
        for node in np.unique(tails[floors[tails] != floors[heads]]).tolist():
            stops[tuple(self.points[node])].append(node)
        return [
            Group(f"the lift at {self.names[nodes[0]]}", np.array(nodes, np.int32), np.zeros(0, np.int64))
            for nodes in stops.values()
        ]

    @property
    def arcs(self) -> Arcs:
        return self._arcs

    @cached_property
    def free(self) -> np.ndarray:
        return np.ones(self.size, bool)

    def locate(self, position: Any) -> int:
        if isinstance(position, bool) or not isinstance(position, str | int):
            raise InputError(f"{show(position)} is not a node. On this map a position is a node's name.")
        name = clean_name(str(position))
        if name not in self.index:
            raise InputError(f"the map has no node {show(name)}. {suggest(name, self.names)}")
        return self.index[name]

    def positions(self, nodes: Sequence[int] | np.ndarray) -> list[Position]:
        return [self.names[node] for node in np.asarray(nodes).tolist()]

    def coordinates(self, nodes: Sequence[int] | np.ndarray) -> np.ndarray:
        return self.points[np.asarray(nodes, dtype=np.int64)]

    def describe(self) -> str:
        return f"graph of {self.size:,} nodes and {len(self.arcs.costs):,} arcs"

    def pack(self) -> Packed:
        return {
            "kind": "graph",
            "names": self.names,
            "points": self.points,
            "floors": self.floors,
            **self.arcs._asdict(),
        }

    def details(self) -> Packed:
        grouped = {"groups": self.groups} if self.groups or (self.floors and not self.lacks_groups) else {}
        return grouped | ({"radius": self.radius} if self.radius else {})


def length(a: Sequence[float], b: Sequence[float]) -> float:
    """The cost of driving straight. Costs must be above 0, so nodes on one spot are a micrometre apart."""
    return max(math.dist(a, b), 1e-6)
