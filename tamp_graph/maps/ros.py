"""From an occupancy map, its keepout mask and a site's settings to a grid."""

import logging
import math

import numpy as np

from tamp_graph import limits
from tamp_graph.errors import InputError
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.maps.occupancy import FREE, OCCUPIED, Occupancy
from tamp_graph.maps.pixels import Pixels

_USUAL_CELL = 0.1
_USUAL_CELLS = 100_000


def ros_grid(
    occupancy: Occupancy, keepout: Occupancy | None, cell_size: float | None, robot_radius: float, moves: int
) -> MetricGrid:
    resolution = occupancy.resolution
    if cell_size is None:
        pixels = max(
            1, round(_USUAL_CELL / resolution), math.ceil(math.sqrt(occupancy.values.size / _USUAL_CELLS))
        )
        cell_size = round(resolution * min(pixels, *occupancy.values.shape), 9)
        logging.getLogger("tamp_graph").info("Using cells of %g m. Set `cell_size` to choose.", cell_size)
    blocked = occupancy.values != FREE
    if keepout:
        blocked |= _kept_out(keepout, occupancy)
    pixels = Pixels(blocked, resolution, occupancy.origin)
    rows, columns = pixels.shape_in_cells(cell_size)
    if cell_size / resolution < 1 - 1e-6 or not rows or not columns:
        largest = resolution * min(occupancy.values.shape)
        raise InputError(f"cell_size is {cell_size:g}. On this map, give {resolution:g} to {largest:g} m.")
    limits.require_at_most(rows * columns, limits.CELLS, "cells", "Raise `cell_size`.")
    grid = pixels.grid(cell_size, robot_radius, moves)
    if not grid.free.any():
        raise InputError(
            "no cell is free. Check `negate` and the thresholds, or lower `cell_size` and `robot_radius`."
        )
    return grid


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
