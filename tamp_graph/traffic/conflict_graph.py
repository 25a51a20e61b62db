"""The conflict graph joins the places that two robots cannot occupy at once.

A standing robot occupies its node's vertex. A moving one occupies those of both ends and, where they do not
tell all, the arc's own. Two robots conflict exactly if they occupy equal or adjacent vertices.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array, eye_array

from tamp_graph import limits
from tamp_graph.maps.base import Map
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.grid import GridMap
from tamp_graph.runtime.compiled import inner_kernel
from tamp_graph.runtime.lookup import is_among

NONE = -1

_ROUNDING = 1e-9
_FEW_POINTS = 1000  # comparing all pairs of these is quicker than importing SciPy's trees
_known: WeakKeyDictionary[Map, "ConflictGraph"] = WeakKeyDictionary()


class ConflictGraph(NamedTuple):
    """Stores the conflict graph, with each vertex's neighbours as a stencil of offsets."""

    of_node: np.ndarray
    of_arc: np.ndarray
    """NONE where its ends tell all."""
    stencil: np.ndarray
    """[vertex]. A grid has two stencils, and a graph one for each vertex."""
    first: np.ndarray
    """[stencil]: where its offsets begin."""
    offsets: np.ndarray
    """From a vertex to each that is near it, itself included. They rise."""

    @property
    def mean_degree(self) -> float:
        """Give how many vertices a stencil has, on average."""
        return len(self.offsets) / (len(self.first) - 1)

    def near(self, vertex: int) -> np.ndarray:
        """List the vertices that conflict with this one, itself included."""
        stencil = self.stencil[vertex]
        return vertex + self.offsets[self.first[stencil] : self.first[stencil + 1]]

    def with_more_vertices(self, count: int) -> "ConflictGraph":
        """Add vertices that are near no other, for resources that hold one robot at a time."""
        return self._replace(
            stencil=np.append(self.stencil, np.full(count, len(self.first) - 1, np.int32)),
            first=np.append(self.first, self.first[-1:] + 1),
            offsets=np.append(self.offsets, np.zeros(1, np.int32)),
        )


@inner_kernel
def are_near(conflicts: ConflictGraph, vertex: int, other: int) -> bool:
    """Tell whether two vertices are equal or adjacent."""
    stencil = conflicts.stencil[vertex]
    return is_among(conflicts.offsets, conflicts.first[stencil], conflicts.first[stencil + 1], other - vertex)


def conflict_graph_of(site_map: Map) -> ConflictGraph:
    """Return a map's conflict graph, which is built once."""
    if site_map not in _known:
        arrays = _on_grid(site_map) if isinstance(site_map, GridMap) else _on_graph(site_map)  # type: ignore[arg-type]
        _known[site_map] = ConflictGraph(*(np.array(array, np.int32) for array in arrays))
    return _known[site_map]


def _on_grid(grid: GridMap) -> ConflictGraph:
    """Build a grid's conflict graph: even vertices are cell centres, odd ones the corners of diagonals.

    Two steps are closest at two such points. A border keeps stencils from wrapping round.
    """
    width = 2 * grid.radius / grid.step * (1 - _ROUNDING)
    border = math.ceil(width) + 1
    row = grid.width + 2 * border
    y, x = np.divmod(np.arange(grid.size), grid.width)
    centres = 2 * ((y + border) * row + x + border)
    tails, heads, _ = grid.arcs
    corners = (
        2 * ((np.minimum(y[tails], y[heads]) + border) * row + np.minimum(x[tails], x[heads]) + border) + 1
    )
    diagonal = (x[tails] != x[heads]) & (y[tails] != y[heads])
    down, across, odd = np.mgrid[-border : border + 1, -border : border + 1, : grid.moves // 4].reshape(3, -1)
    stencils = []
    for own in (0, 1):
        gaps = np.hypot(across + (odd - own) / 2, down + (odd - own) / 2)
        stencils.append(np.sort((2 * (down * row + across) + odd - own)[(gaps < width) | (gaps == 0)]))
    return ConflictGraph(
        centres,
        np.where(diagonal, corners, NONE),
        np.tile(np.arange(2, dtype=np.int32), row * (grid.height + 2 * border)),
        np.cumsum([0, *map(len, stencils)]),
        np.concatenate(stencils),
    )


def _on_graph(graph: GraphMap) -> ConflictGraph:
    """Build a graph map's conflict graph, whose vertices are the nodes and then the arcs."""
    arcs = len(graph.arcs.costs)
    count = graph.size + arcs
    has_vertex = np.full(arcs, graph.radius > 0)
    near = eye_array(count, dtype=bool, format="csr")
    members = [np.append(nodes, graph.size + own) for _, nodes, own in graph.groups]
    _require_few(sum(len(some) ** 2 for some in members), "Make the mutex groups smaller.")
    if members:
        groups = np.repeat(np.arange(len(members)), list(map(len, members)))
        incidence = _links(groups, np.concatenate(members), (len(members), count))
        near += incidence.T @ incidence
        has_vertex[np.concatenate([group.arcs for group in graph.groups])] = True
    if graph.radius:
        overlaps = _links(*_overlaps(graph), (count, count))
        near += overlaps + overlaps.T
    near = csr_array(near)
    near.sort_indices()
    offsets = near.indices - np.repeat(np.arange(count), np.diff(near.indptr))
    of_arc = np.where(has_vertex, graph.size + np.arange(arcs), NONE)
    return ConflictGraph(np.arange(graph.size), of_arc, np.arange(count), near.indptr, offsets)


def _links(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)


def _overlaps(graph: GraphMap) -> tuple[np.ndarray, np.ndarray]:
    """Find the pairs of vertices within a robot's width. A lift's arc is on both of its floors."""
    width = 2 * graph.radius * (1 - _ROUNDING)
    nodes = np.arange(graph.size)
    ends = np.column_stack([np.append(nodes, graph.arcs.tails), np.append(nodes, graph.arcs.heads)])
    segments = graph.points[ends]
    vertices = np.arange(len(ends))
    if graph.curves:
        pieces = {
            graph.size + arc: np.stack([line[:-1], line[1:]], axis=1) for arc, line in graph.curves.items()
        }
        segments = np.concatenate([np.delete(segments, list(pieces), axis=0), *pieces.values()])
        vertices = np.append(
            np.delete(vertices, list(pieces)), np.repeat(list(pieces), list(map(len, pieces.values())))
        )
    reach = width + np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    own, other = _within_reach(segments.mean(axis=1), reach)
    floors = np.unique(graph.floors or [""] * graph.size, return_inverse=True)[1][ends[vertices]]
    keep = (floors[own] == floors[other]).any(axis=1) | (floors[own] == floors[other, ::-1]).any(axis=1)
    own = own[keep]
    other = other[keep]
    keep = _gaps(segments[own], segments[other]) < width
    return vertices[own[keep]], vertices[other[keep]]


def _within_reach(points: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pair each point with all that lie within its own reach."""
    if len(points) <= _FEW_POINTS:
        return (np.linalg.norm(points[:, None] - points, axis=2) <= reach[:, None]).nonzero()
    from scipy.spatial import KDTree

    tree = KDTree(points)
    counts = tree.query_ball_point(points, reach, return_length=True)
    _require_few(int(counts.sum()), "Check `robot_radius`, or split the longest edges.")
    return np.repeat(np.arange(len(points)), counts), np.concatenate(tree.query_ball_point(points, reach))


def _gaps(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Measure the distances between paired segments, each given as [pair, end, x and y]."""
    gaps = np.full(len(these), np.inf)
    crossing = np.ones(len(these), bool)
    for segments, points in ((these, those), (those, these)):
        along = (segments[:, 1] - segments[:, 0])[:, None]
        towards = points - segments[:, :1]
        squared = np.maximum((along**2).sum(axis=2), 1e-300)
        shares = np.clip((towards * along).sum(axis=2) / squared, 0, 1)
        gaps = np.minimum(gaps, np.linalg.norm(towards - shares[..., None] * along, axis=2).min(axis=1))
        sides = (along[..., 0] * towards[..., 1] - along[..., 1] * towards[..., 0]) / squared
        crossing &= (sides.min(axis=1) < -1e-13) & (sides.max(axis=1) > 1e-13)
    return np.where(crossing, 0, gaps)


def _require_few(pairs: int, remedy: str) -> None:
    limits.require_at_most(pairs, limits.NEAR_PAIRS, "pairs of nodes and edges near each other", remedy)
