"""From a region's shapes to the nodes that they cover."""

from functools import cached_property

import numpy as np

from tamp_graph.errors import InputError
from tamp_graph.maps.base import Map
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.grid import GridMap
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.site.model import Region
from tamp_graph.site.schema import RegionSpec

_ON_THE_EDGE = 1e-9


class Placer:
    def __init__(self, site_map: Map) -> None:
        self._map = site_map
        self._shapes: tuple[str, ...] = ("cells", "rect")
        if isinstance(site_map, MetricGrid):
            self._shapes = "points", "rect", "polygon"
        elif isinstance(site_map, GraphMap):
            flat = not site_map.floors and not np.isnan(site_map.points).any()
            self._shapes = ("nodes", "rect", "polygon") if flat else ("nodes",)

    def place(self, spec: RegionSpec) -> Region:
        given = spec.model_fields_set - {"use"}
        if not given or (foreign := given - set(self._shapes)):
            problem = f"`{min(foreign)}` does not apply to this map" if given else "it has no shape"
            raise InputError(f"{problem}. Give {' or '.join(f'`{shape}`' for shape in self._shapes)}.")
        parts = [
            np.array([self._map.locate(at) for at in spec.cells or spec.points or spec.nodes or []], np.int32)
        ]
        if spec.rect and type(self._map) is GridMap:
            parts.append(_cells_in_rect(spec.rect, self._map))
        elif spec.rect:
            x0, y0, x1, y1 = spec.rect
            parts.append(self._inside(np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])))
        if spec.polygon:
            parts.append(self._inside(np.array(spec.polygon)))
        nodes = np.unique(np.concatenate(parts)).astype(np.int32)
        if not len(nodes):
            raise InputError("it covers no free position. Move it or make it larger.")
        return Region(nodes, tuple(use for use in ("visit", "end") if use in spec.use))

    @cached_property
    def _free(self) -> tuple[np.ndarray, np.ndarray]:
        nodes = np.flatnonzero(self._map.free)
        return nodes, self._map.coordinates(nodes)

    def _inside(self, corners: np.ndarray) -> np.ndarray:
        """The nodes in a polygon, by the even-odd rule, or on its edge."""
        nodes, points = self._free
        low, high = corners.min(axis=0) - _ON_THE_EDGE, corners.max(axis=0) + _ON_THE_EDGE
        boxed = ((points >= low) & (points <= high)).all(axis=1)
        x, y = points[boxed].T
        inside, on_edge = np.zeros((2, len(x)), bool)
        for (ax, ay), (bx, by) in zip(corners, np.roll(corners, 1, axis=0)):
            side = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
            inside ^= ((ay > y) != (by > y)) & ((side > 0) == (by > ay))
            on_edge |= (abs(side) <= _ON_THE_EDGE) & (
                (x - ax) * (x - bx) + (y - ay) * (y - by) <= _ON_THE_EDGE
            )
        return nodes[boxed][inside | on_edge]


def _cells_in_rect(rect: tuple[float, float, float, float], grid: GridMap) -> np.ndarray:
    (x0, x1), (y0, y1) = map(sorted, zip(grid.cell(*rect[:2]), grid.cell(*rect[2:])))
    if x0 < 0 or y0 < 0 or x1 >= grid.width or y1 >= grid.height:
        raise InputError(
            f"rect {[x0, y0, x1, y1]} reaches outside the map. Keep x within 0 to {grid.width - 1} "
            f"and y within 0 to {grid.height - 1}."
        )
    rows, columns = np.nonzero(grid.terrain[y0 : y1 + 1, x0 : x1 + 1])
    return (rows + y0) * grid.width + columns + x0
