import itertools
import math
import random

import numpy as np
import pytest
from PIL import Image

from tamp_graph import InputError, Planner, Site
from tamp_graph.export.starter_site import MISSION, starter_site
from tamp_graph.files.yaml_json import read_document
from tamp_graph.maps.occupancy import read_occupancy
from tamp_graph.maps.pixels import Pixels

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


def two_rooms(canvas, padding=205):
    """8 m by 5 m at 0.05 m, in the middle of a canvas. A 0.9 m door joins them."""
    pixels = np.full((canvas, canvas), padding, np.uint8)
    rooms = pixels[canvas // 2 - 50 : canvas // 2 + 50, canvas // 2 - 80 : canvas // 2 + 80]
    rooms[:] = 0
    rooms[2:-2, 2:79] = rooms[2:-2, 81:-2] = rooms[41:59, 79:81] = 254
    return pixels


def free_positions(loaded):
    return loaded.map.coordinates(np.flatnonzero(loaded.map.free))


@pytest.mark.parametrize("padding", [205, 0])
def test_padding_neither_coarsens_the_cells_nor_closes_a_door(ros, padding):
    path = ros(two_rooms(2400, padding), resolution=0.05, origin=[-60, -60, 0])
    padded = site(path, [-2.5, 0], {"goal": {"points": [[2.5, 0]]}}, robot_radius=0.2)
    assert (padded.map.step, padded.map.size < 10_000) == (0.1, True)
    assert Planner(padded).plan("end(goal)").cost == pytest.approx(5)
    assert (Pixels.of(padded.map).grid(0.1, 0.2, 4).terrain == padded.map.terrain).all()


def test_stray_pixels_in_the_padding_do_not_coarsen_the_cells(ros):
    pixels = two_rooms(1400)
    pixels[0, 0] = pixels[-1, -1] = 254
    assert site(ros(pixels, resolution=0.05, origin=[-35, -35, 0]), [2, 0]).map.step == 0.1


def test_grids_that_stored_graphs_depend_on_are_not_cropped(ros):
    fine = ros(two_rooms(1200), resolution=0.05, origin=[-30, -30, 0])
    assert site(fine, [2, 0]).map.describe() == "300x300 cells of 0.2 m, 4 moves"
    padded = ros(two_rooms(2400), resolution=0.05, origin=[-60, -60, 0])
    assert site(padded, [2, 0], cell_size=0.25).map.describe() == "480x480 cells of 0.25 m, 4 moves"
    assert site(padded, [2, 0], cell_size=0.05).map.size < 40_000  # whole, it is past the limit


@pytest.mark.parametrize(("cell_size", "yaw"), [(0.1, 0), (0.17, 0), (0.15, 0.7)])
def test_cropping_moves_no_cell_and_no_keepout_zone(ros, cell_size, yaw):
    frame = {"resolution": 0.05, "origin": [-3.21, 1.5, yaw]}
    mask = np.full((400, 400), 254)
    mask[180:190, 230:237] = 0
    options = {"cell_size": cell_size, "robot_radius": 0.2, "keepout": str(ros(mask, "mask", **frame))}
    start = [-3.21 + 8 * math.cos(yaw) - 10 * math.sin(yaw), 1.5 + 8 * math.sin(yaw) + 10 * math.cos(yaw)]
    whole, cropped = (
        site(ros(two_rooms(400), **frame), start, crop=crop, **options) for crop in (False, True)
    )
    assert cropped.map.size < whole.map.size / 3
    assert free_positions(cropped) == pytest.approx(free_positions(whole), abs=2e-6)


def test_init_on_a_padded_map(ros, cli):
    result = cli("init", ros(two_rooms(2000), resolution=0.05, origin=[-50, -50, 0]))
    assert "robot_radius" not in result.err
    grid = Site.load("map.site.yaml").map
    assert (grid.step, grid.radius, grid.size < 10_000) == (0.1, 0.22, True)
    assert cli("plan", "map.site.yaml", MISSION).code == 0


def test_a_note_when_the_radius_is_left_out(ros, caplog):
    caplog.set_level("INFO", "tamp_graph")
    site(ros([[254]]), [0.5, 0.5], robot_radius=0)
    assert "robot_radius" not in caplog.text
    site(ros([[254]]), [0.5, 0.5])
    assert "map.yaml: the site gives no `robot_radius`" in caplog.text


@pytest.mark.parametrize(("yaw", "warnings"), [(0, 0), (math.tau, 0), (1.57, 1)])
def test_one_warning_that_nav2_ignores_the_yaw(ros, caplog, tmp_path, yaw, warnings):
    starter_site(ros(np.full((30, 30), 254), resolution=0.1, origin=[0, 0, yaw]), tmp_path / "site.yaml")
    assert caplog.text.count("Nav2's costmaps ignore the yaw") == warnings


@pytest.mark.parametrize(
    ("white", "drawn", "free", "warned"),
    [
        ((255, 255, 255), (0, 255, 0), False, True),
        ((255, 255, 255), (255, 0, 0), False, False),
        ((255, 255, 255, 255), (0, 0, 0, 128), False, True),
        ((0, 0, 0, 0), (0, 0, 0, 255), False, False),
    ],
)
def test_a_mask_keeps_out_what_any_nav2_does(ros, caplog, white, drawn, free, warned):
    kept = site(ros([[254, 254]]), [0.5, 0.5], keepout=str(ros([[white, drawn]], "mask")))
    assert kept.map.free.tolist() == [True, free]
    assert ("Humble" in caplog.text) == warned


def test_a_warning_when_only_humble_blocks_a_colour(ros, caplog):
    site(ros([[(254, 254, 254), (205, 205, 205)]]), [0.5, 0.5])
    assert "Humble" not in caplog.text
    site(ros([[(254, 254, 254), (255, 255, 0)]]), [0.5, 0.5])
    assert "(1, the first at [1.5, 0.5]) are free here, and not in Nav2 Humble" in caplog.text


@pytest.mark.parametrize(
    ("mask", "fields", "cause"),
    [
        ([[0]], {"origin": [9, 9, 0]}, "`origin`"),
        ([[254, 0]], {}, "`origin`"),
        ([[254, 205]], {}, "in black"),
    ],
)
def test_a_warning_when_a_mask_blocks_nothing(ros, caplog, mask, fields, cause):
    site(ros([[254, 0]]), [0.5, 0.5], keepout=str(ros(mask, "mask", **fields)))
    assert "mask.yaml: this keepout mask blocks nothing" in caplog.text
    assert cause in caplog.text


@pytest.mark.parametrize(
    ("image", "looked", "remedy"),
    [
        ("gone.png", "gone.png", "from the folder of this YAML"),
        ("~/gone.png", "~/gone.png", "`~` is not expanded"),
        ("old/map.png", "old/map.png", "Did you mean 'map.png'"),
    ],
)
def test_a_missing_image_says_where_it_was_sought(ros, tmp_path, image, looked, remedy):
    with pytest.raises(InputError) as caught:
        site(ros([[254]], image=image), [0.5, 0.5])
    assert f"there is no file {tmp_path / looked}" in str(caught.value)
    assert remedy in str(caught.value)


def test_paths_from_windows_and_from_the_home_folder(ros, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "maps").mkdir()
    ros([[254, 0]], "maps/mask", image="mask.png")
    ros([[254, 254]], "maps/room", image=r"..\maps\room.png")
    loaded = site(r"maps\room.yaml", [0.5, 0.5], keepout="~/maps/mask.yaml")
    assert loaded.map.free.tolist() == [True, False]
    assert all(source.is_file() for source in loaded.sources)
