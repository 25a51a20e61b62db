"""A map with some arcs closed, and the shortest paths on it from many sources."""

import hashlib
import math
import threading
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from tamp_graph.maps.base import Map
from tamp_graph.maps.grid import GridMap
from tamp_graph.paths import lanes
from tamp_graph.paths.lanes import LANES, Sets, Weighted
from tamp_graph.paths.legs import Cells, Scratch, shortest_leg
from tamp_graph.paths.shortest import adjacency, path_to
from tamp_graph.runtime.background import run_on_all_cores

Nodes = Sequence[int] | Sequence[np.ndarray]
"""Sources or targets: single nodes, or sets of which the nearest node counts."""

_LABEL_BYTES = 600_000_000  # of all threads together
_LEAST_FOR_LANES = 3  # sources
_WORTH_A_THREAD = 0.003  # seconds
_SECONDS_AN_ARC = {True: 1e-9, False: 3e-8}  # for each source, on a grid and elsewhere


class Network:
    """`watch` is called every so often during long work, and may raise to end it. Safe across threads."""

    def __init__(self, site_map: Map, matrix: csr_array) -> None:
        self.map, self.matrix = site_map, matrix
        self._grid = site_map if isinstance(site_map, GridMap) else None
        self._own = threading.local()
        self.trees: dict[int, np.ndarray] | None = None
        """Given a dict, it keeps the predecessors from each source that Dijkstra's algorithm serves."""

    @staticmethod
    def of(site_map: Map, usable: np.ndarray) -> "Network":
        return Network(site_map, adjacency(site_map.arcs, site_map.size, usable))

    @cached_property
    def reversed(self) -> "Network":
        return Network(self.map, self.matrix.T.tocsr())

    @cached_property
    def digest(self) -> str:
        arrays = self.matrix.indptr, self.matrix.indices, self.matrix.data
        return hashlib.sha256(b"".join(hashlib.sha256(array).digest() for array in arrays)).hexdigest()

    def distances(
        self, sources: Nodes, targets: Nodes, watch: Callable[[], None], nearest: np.ndarray | None = None
    ) -> np.ndarray:
        """[source, target]. `nearest`, of the same shape, is given each target's nearest node."""
        distances, wanted = np.empty((len(sources), len(targets))), _as_sets(targets)

        def measure(rows: np.ndarray, field: "_Field") -> None:
            distances[rows], nodes = field.read_off(wanted)
            if nearest is not None:
                nearest[rows] = nodes

        self._each_batch(sources, measure, watch)
        return distances

    def paths(self, sources: np.ndarray, targets: np.ndarray, watch: Callable[[], None]) -> list[np.ndarray]:
        """For each pair, the nodes after the source. There must be a way."""
        distinct, source_of = np.unique(sources, return_inverse=True)
        paths = [targets[:0]] * len(targets)

        def trace(rows: np.ndarray, field: "_Field") -> None:
            for lane, row in enumerate(rows):
                for pair in np.flatnonzero(source_of == row).tolist():
                    paths[pair] = field.path(lane, targets.item(pair))

        self._each_batch(distinct.tolist(), trace, watch)
        return paths

    def leg(self, source: int, targets: np.ndarray) -> tuple[float, list[int]]:
        """To the nearest target, at a cost in proportion to the area searched."""
        grid, matrix = self._grid, self.matrix
        if not hasattr(self._own, "scratch"):
            self._own.scratch = Scratch.of(self.map.size)
        cells = (
            Cells(grid.width, grid.step, math.sqrt(2) if grid.moves == 8 else 2.0)
            if grid
            else Cells(0, 1.0, 1.0)
        )
        arcs = matrix.indptr, matrix.indices, matrix.data
        cost, path = shortest_leg(arcs, cells, source, targets.astype(np.int64), self._own.scratch)
        return cost, path.tolist()

    def guess(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """[source, target]: as the crow flies, or infinite where there may be no way."""
        from scipy.spatial.distance import cdist

        island, is_mainland = self._islands
        guessed = cdist(*(np.nan_to_num(self.map.coordinates(nodes)) for nodes in (sources, targets)))
        linked = (island[sources, None] == island[targets]) & is_mainland[targets]
        guessed[~linked & (sources[:, None] != targets)] = np.inf
        return guessed

    @cached_property
    def _islands(self) -> tuple[np.ndarray, np.ndarray]:
        """[node]: its connected part, and whether it is in that part's largest strongly connected piece."""
        _, piece = connected_components(self.matrix, connection="strong")
        _, island = connected_components(self.matrix, connection="weak")
        size, largest = np.bincount(piece)[piece], np.zeros(island.max() + 1, np.int64)
        np.maximum.at(largest, island, size)
        return island, size == largest[island]

    @cached_property
    def _weighted(self) -> Weighted:
        first, heads = self.matrix.indptr, self.matrix.indices
        falling = np.append(
            0, np.cumsum(heads < np.repeat(np.arange(self.map.size, dtype=np.int32), np.diff(first)))
        )
        rising = (first[:-1] + np.diff(falling[first])).astype(np.int32)
        diagonal = self.matrix.data > 1.1 * self._grid.step  # type: ignore[union-attr]
        return Weighted(
            first, rising, heads, np.where(diagonal, np.int32(lanes.DIAGONAL), np.int32(lanes.STRAIGHT))
        )

    def _each_batch(
        self, sources: Nodes, use: Callable[[np.ndarray, "_Field"], None], watch: Callable[[], None]
    ) -> None:
        """Sources that lie together share a batch, as their labels then change together."""
        sets, own, stop = _as_sets(sources), threading.local(), np.zeros(1, bool)
        order = _along_a_curve(self._grid, sets.nodes[sets.first[:-1]])
        weighted = self._weighted if self._grid and len(order) >= _LEAST_FOR_LANES else None

        def work(rows: np.ndarray) -> None:
            batch = [sources[row] for row in rows]
            if weighted and not hasattr(own, "labels"):
                own.labels = lanes.room_for_labels(self.map.size)
            if weighted and lanes.flood(weighted, _as_sets(batch), own.labels, stop):  # type: ignore[arg-type]
                use(rows, _Labels(self, own.labels, len(rows)))
                return
            for row in rows:
                if not stop[0]:
                    use(row[None], tree := _Tree(self.matrix, sources[row]))
                    if self.trees is not None:
                        self.trees[int(sources[row])] = tree.before

        batches = [order[first : first + LANES] for first in range(0, len(order), LANES)]
        if seconds_for(self.map, max(LANES, len(order))) < _WORTH_A_THREAD:
            for rows in batches:
                work(rows)
            return
        threads = max(1, _LABEL_BYTES // (4 * LANES * self.map.size))
        run_on_all_cores(work, batches, watch, lambda: stop.fill(True), threads)


def seconds_for(site_map: Map, sources: int) -> float:
    """Roughly, from counts alone."""
    return sources * len(site_map.arcs.costs) * _SECONDS_AN_ARC[isinstance(site_map, GridMap)]


class _Labels:
    def __init__(self, network: Network, labels: np.ndarray, count: int) -> None:
        self._network, self._labels, self._count = network, labels, count

    def read_off(self, targets: Sets) -> tuple[np.ndarray, np.ndarray]:
        shape = self._count, len(targets.first) - 1
        distances, nearest = np.empty(shape), np.zeros(shape, np.int32)
        lanes.read_off(self._labels, targets, self._network._grid.step, distances, nearest)  # type: ignore[union-attr]
        return distances, nearest

    def path(self, lane: int, target: int) -> np.ndarray:
        return lanes.trace_back(self._network.reversed._weighted, self._labels, lane, target)


class _Tree:
    """The same for one source, by Dijkstra's algorithm: where lanes do not apply, or do not pay."""

    def __init__(self, matrix: csr_array, source: int | np.ndarray) -> None:
        self._distances, self.before, _ = dijkstra(
            matrix, indices=source, return_predecessors=True, min_only=True
        )

    def read_off(self, targets: Sets) -> tuple[np.ndarray, np.ndarray]:
        each = self._distances[targets.nodes]
        least = np.minimum.reduceat(each, targets.first[:-1])
        found = np.flatnonzero(each == np.repeat(least, np.diff(targets.first)))
        return least, targets.nodes[found[found.searchsorted(targets.first[:-1])]]

    def path(self, lane: int, target: int) -> np.ndarray:
        return np.array(path_to(target, self.before), np.int32)


_Field = _Labels | _Tree


def _as_sets(nodes: Nodes) -> Sets:
    if not len(nodes) or np.ndim(nodes[0]) == 0:
        return Sets(np.arange(len(nodes) + 1), np.array(nodes, np.int64))
    return Sets(np.cumsum([0, *map(np.size, nodes)]), np.concatenate(nodes).astype(np.int64))


def _along_a_curve(grid: GridMap | None, nodes: np.ndarray) -> np.ndarray:
    """Their order along a Z-curve."""
    key = np.zeros(len(nodes), np.int64)
    if grid:
        rows, columns = np.divmod(nodes, grid.width)
        for bit in range(max(grid.terrain.shape).bit_length()):
            key |= (rows >> bit & 1) << 2 * bit + 1 | (columns >> bit & 1) << 2 * bit
    return np.argsort(key, kind="stable")
