"""Regions drawn in metres, against exact arithmetic on one cell at a time."""

import random
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from tamp_graph import LimitError, Site, limits
from tamp_graph.site.shapes import Placer

SIDE = 8
ROS = "image: m.png\nresolution: 1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2"
CENTRES = [(x + 0.5, y + 0.5) for y in range(SIDE) for x in range(SIDE)]


@pytest.fixture
def maps(write):
    Image.fromarray(np.full((SIDE, SIDE), 254, np.uint8)).save("m.png")
    return {
        "grid": ({"grid": ["." * SIDE] * SIDE}, [0, 0]),
        "ros": ({"file": write("m.yaml", ROS)}, [4, 4]),
        "radius": ({"file": "m.yaml", "robot_radius": 1}, [4, 4]),
        "graph": ({"edges": [["0", "1", 1]], "nodes": {str(n): at for n, at in enumerate(CENTRES)}}, "0"),
    }


def load(site_map, start, **regions):
    return Site.from_dict({"map": site_map, "regions": regions, "robots": {"r": start}})


def edges(corners):
    exact = [tuple(map(Fraction, corner)) for corner in corners]
    return list(zip(exact, exact[1:] + exact[:1]))


def touches(corners, x, y, reach):
    """Whether the outline meets the square that reaches so far around a point."""
    x, y = Fraction(x), Fraction(y)
    return any(
        min(ax, bx) - reach <= x <= max(ax, bx) + reach
        and min(ay, by) - reach <= y <= max(ay, by) + reach
        and abs((bx - ax) * (y - ay) - (by - ay) * (x - ax)) <= reach * (abs(bx - ax) + abs(by - ay))
        for (ax, ay), (bx, by) in edges(corners)
    )


def covered(corners, reach):
    def inside(x, y):
        crossed = [(a, b) for a, b in edges(corners) if (a[1] > y) != (b[1] > y)]
        return sum(x < ax + (Fraction(y) - ay) / (by - ay) * (bx - ax) for (ax, ay), (bx, by) in crossed) % 2

    return [n for n, at in enumerate(CENTRES) if inside(*at) or touches(corners, *at, reach)]


@pytest.mark.parametrize("seed", range(40))
def test_a_shape_takes_its_centres_and_its_fringe(maps, seed):
    rng = random.Random(seed)
    corners = [(4.5, 4.5), *((rng.randint(-3, 19) / 2, rng.randint(-3, 19) / 2) for _ in range(2 + seed % 5))]
    shape = {"polygon": corners}
    if seed % 3 == 0:
        (x0, y0), (x1, y1) = corners[:2]
        shape, corners = {"rect": [x0, y0, x1, y1]}, [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
    centred = covered(corners, 0)
    for kind in ("ros", "graph"):
        assert load(*maps[kind], a=shape).regions["a"].nodes.tolist() == centred
    region = load(*maps["radius"], a=shape).regions["a"]
    assert sorted(region.footprint.tolist()) == covered(corners, Fraction(4999, 10000))


@pytest.mark.parametrize("kind", ["grid", "ros", "radius", "graph"])
def test_too_many_region_cells_are_refused_and_on_grids_before_any_is_listed(maps, monkeypatch, kind):
    whole = {"rect": [0, 0, SIDE - 1, SIDE - 1] if kind == "grid" else [0, 0, SIDE, SIDE]}
    monkeypatch.setattr(limits, "REGION_CELLS", 2 * SIDE**2)
    assert len(load(*maps[kind], a=whole, b=whole).regions) == 2
    if kind != "graph":
        monkeypatch.delattr(Placer, "place")
    with pytest.raises(LimitError, match=r"regions\.c: 192 cells in regions"):
        load(*maps[kind], a=whole, b=whole, c=whole)


def test_a_region_with_a_shape_takes_labels():
    region = {"cells": [[1, 0]], "load_type": "KLT", "station_type": "shelf"}
    site = Site.from_dict({"map": {"grid": ".."}, "regions": {"a": region}, "robots": {"r": [0, 0]}})
    assert [site.label(key, region="a") for key in ("load_type", "station_type")] == ["KLT", "shelf"]
