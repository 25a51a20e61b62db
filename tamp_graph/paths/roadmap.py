"""Shortest-path trees on a site's map with some nodes closed, kept between missions."""

import threading
import time
from collections import OrderedDict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from tamp_graph.maps.grid import GridMap
from tamp_graph.paths.clearance import arcs_slipping, arcs_too_near
from tamp_graph.paths.crossings import arcs_crossing
from tamp_graph.paths.shortest import adjacency
from tamp_graph.runtime.budget import Budget
from tamp_graph.runtime.compiled import kernel
from tamp_graph.site.model import Site
from tamp_graph.site.region import Place

_CACHE_BYTES = 256 * 2**20
_CELLS_AT_ONCE = 2**20


class Closure(NamedTuple):
    """What a robot keeps out of: the regions that it avoids, and the places closed to all."""

    regions: frozenset[str] = frozenset()
    closed: frozenset[Place] = frozenset()


class ShortestPaths(NamedTuple):
    distances: np.ndarray
    predecessors: np.ndarray


class PrunedTree(NamedTuple):
    """A shortest-path tree, cut down to the nodes on the way to some targets."""

    nodes: np.ndarray
    kept: ShortestPaths

    @staticmethod
    def of(tree: ShortestPaths, targets: np.ndarray) -> "PrunedTree":
        nodes = np.flatnonzero(_on_the_way(tree.predecessors, targets)).astype(np.int32)
        return PrunedTree(nodes, ShortestPaths(tree.distances[nodes], tree.predecessors[nodes]))

    def spread(self, size: int) -> ShortestPaths:
        tree = ShortestPaths(np.full(size, np.inf), np.empty(size, np.int32))
        tree.distances[self.nodes], tree.predecessors[self.nodes] = self.kept
        return tree


class Roadmap:
    """What is known of the ways across one site. Safe across threads.

    The trees least recently used are dropped first.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self.batch = max(1, _CELLS_AT_ONCE // site.map.size)
        """How many trees to ask for at once, to keep memory and the time between checks small."""
        self.capacity = max(self.batch, min(100_000, _CACHE_BYTES // (12 * site.map.size)))
        self._trees: OrderedDict[tuple[Closure, int], ShortestPaths] = OrderedDict()
        self._matrix: tuple[Closure, csr_array] | None = None
        self._entrances: dict[str, list[int]] = {}
        costs = site.map.arcs.costs
        self._step = float(costs[0]) if len(costs) and np.all(costs == costs[0]) else None
        """Set where all arcs cost the same, so that breadth-first search finds shortest paths."""
        self.mean_step = float(costs.mean()) if len(costs) else 1.0
        self.tree_seconds = 0.0
        """How long the last tree took to grow."""
        self._too_near = lru_cache(4096)(self._arcs_too_near)
        self.steps_touching = lru_cache(256)(self._steps_touching)
        self._lock = threading.Lock()

    def trees(
        self, closure: Closure, sources: Sequence[int], budget: Budget | None = None
    ) -> list[ShortestPaths]:
        with self._lock:
            missing = [source for source in dict.fromkeys(sources) if (closure, source) not in self._trees]
            if missing:
                if budget:
                    budget.require_time(self.tree_seconds * len(missing) / 2)
                matrix, started = self._open(closure), time.perf_counter()
                for source in missing:
                    self._trees[closure, source] = self._grow(matrix, source)
                self.tree_seconds = (time.perf_counter() - started) / len(missing)
            trees = []
            for source in sources:
                self._trees.move_to_end((closure, source))
                trees.append(self._trees[closure, source])
            while len(self._trees) > self.capacity:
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
        for place in closure.closed:
            blocked[self.site.region_at(place).nodes] = True
        for region in closure.regions:
            avoided[self.site.regions[region].nodes] = True
        drivable = site_map.arcs_open(blocked) & ~avoided[site_map.arcs.heads]
        for place in closure.closed:
            drivable[self._too_near(place)] = False
        for region in closure.regions & self.site.touchable:
            drivable[self.arcs_touching(region)] = False
        return drivable

    def arcs_touching(self, region: str) -> np.ndarray:
        """The numbers of the arcs that break `avoid(region)`, beside those that enter it."""
        grid, arcs = self.site.map, self._too_near(region)
        if isinstance(grid, GridMap) and grid.moves == 8:
            return np.concatenate([arcs, arcs_slipping(grid, self.site.regions[region].nodes)])
        return arcs

    def _steps_touching(self, region: str) -> frozenset[tuple[int, int]]:
        """The same arcs, as pairs of nodes."""
        if region not in self.site.touchable:
            return frozenset()
        (tails, heads, _), arcs = self.site.map.arcs, self.arcs_touching(region)
        return frozenset(zip(tails[arcs].tolist(), heads[arcs].tolist()))

    def _arcs_too_near(self, place: Place) -> np.ndarray:
        site_map, region = self.site.map, self.site.region_at(place)
        arcs = [np.zeros(0, np.int64), *(arcs_crossing(site_map, corners) for corners in region.outlines)]
        if isinstance(site_map, GridMap) and site_map.radius:
            arcs.append(arcs_too_near(site_map, region.footprint))
        return np.concatenate(arcs)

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
def _on_the_way(predecessors: np.ndarray, targets: np.ndarray) -> np.ndarray:
    marked = np.zeros(len(predecessors), np.bool_)
    for node in targets:
        while node >= 0 and not marked[node]:
            marked[node] = True
            node = predecessors[node]
    return marked


@kernel
def _depths(order: np.ndarray, predecessors: np.ndarray, step: float) -> np.ndarray:
    distances = np.full(len(predecessors), np.inf)
    distances[order[0]] = 0
    for node in order[1:]:
        distances[node] = distances[predecessors[node]] + step
    return distances
