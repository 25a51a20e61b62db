import json
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from tests.sites import grid_spec

BLUE, ORANGE, HATCH = (0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00), (0xC0, 0x39, 0x2B)


def pixels_of(path, colour):
    return int((abs(np.asarray(Image.open(path).convert("RGB"), int) - colour).max(axis=2) < 30).sum())


def test_routes_that_overlap_both_show_and_avoided_regions_are_hatched(cli, write):
    site = write("site.json", grid_spec("12......ab #c########"))
    cli("plan", site, "end(a) and end(b) and avoid(c)", "--plot", "both.png")
    assert min(pixels_of("both.png", BLUE), pixels_of("both.png", ORANGE)) > 900
    cli("show", site, "--plot", "site.png")
    assert pixels_of("both.png", HATCH) > pixels_of("site.png", HATCH) + 100


def test_names_stay_text_in_an_svg(cli, write):
    odd = r"$\bad{$ <script>--> & 冷"
    spec = {
        "name": odd,
        "map": {"arcs": [[odd, "b", 1]]},
        "regions": {odd: {"nodes": ["b"]}},
        "robots": {odd: odd},
    }
    site = write("site.json", spec)
    assert cli("show", site, "--plot", "site.svg").code == 0
    assert cli("plan", site, f"end('{odd}')", "--plot", "plan.svg").code == 0
    for picture in ("site.svg", "plan.svg"):
        assert not [element for element in ElementTree.parse(picture).iter() if "script" in element.tag]


def test_a_small_grid_draws_in_the_terminal(cli, write):
    out = cli("plan", write("site.json", grid_spec("1.. ##. .a.")), "end(a)").out
    assert "\n   1 > v\n  #### v\n  . A* <\n" in out


def test_waypoints_are_the_corners(cli, write):
    cli("plan", write("site.json", grid_spec("1.. ##. .a.")), "end(a)", "--waypoints", "poses.json")
    poses = json.loads(Path("poses.json").read_text())["robots"]["r1"]
    assert [(pose["x"], pose["y"]) for pose in poses] == [(0, 0), (2, 0), (2, 2), (1, 2)]
    assert [pose["yaw"] for pose in poses] == pytest.approx([0, math.pi / 2, math.pi, math.pi])


@pytest.mark.parametrize("option", ["--plot=plan.doc", "--plot=absent/plan.png", "--waypoints=poses.txt"])
def test_a_file_that_cannot_be_written_exits_2(cli, write, option):
    result = cli("plan", write("site.json", grid_spec("1a")), "end(a)", option)
    assert result.code == 2
    assert "cannot write" in result.err
