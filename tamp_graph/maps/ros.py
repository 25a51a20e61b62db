"""From an occupancy map to the cells on which a robot of some size may stand."""

import logging
import math

import numpy as np

from tamp_graph import limits
from tamp_graph.errors import InputError
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.maps.occupancy import FREE, OCCUPIED, Occupancy

_USUAL_CELL = 0.1
_USUAL_CELLS = 100_000


def ros_grid(
    occupancy: Occupancy, keepout: Occupancy | None, cell_size: float | None, robot_radius: float, moves: int
) -> MetricGrid:
    """A cell is free only if every pixel that it touches is, so coarsening never opens a wall."""
    resolution = occupancy.resolution
    if cell_size is None:
        pixels = max(
            1, round(_USUAL_CELL / resolution), math.ceil(math.sqrt(occupancy.values.size / _USUAL_CELLS))
        )
        cell_size = round(resolution * min(pixels, *occupancy.values.shape), 9)
        logging.getLogger("tamp_graph").info("Using cells of %g m. Set `cell_size` to choose.", cell_size)
    ratio = cell_size / resolution
    rows, columns = (math.floor(side / ratio + 1e-6) for side in occupancy.values.shape)
    if ratio < 1 - 1e-6 or not rows or not columns:
        largest = resolution * min(occupancy.values.shape)
        raise InputError(f"cell_size is {cell_size:g}. On this map, give {resolution:g} to {largest:g} m.")
    limits.require_at_most(rows * columns, limits.CELLS, "cells", "Raise `cell_size`.")

    blocked = occupancy.values != FREE
    if keepout:
        blocked |= _kept_out(keepout, occupancy)
    free = ~_coarsen(_coarsen(blocked, rows, ratio).T, columns, ratio).T
    if robot_radius:
        # This much at both ends of a step keeps the radius clear along it, of each pixel's whole square.
        clearance = math.hypot(robot_radius, cell_size / 2) / resolution + math.sqrt(0.5)
        free[free] = _clear(blocked, (np.argwhere(free) + 0.5) * ratio, clearance)
    if not free.any():
        raise InputError(
            "no cell is free. Check `negate` and the thresholds, or lower `cell_size` and `robot_radius`."
        )
    return MetricGrid(np.ascontiguousarray(free, np.uint8), moves, cell_size, occupancy.origin)


def _coarsen(blocked: np.ndarray, cells: int, ratio: float) -> np.ndarray:
    """Along the first axis. A pixel that straddles two cells counts for both."""
    edges = np.arange(cells + 1) * ratio
    firsts = np.floor(edges[:-1] + 1e-6).astype(int)
    lasts = np.minimum(np.ceil(edges[1:] - 1e-6).astype(int), len(blocked)) - 1
    return np.logical_or.reduceat(blocked[: lasts[-1] + 1], firsts) | blocked[lasts]


def _clear(blocked: np.ndarray, points: np.ndarray, clearance: float) -> np.ndarray:
    """Which points, in pixels, are that far from the centre of every blocked pixel, and from off the map."""
    from scipy.ndimage import binary_erosion
    from scipy.spatial import KDTree

    walled = np.pad(blocked, 1, constant_values=True)
    faces = np.argwhere(walled & ~binary_erosion(walled, border_value=1)) - 0.5
    return KDTree(faces).query(points, distance_upper_bound=clearance)[0] >= clearance


def _kept_out(mask: Occupancy, occupancy: Occupancy) -> np.ndarray:
    """The mask's occupied pixels on the map's own pixels. It may have another resolution and origin."""
    forbidden, shape = mask.values == OCCUPIED, occupancy.values.shape
    if (forbidden.shape, mask.resolution, mask.origin) == (shape, occupancy.resolution, occupancy.origin):
        return forbidden
    from scipy.ndimage import affine_transform

    to_mask = np.linalg.inv(_to_frame(mask)) @ _to_frame(occupancy)
    kept_out = affine_transform(forbidden, to_mask, output_shape=shape, order=0, mode="grid-constant")
    # Sampling the mask can step over a thin line, so its pixels are also dropped onto the map.
    to_map = np.linalg.inv(to_mask)
    landed = np.rint(np.argwhere(forbidden) @ to_map[:2, :2].T + to_map[:2, 2]).astype(int)
    kept_out[tuple(landed[((landed >= 0) & (landed < shape)).all(axis=1)].T)] = True
    return kept_out


def _to_frame(occupancy: Occupancy) -> np.ndarray:
    """The affine map from a pixel's (row, column) to its centre's (x, y)."""
    x, y, yaw = occupancy.origin
    cos, sin = occupancy.resolution * math.cos(yaw), occupancy.resolution * math.sin(yaw)
    return np.array([[-sin, cos, x + (cos - sin) / 2], [cos, sin, y + (cos + sin) / 2], [0, 0, 1]])
