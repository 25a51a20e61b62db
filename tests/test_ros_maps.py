import itertools
import math
import random

import numpy as np
import pytest
from PIL import Image

from tamp_graph import InputError, Planner, Site
from tamp_graph.files.document import read_document
from tamp_graph.maps.occupancy import read_occupancy

DEFAULTS = {"resolution": 1, "origin": [0, 0, 0], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}


@pytest.fixture
def ros(write, tmp_path):
    """Writes a map from greys, colours or an image file's bytes, and gives its YAML's path."""

    def make(pixels, stem="map", **fields):
        if isinstance(pixels, bytes):
            image = write(f"{stem}.pgm", pixels)
        else:
            Image.fromarray(np.array(pixels, np.uint8)).save(image := f"{stem}.png")
        lines = (f"{key}: {value}" for key, value in {"image": image, **DEFAULTS, **fields}.items())
        return tmp_path / write(f"{stem}.yaml", "\n".join(lines))

    return make


def values(path):
    return read_occupancy(read_document(path), path).values.tolist()


def site(path, start, regions=None, **options):
    return Site.from_dict({"map": {"file": str(path), **options}, "regions": regions, "robots": {"r": start}})


@pytest.mark.parametrize(
    "image",
    [
        b"P5 3 1 255\n\x00\xcd\xfe",
        b"P5\n# one\n# two\n3 1\n255\n\x00\xcd\xfe",
        b"P2\r\n# ascii\r\n3 1\r\n255\r\n0 205\r\n254 \r\n",
        "P2\n3 1\n255\n0 205 254\n".encode("utf-16"),
        "P2\n3 1\n100\n0 50 100\n".encode("utf-8-sig"),
        b"P5 3 1 65535\n\x00\x00\xcd\xcd\xfe\xfe",
        [[0, 205, 254]],
        [[(0, 0, 255), (0, 255, 0), (255, 255, 200)]],
        [[(0, 0, 0, 255), (255, 255, 255, 254), (255, 255, 255, 255)]],
        [[(0, 255), (255, 0), (255, 255)]],
    ],
)
def test_images(ros, image):
    assert values(ros(image)) == [[100, -1, 0]]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, [100, 100, -1, 0]),
        ({"negate": 1}, [0, -1, -1, 100]),
        ({"negate": 2}, [0, -1, -1, 100]),
        ({"negate": "True"}, [0, -1, -1, 100]),
        ({"mode": "Scale", "free_thresh": 0, "occupied_thresh": 1}, [100, 80, 50, 0]),
        ({"mode": "raw", "negate": 1}, [0, 51, -1, -1]),
        ({"negate": 1, "free_thresh": 0.2}, [0, 0, -1, 100]),  # a threshold includes its own value
    ],
)
def test_modes_and_thresholds(ros, fields, expected):
    assert values(ros([[0, 51, 128, 255]], **fields)) == [expected]


def test_a_warning_when_unknown_grey_is_free(ros, caplog):
    site(ros([[254, 205]]), [0.5, 0.5])
    assert "205" not in caplog.text
    site(ros([[254, 205]], free_thresh=0.25), [1.5, 0.5])
    assert "grey 205" in caplog.text


def test_the_frame_has_an_origin_a_yaw_and_metres(ros, store, name):
    path = ros([[254, 0], [254, 254]], resolution=0.5, origin=[10, 20, math.pi / 2])
    spec = {
        "map": {"file": str(path)},
        "regions": {"top": {"points": [[9.3, 20.2]]}},
        "robots": {"r": [9.9, 20.6]},
    }
    Planner(Site.from_dict({**spec, "name": name}), store).build()
    with Planner(name, store) as planner:
        plan = planner.plan("end(top)")
    assert (plan.cost, plan.robots["r"].path) == (1, [(9.75, 20.75), (9.75, 20.25), (9.25, 20.25)])


def test_blocked_space_names_the_nearest_free_position(ros):
    with pytest.raises(InputError, match=r"robots.r: \[1.9, 0.5\] is in blocked .* is \[2.5, 0.5\]"):
        site(ros([[254, 205, 254]]), [1.9, 0.5])
    with pytest.raises(InputError, match=r"regions.a: .* outside the map .* is \[0.5, 0.5\]"):
        site(ros([[254, 205, 254]]), [0.5, 0.5], {"a": {"points": [[-4, 0]]}})


@pytest.mark.parametrize("cell_size", [0.03, 0.06, 0.1, 0.25, None])
def test_coarsening_never_opens_a_wall(ros, cell_size):
    for column in range(20, 30):
        pixels = np.full((20, 50), 254)
        pixels[:, column] = 0
        walled = site(
            ros(pixels, resolution=0.03),
            [0.1, 0.1],
            {"far": {"points": [[1.2, 0.1]]}},
            cell_size=cell_size,
            moves=8,
        )
        assert Planner(walled).plan("visit(far)", solver="direct").status == "infeasible"


def test_every_step_keeps_the_radius_from_every_blocked_pixel(ros):
    rng = random.Random(0)
    pixels = np.full((60, 60), 254)
    for _ in range(6):
        pixels[rng.randrange(60), rng.randrange(30, 60)] = 0
    grid = site(ros(pixels, resolution=0.05), [0.7, 1.5], cell_size=0.17, robot_radius=0.3, moves=8).map
    centres = (np.argwhere(pixels[::-1] == 0)[:, ::-1] + 0.5) * 0.05
    tails, heads = grid.coordinates(grid.arcs.tails), grid.coordinates(grid.arcs.heads)
    points = np.concatenate([tails + share * (heads - tails) for share in np.linspace(0, 1, 11)])
    to_pixels = np.linalg.norm(np.maximum(abs(points[:, None] - centres) - 0.025, 0), axis=2)
    assert 0.3 <= min(to_pixels.min(), points.min(), 3 - points.max()) < 0.36


@pytest.mark.parametrize(
    ("mask", "fields"),
    [
        ([[254, 205, 0, 254]], {}),
        ([[0]], {"origin": [2, 0, 0]}),
        ([[254] * 8 + [0] + [254] * 7] * 4, {"resolution": 0.25}),
        ([[0], [254]], {"origin": [1, 1, -math.pi / 2]}),
    ],
)
def test_a_keepout_mask_of_any_geometry(ros, mask, fields):
    kept = site(ros([[254] * 4]), [0.5, 0.5], keepout=str(ros(mask, "mask", **fields)))
    assert kept.map.free.tolist() == [True, True, False, True]


def test_shapes_in_metres(ros):
    regions = {"rect": {"rect": [0.5, 0, 2, 1]}, "triangle": {"polygon": [[0, 0], [3, 0], [0, 3]]}}
    shaped = site(ros([[254] * 3] * 3), [0.5, 0.5], regions)
    cells = {name: shaped.map.positions(region.nodes) for name, region in shaped.regions.items()}
    assert cells["rect"] == [(0.5, 0.5), (1.5, 0.5)]
    assert set(cells["triangle"]) == {p for p in itertools.product((0.5, 1.5, 2.5), repeat=2) if sum(p) <= 3}


@pytest.mark.parametrize(
    ("image", "fields", "options", "words"),
    [
        (b"P5 9 9 255\n\x00", {}, {}, "whole PGM or PNG"),
        (b"hello", {}, {}, "whole PGM or PNG"),
        (b"P5 9000 9000 255\n", {}, {}, "81,000,000 pixels"),
        (b"P5 90000 90000 255\n", {}, {}, "limit of 64,000,000 pixels"),
        ([[254]], {"resolution": "0,05"}, {}, "resolution: '0,05' has a decimal comma"),
        ([[254]], {"origin": [0, 0]}, {}, r"origin\[2\]"),
        ([[254]], {"mode": "fuzzy"}, {}, "mode: got 'fuzzy'"),
        ([[254]], {}, {"cell_size": 0.5}, "cell_size is 0.5"),
        ([[254]], {}, {"robot_radius": 2}, "no cell is free"),
    ],
)
def test_faults(ros, image, fields, options, words):
    with pytest.raises(InputError, match=words):
        site(ros(image, **fields), [0.5, 0.5], **options)


def test_init_writes_a_site_that_plans_and_keeps_an_existing_file(ros, cli):
    path = ros(np.full((40, 60), 254), resolution=0.05)
    assert "cells of 0.1 m" in cli("init", path).err
    assert cli("plan", "map.site.yaml", "visit(pickup) and end(dock)", "--plot", "plan.png").code == 0
    assert cli("init", path).code == 2
