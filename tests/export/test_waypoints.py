import csv
import json
import math
import random
from pathlib import Path

import pytest

from tamp_graph import Planner, Site
from tamp_graph.export.needs import needed_regions
from tamp_graph.mission.normal import FALSE, TRUE, normalise
from tamp_graph.mission.syntax import Not, Park
from tamp_graph.planner.site_version import SiteVersion
from tests.generate import random_mission, random_site
from tests.oracle import text
from tests.sites import grid_spec


@pytest.fixture
def poses(cli, write):
    def plan(spec, mission):
        assert cli("plan", write("site.json", spec), mission, "--waypoints=poses.json").code == 0
        return json.loads(Path("poses.json").read_text())["robots"]

    return plan


def along(poses):
    return [(pose["x"], pose.get("region")) for pose in poses]


def test_waypoints_are_the_corners(poses):
    found = poses(grid_spec("1.. ##. .a."), "end(a)")["r1"]
    assert [(pose["x"], pose["y"]) for pose in found] == [(0, 0), (2, 0), (2, 2), (1, 2)]
    assert [pose["yaw"] for pose in found] == pytest.approx([0, math.pi / 2, math.pi, math.pi])


@pytest.mark.parametrize(
    ("mission", "expected"),
    [
        ("visit(a) and end(c)", [(0, None), (2, "a"), (6, "c")]),
        ("visit(c) and end(c)", [(0, None), (6, "c")]),
        ("park(d, c)", [(0, None), (6, "c")]),
        ("(visit(d) or visit(b)) and end(c)", [(0, None), (4, "b"), (6, "c")]),
        ("(visit(a) or visit(b)) and end(c)", [(0, None), (2, "a"), (6, "c")]),
        ("(visit(a) or visit(b)) and visit(b)", [(0, None), (4, "b")]),
        ("(visit(a) and visit(d) or visit(b)) and end(c)", [(0, None), (4, "b"), (6, "c")]),
        ("(visit(a) or avoid(d)) and end(c)", [(0, None), (6, "c")]),
        ("(visit(a) or avoid(b)) and end(c)", [(0, None), (2, "a"), (6, "c")]),
        ("not (avoid(a) or not end(b))", [(0, None), (2, "a"), (4, "b")]),
    ],
)
def test_a_straight_route_has_a_pose_in_each_region_relied_on(poses, mission, expected):
    assert along(poses(grid_spec("1.aab.c.d"), mission)["r1"]) == expected


def test_a_visit_goes_to_the_robot_named_or_else_to_one(poses):
    spec = grid_spec("12.a.b")
    anyone, named = poses(spec, "visit(a) and park(b)"), poses(spec, "visit(a) and visit(a, r1) and park(b)")
    assert (along(anyone["r1"]), along(anyone["r2"])) == (
        [(0, None), (5, "b")],
        [(1, None), (3, "a"), (5, "b")],
    )
    assert (along(named["r1"]), along(named["r2"])) == (
        [(0, None), (3, "a"), (5, "b")],
        [(1, None), (5, "b")],
    )


def test_regions_that_share_a_position_each_get_the_pose(poses):
    spec = grid_spec("a.1")
    spec["regions"] |= {"b": {"cells": [[0, 0]]}, "here": {"cells": [[2, 0]]}, "too": {"cells": [[2, 0]]}}
    found = poses(spec, "end(a) and visit(b) and visit(here) and visit(too)")["r1"]
    assert sorted(along(found[:2])) == [(2, "here"), (2, "too")]
    assert along(found[2:]) == [(0, "b"), (0, "a")]
    assert [pose["yaw"] for pose in found] == pytest.approx([math.pi] * 4)


@pytest.mark.parametrize("seed", range(60))
def test_the_marked_steps_alone_satisfy_the_mission(seed):
    rng = random.Random(seed)
    spec = random_site(rng)
    site, written = Site.from_dict(spec), text(random_mission(rng, spec, named=True, park=True))
    with Planner(site) as planner:
        paths = {robot: route.path for robot, route in planner.plan(written).robots.items()}
    if not paths:
        return
    version = SiteVersion(site)
    needs = needed_regions(version.situation, mission := version.parser.parse(written), paths)
    marks = [(robot, step, name) for robot in needs for step, names in needs[robot].items() for name in names]
    assert all(site.map.locate(paths[robot][step]) in site.regions[name].nodes for robot, step, name in marks)
    visits = {(who, name) for robot, _, name in marks for who in (robot, None)}
    ends = {
        (who, name) for robot, step, name in marks for who in (robot, None) if step == len(paths[robot]) - 1
    }

    def is_marked(atom, positive):
        if not positive:
            return not version.checker.broken(Not(atom), paths)
        if isinstance(atom, Park):
            return all(any((robot, name) in ends for name in atom.regions) for robot in paths)
        return (atom.robot, atom.region) in (visits if atom.kind == "visit" else ends)

    assert normalise(mission, lambda *literal: TRUE if is_marked(*literal) else FALSE) == TRUE


def test_csv_names_stay_text_and_numbers_stay_numbers(cli, write):
    spec = {
        "map": {
            "nodes": {"+a": [-1.5, 0], "-b": [-2.5, 0], "冷,c": [-3.5, 0]},
            "edges": [["+a", "-b", 1], ["-b", "冷,c", 1]],
        },
        "regions": {"@pick": {"nodes": ["-b"]}, "far": {"nodes": ["冷,c"]}},
        "robots": {"=SUM(1)": "+a"},
    }
    cli("plan", write("site.json", spec), "visit(@pick) and end(far)", "--waypoints=p.csv")
    assert list(csv.reader(Path("p.csv").read_text("utf-8").splitlines())) == [
        ["robot", "x", "y", "yaw", "node", "region"],
        ["'=SUM(1)", "-1.5", "0.0", "3.141593", "'+a", ""],
        ["'=SUM(1)", "-2.5", "0.0", "3.141593", "'-b", "'@pick"],
        ["'=SUM(1)", "-3.5", "0.0", "3.141593", "冷,c", "far"],
    ]
