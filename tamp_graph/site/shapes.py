"""Finds the nodes that a region's shapes cover."""

from functools import cached_property

import numpy as np

from tamp_graph.errors import InputError
from tamp_graph.maps.base import Map
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.grid import GridMap
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.site.region import Region
from tamp_graph.site.schema import RegionSpec, StationSpec
from tamp_graph.site.spans import Spans, along, interior, is_box, union

_ON_THE_EDGE = 1e-9
_CLOSE = 4e-5  # metres from an outline within which rounding, or the edge's thickness, may decide


def outlines(spec: RegionSpec) -> list[np.ndarray]:
    """Return the corners of a region's polygon and rectangle."""
    drawn = [np.array(spec.polygon, float)] if spec.polygon else []
    if spec.rect:
        x0, y0, x1, y1 = spec.rect
        drawn.append(np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], float))
    return drawn


def shapes_on(site_map: Map) -> tuple[str, ...]:
    """List the keys by which a region may be given on this map. The first lists positions."""
    if isinstance(site_map, GraphMap):
        flat = not site_map.floors and not np.isnan(site_map.points).any()
        return ("nodes", "rect", "polygon") if flat else ("nodes",)
    return ("points", "rect", "polygon") if isinstance(site_map, MetricGrid) else ("cells", "rect")


class Placer:
    """Turns regions' shapes into the nodes of one map."""

    def __init__(self, site_map: Map) -> None:
        self._map = site_map
        self._shapes = shapes_on(site_map)

    def least_size(self, spec: RegionSpec) -> int:
        """Bound from below the cells that a region will hold, fringe included, without listing them."""
        self._require_shapes(spec)
        grid = self._map
        if isinstance(grid, MetricGrid) and (drawn := outlines(spec)):
            parts = [interior(grid.in_cells(corners), grid) for corners in drawn]
            spans = union(*parts) if len(parts) > 1 else parts[0]
            return (spans if grid.radius else spans.within(self._free)).size
        if type(grid) is GridMap and spec.rect:
            return _cells_in_rect(spec.rect, grid).within(self._free).size
        return 0

    def place(self, spec: RegionSpec) -> Region:
        self._require_shapes(spec)
        listed = [self._map.locate(at) for at in spec.cells or spec.points or spec.nodes or []]
        nodes = np.concatenate([np.array(listed, int), *self._covered(spec)]).astype(np.int32)
        if not len(nodes):
            margin = " Cells within `robot_radius` of a wall are not free." if self._map.margin else ""
            raise InputError(f"it covers no free position. Move it or make it larger.{margin}")
        nodes.sort()  # np.unique hashes, which takes seconds for a million cells
        distinct = np.append(True, nodes[1:] != nodes[:-1])
        passing = "visit" if "visit" in spec.use else "avoid"  # what may be visited may also be avoided
        uses = tuple(use for use in (passing, "end") if use in spec.use)
        return Region(nodes[distinct], uses)

    def _require_shapes(self, spec: RegionSpec) -> None:
        given = spec.model_fields_set - {"use", *StationSpec.model_fields}
        if not given or (foreign := given - set(self._shapes)):
            problem = f"`{min(foreign)}` does not apply to this map" if given else "it has no shape"
            raise InputError(f"{problem}. Give {' or '.join(f'`{shape}`' for shape in self._shapes)}.")

    def _covered(self, spec: RegionSpec) -> list[np.ndarray]:
        if isinstance(self._map, MetricGrid):
            return [self._cells_inside(corners, self._map) for corners in outlines(spec)]
        if isinstance(self._map, GridMap):
            return [self._free_in(_cells_in_rect(spec.rect, self._map))] if spec.rect else []
        return [self._nodes_inside(corners) for corners in outlines(spec)]

    @cached_property
    def _free(self) -> np.ndarray:
        return np.flatnonzero(self._map.free)

    def _free_in(self, spans: Spans) -> np.ndarray:
        return self._free[spans.within(self._free).numbers()]

    def _cells_inside(self, corners: np.ndarray, grid: MetricGrid) -> np.ndarray:
        """Find the cells centred in a polygon, by scanline. Only those by the outline are tried singly."""
        in_cells = grid.in_cells(corners)
        nodes = self._free_in(interior(in_cells, grid))
        reach = (_CLOSE + 1e-14 * abs(corners).max()) / grid.step
        close = self._free_in(union(along(in_cells, reach, grid)))
        if not len(close):
            return nodes
        close, x, y = _by_y(close, grid)
        inside = _in_polygon(x, y, corners)
        return np.concatenate([nodes[~np.isin(nodes, close[~inside], assume_unique=True)], close[inside]])

    @cached_property
    def _points(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _by_y(self._free, self._map)

    def _nodes_inside(self, corners: np.ndarray) -> np.ndarray:
        low, high = corners.min(axis=0) - _ON_THE_EDGE, corners.max(axis=0) + _ON_THE_EDGE
        band = slice(self._points[2].searchsorted(low[1]), self._points[2].searchsorted(high[1], "right"))
        nodes, x, y = (values[band] for values in self._points)
        boxed = (low[0] <= x) & (x <= high[0])
        if is_box(corners):
            return nodes[boxed]
        return nodes[boxed][_in_polygon(x[boxed], y[boxed], corners)]


def _by_y(nodes: np.ndarray, site_map: Map) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x, y = site_map.coordinates(nodes).T
    order = np.argsort(y)
    return nodes[order], x[order], y[order]


def _in_polygon(xs: np.ndarray, ys: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Mark the points, sorted by y, that are inside a polygon by the even-odd rule, or on its edge."""
    inside, on_edge = np.zeros((2, len(xs)), bool)
    following = np.roll(corners, -1, axis=0)
    firsts = ys.searchsorted(np.minimum(corners, following)[:, 1] - _CLOSE)
    stops = ys.searchsorted(np.maximum(corners, following)[:, 1] + _CLOSE)
    for edge in np.flatnonzero(firsts < stops):
        bx, by = corners[edge]
        ax, ay = following[edge]
        band = slice(firsts[edge], stops[edge])
        x, y = xs[band], ys[band]
        side = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
        inside[band] ^= ((ay > y) != (by > y)) & ((side > 0) == (by > ay))
        if (in_line := abs(side) <= _ON_THE_EDGE).any():
            on_edge[band] |= in_line & ((x - ax) * (x - bx) + (y - ay) * (y - by) <= _ON_THE_EDGE)
    low, high = corners.min(axis=0) - _ON_THE_EDGE, corners.max(axis=0) + _ON_THE_EDGE
    return (inside | on_edge) & (low[0] <= xs) & (xs <= high[0]) & (low[1] <= ys) & (ys <= high[1])


def _cells_in_rect(rect: tuple[float, float, float, float], grid: GridMap) -> Spans:
    (x0, x1), (y0, y1) = map(sorted, zip(grid.cell(*rect[:2]), grid.cell(*rect[2:])))
    if x0 < 0 or y0 < 0 or x1 >= grid.width or y1 >= grid.height:
        raise InputError(
            f"rect {[x0, y0, x1, y1]} reaches outside the map. Keep x within 0 to {grid.width - 1} "
            f"and y within 0 to {grid.height - 1}."
        )
    rows = np.arange(y0, y1 + 1) * grid.width
    return Spans(rows + x0, rows + x1 + 1)
