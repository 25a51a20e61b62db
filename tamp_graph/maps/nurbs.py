"""The curves of LIF and VDA 5050, as lines of many short pieces."""

import numpy as np

_SAMPLES_A_SPAN = 512
_MOST_SAMPLES = 20_000
_STRAY = 0.001  # metres by which a piece may leave the curve


def trace(degree: int, knots: list[float], points: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """[point, x and y], close enough to add up to its length. None if these make no curve."""
    from scipy.interpolate import BSpline

    counts_fit = 0 < degree < min(len(points), 20) and len(knots) == len(points) + degree + 1
    if not (
        counts_fit and knots == sorted(knots) and knots[degree] < knots[-degree - 1] and weights.min() >= 0
    ):
        return None
    breaks = np.unique(knots[degree:-degree])
    each = max(2, min(_SAMPLES_A_SPAN, _MOST_SAMPLES // len(breaks)))
    along = np.interp(np.arange(each * (len(breaks) - 1) + 1) / each, np.arange(len(breaks)), breaks)
    weighted = BSpline(knots, np.column_stack([points * weights[:, None], weights]), degree)(along)
    return weighted[:, :2] / weighted[:, 2:] if (weighted[:, 2] > 1e-12).all() else None


def tangents(line: np.ndarray) -> list[float] | None:
    """The angles at which it begins and ends. None if it stays on one spot."""
    pieces = np.diff(line @ (1, 1j))
    pieces = pieces[abs(pieces) > 1e-6]
    return np.angle(pieces[[0, -1]]).tolist() if len(pieces) else None


def thinned(line: np.ndarray) -> np.ndarray:
    """With only the points that it needs, by Douglas and Peucker's method."""
    points, kept, stretches = line @ (1, 1j), {0, len(line) - 1}, [(0, len(line) - 1)]
    while stretches:
        first, last = stretches.pop()
        chord, offsets = points[last] - points[first], points[first : last + 1] - points[first]
        shares = np.clip((offsets / chord).real, 0, 1) if chord else 0
        if (strays := abs(offsets - shares * chord)).max() > _STRAY:
            kept.add(middle := first + int(strays.argmax()))
            stretches += [(first, middle), (middle, last)]
    return line[sorted(kept)]
