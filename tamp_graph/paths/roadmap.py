"""Shortest paths on a site's map with some nodes closed, kept between missions."""

import threading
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
from tamp_graph.paths.network import Network
from tamp_graph.paths.shortest import adjacency
from tamp_graph.paths.table import DistanceTable
from tamp_graph.runtime.budget import Budget
from tamp_graph.runtime.compiled import kernel
from tamp_graph.site.model import Site
from tamp_graph.site.region import Place

_CACHE_BYTES = 256 * 2**20
_ARCS_KEPT = 20_000_000


class Closure(NamedTuple):
    """What a robot keeps out of: the regions that it avoids, and the places closed to all."""

    regions: frozenset[str] = frozenset()
    closed: frozenset[Place] = frozenset()
    speed: float = 0.0
    """Given a robot's speed, an arc costs as much more as its speed limit slows that robot."""


class ShortestPaths(NamedTuple):
    """A shortest-path tree from one source."""

    distances: np.ndarray
    predecessors: np.ndarray


class Roadmap:
    """A cache of one site's networks, shortest-path trees and distances. It is safe across threads.

    The trees least recently used are dropped first.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self._capacity = max(1, min(100_000, _CACHE_BYTES // (12 * site.map.size)))
        self._trees: OrderedDict[tuple[Closure, int], ShortestPaths] = OrderedDict()
        self._tables: OrderedDict[Closure, DistanceTable] = OrderedDict()
        self.network = lru_cache(max(1, min(8, _ARCS_KEPT // (1 + len(site.map.arcs.costs)))))(self._network)
        self._entrances: dict[str, list[int]] = {}
        costs = site.map.arcs.costs
        self._step = (
            float(costs[0])
            if len(costs) and np.all(costs == costs[0]) and site.map.speed_limits is None
            else None
        )
        """Set where all arcs cost the same, so that breadth-first search finds shortest paths."""
        self.mean_step = float(costs.mean()) if len(costs) else 1.0
        self._too_near = lru_cache(4096)(self._arcs_too_near)
        self.steps_touching = lru_cache(256)(self._steps_touching)
        self._lock = threading.Lock()

    def trees(
        self, closure: Closure, sources: Sequence[int], budget: Budget | None = None
    ) -> list[ShortestPaths]:
        """Give each source's shortest-path tree under a closure."""
        with self._lock:
            trees = []
            for source in sources:
                key = closure, source
                if tree := self._trees.get(key):
                    self._trees.move_to_end(key)
                else:
                    if budget:
                        budget.require_time()
                    tree = self._trees[key] = self._grow(self.network(closure).matrix, source)
                trees.append(tree)
            while len(self._trees) > self._capacity:
                self._trees.popitem(last=False)
            return trees

    def table(self, closure: Closure) -> DistanceTable:
        """Give a closure's table of distances, for more points than trees would suit."""
        with self._lock:
            table = self._tables.pop(closure, None) or DistanceTable(self.network(closure))
            kept = self.network.cache_parameters()["maxsize"] or 1
            while (
                len(self._tables) >= kept
                or sum(other.bytes for other in self._tables.values()) > _CACHE_BYTES
            ):
                self._tables.popitem(last=False)
            self._tables[closure] = table
            return table

    def entrances(self, region: str) -> list[int]:
        """List the nodes at which a robot coming from outside can first be in the region."""
        if region not in self._entrances:
            nodes = self.site.regions[region].nodes
            if len(nodes) > 1:
                entering = self.network(Closure()).reversed.matrix[nodes]
                from_outside = ~self.site.regions[region].holds(entering.indices)
                nodes = np.unique(np.repeat(nodes, np.diff(entering.indptr))[from_outside])
            self._entrances[region] = nodes.tolist()
        return self._entrances[region]

    def spread_out(self, nodes: list[int], most: int) -> list[int]:
        """Choose at most `most` of these nodes, by farthest-point sampling."""
        if len(nodes) <= most:
            return nodes
        points = self.site.map.coordinates(nodes)
        points = np.arange(len(nodes))[:, None] if np.isnan(points).any() else points
        chosen = []
        apart = np.linalg.norm(points - points.mean(axis=0), axis=1) + 1e-9
        for _ in range(most):
            chosen.append(int(apart.argmax()))
            away = np.linalg.norm(points - points[chosen[-1]], axis=1)
            apart = np.minimum(apart, away) if len(chosen) > 1 else away
        return [nodes[index] for index in sorted(set(chosen))]

    def open_arcs(self, closure: Closure) -> np.ndarray:
        """Mark the arcs that a robot may drive under a closure."""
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
        """List the numbers of the arcs that break `avoid(region)`, beside those that enter it."""
        grid = self.site.map
        arcs = self._too_near(region)
        if isinstance(grid, GridMap) and grid.moves == 8:
            return np.concatenate([arcs, arcs_slipping(grid, self.site.regions[region].nodes)])
        return arcs

    def _steps_touching(self, region: str) -> frozenset[tuple[int, int]]:
        """Give the arcs of `arcs_touching` as pairs of nodes."""
        if region not in self.site.touchable:
            return frozenset()
        (tails, heads, _), arcs = self.site.map.arcs, self.arcs_touching(region)
        return frozenset(zip(tails[arcs].tolist(), heads[arcs].tolist()))

    def _arcs_too_near(self, place: Place) -> np.ndarray:
        site_map = self.site.map
        region = self.site.region_at(place)
        arcs = [np.zeros(0, np.int64), *(arcs_crossing(site_map, corners) for corners in region.outlines)]
        if isinstance(site_map, GridMap) and site_map.radius:
            arcs.append(arcs_too_near(site_map, region.footprint))
        return np.concatenate(arcs)

    def _grow(self, matrix: csr_array, source: int) -> ShortestPaths:
        if self._step is None:
            return ShortestPaths(*dijkstra(matrix, indices=source, return_predecessors=True))
        order, predecessors = breadth_first_order(matrix, source)
        return ShortestPaths(_depths(order, predecessors, self._step), predecessors)

    def _network(self, closure: Closure) -> Network:
        site_map = self.site.map
        arcs = (
            site_map.arcs._replace(costs=site_map.paced_costs(closure.speed))
            if closure.speed
            else site_map.arcs
        )
        return Network(site_map, adjacency(arcs, site_map.size, self.open_arcs(closure)))


@kernel
def _depths(order: np.ndarray, predecessors: np.ndarray, step: float) -> np.ndarray:
    distances = np.full(len(predecessors), np.inf)
    distances[order[0]] = 0
    for node in order[1:]:
        distances[node] = distances[predecessors[node]] + step
    return distances


@_depths.in_numpy
def _depths_by_level(order: np.ndarray, predecessors: np.ndarray, step: float) -> np.ndarray:
    position = np.empty(len(predecessors), np.int64)
    position[order] = np.arange(len(order))
    parents = position[predecessors[order[1:]]]  # they rise, as the search was breadth-first
    distances = np.full(len(predecessors), np.inf)
    first, end, depth = 0, 1, 0.0
    while first < end:
        distances[order[first:end]] = depth
        first, end, depth = end, 1 + int(parents.searchsorted(end)), depth + step
    return distances
