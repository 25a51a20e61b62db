"""The cells that a region's shapes overlap. A region's own cells are only the free ones centred inside.

A robot's body must keep out of an avoided region as it was drawn, near walls and between centres too.
"""

from dataclasses import replace

import numpy as np

from tamp_graph.maps.base import Map
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.site.model import Region
from tamp_graph.site.schema import RegionSpec

_GRAZE = 1e-6  # of a cell: an outline that follows a cell's side does not overlap the cell


def with_fringe(region: Region, spec: RegionSpec, grid: Map) -> Region:
    outlines = [spec.polygon] if spec.polygon else []
    if spec.rect:
        x0, y0, x1, y1 = spec.rect
        outlines.append([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])
    if not (outlines and isinstance(grid, MetricGrid)):
        return region
    cells = np.concatenate([_overlapped(grid.in_cells(np.array(corners)), grid) for corners in outlines])
    return replace(
        region, fringe=np.unique(cells[~np.isin(cells, region.nodes, kind="table")]).astype(np.int32)
    )


def _overlapped(corners: np.ndarray, grid: MetricGrid) -> np.ndarray:
    """Row by row: the cells that an edge passes through, and by the even-odd rule those between edges."""
    size = grid.width, grid.height
    left, bottom = np.clip(np.floor(corners.min(axis=0)), 0, size).astype(int)
    right, top = np.clip(np.ceil(corners.max(axis=0)), 0, size).astype(int)
    rows, width = np.arange(top - bottom), right - left
    crossings, runs = np.zeros((2, len(rows), width + 1), np.int16)

    def column(x: np.ndarray) -> np.ndarray:
        return np.clip(x, 0, width).astype(int)

    corners = corners - (left, bottom)
    for edge in zip(corners, np.roll(corners, 1, axis=0)):
        (ax, ay), (bx, by) = sorted(edge, key=lambda corner: corner[1])
        crossed = rows[(ay <= rows + 0.5) & (rows + 0.5 < by)]
        crossings[crossed, column(np.ceil(np.interp(crossed + 0.5, (ay, by), (ax, bx)) - 0.5))] += 1
        passed = rows[(ay < rows + 1 - _GRAZE) & (rows + _GRAZE < by)]
        xs = np.interp([passed, passed + 1], (ay, by), (ax, bx)) if ay < by else np.array([[ax], [bx]])
        runs[passed, column(np.floor(xs.min(axis=0) + _GRAZE))] += 1
        runs[passed, column(np.ceil(xs.max(axis=0) - _GRAZE))] -= 1
    y, x = np.nonzero(
        (crossings.cumsum(axis=1, dtype=np.int16) % 2 == 1) | (runs.cumsum(axis=1, dtype=np.int16) > 0)
    )
    return (y + bottom) * grid.width + x + left
