"""Shortest-path trees on a site's map with some nodes closed, kept between missions."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from tamp_graph.compiled import kernel
from tamp_graph.maps.paths import adjacency
from tamp_graph.site.model import Site
from tamp_graph.solvers.budget import Budget

_CACHE_BYTES = 256 * 2**20
_CELLS_AT_ONCE = 2**20


class Closure(NamedTuple):
    """What a robot may not enter."""

    regions: frozenset[str]
    nodes: frozenset[int]


class ShortestPaths(NamedTuple):
    distances: np.ndarray
    predecessors: np.ndarray


class Distances:
    """Safe across threads. The trees least recently used are dropped first."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.batch = max(1, _CELLS_AT_ONCE // site.map.size)
        """How many trees to ask for at once, to keep memory and the time between checks small."""
        self._capacity = max(self.batch, min(100_000, _CACHE_BYTES // (12 * site.map.size)))
        self._trees: OrderedDict[tuple[Closure, int], ShortestPaths] = OrderedDict()
        self._matrix: tuple[Closure, csr_array] | None = None
        self._entrances: dict[str, list[int]] = {}
        costs = site.map.arcs.costs
        self._step = float(costs[0]) if len(costs) and np.all(costs == costs[0]) else None
        """Set where all arcs cost the same, so that breadth-first search finds shortest paths."""
        self._lock = threading.Lock()

    def trees(
        self, closure: Closure, sources: Sequence[int], budget: Budget | None = None
    ) -> list[ShortestPaths]:
        with self._lock:
            missing = [source for source in dict.fromkeys(sources) if (closure, source) not in self._trees]
            if missing:
                if budget:
                    budget.require_time()
                matrix = self._open(closure)
                for source in missing:
                    self._trees[closure, source] = self._grow(matrix, source)
            trees = []
            for source in sources:
                self._trees.move_to_end((closure, source))
                trees.append(self._trees[closure, source])
            while len(self._trees) > self._capacity:
                self._trees.popitem(last=False)
            return trees

    def entrances(self, region: str) -> list[int]:
        """The nodes at which a robot coming from outside can first be in the region."""
        if region not in self._entrances:
            nodes = self.site.regions[region].nodes
            if len(nodes) > 1:
                tails, heads, _ = self.site.map.arcs
                inside = np.zeros(self.site.map.size, bool)
                inside[nodes] = True
                nodes = np.unique(heads[inside[heads] & ~inside[tails]])
            self._entrances[region] = nodes.tolist()
        return self._entrances[region]

    def open_arcs(self, closure: Closure) -> np.ndarray:
        site_map = self.site.map
        blocked, avoided = np.zeros((2, site_map.size), bool)
        blocked[list(closure.nodes)] = True
        for region in closure.regions:
            avoided[self.site.regions[region].nodes] = True
        return site_map.arcs_open(blocked) & ~avoided[site_map.arcs.heads]

    def _grow(self, matrix: csr_array, source: int) -> ShortestPaths:
        if self._step is None:
            return ShortestPaths(*dijkstra(matrix, indices=source, return_predecessors=True))
        order, predecessors = breadth_first_order(matrix, source)
        return ShortestPaths(_depths(order, predecessors, self._step), predecessors)

    def _open(self, closure: Closure) -> csr_array:
        if self._matrix is None or self._matrix[0] != closure:
            self._matrix = closure, adjacency(self.site.map.arcs, self.site.map.size, self.open_arcs(closure))
        return self._matrix[1]


@kernel
def _depths(order: np.ndarray, predecessors: np.ndarray, step: float) -> np.ndarray:
    distances = np.full(len(predecessors), np.inf)
    distances[order[0]] = 0
    for node in order[1:]:
        distances[node] = distances[predecessors[node]] + step
    return distances
