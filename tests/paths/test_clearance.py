"""Robots' bodies keep out of avoided and blocked places."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from matplotlib.path import Path
from PIL import Image

from tamp_graph import InputError, Planner, Route, Site
from tamp_graph.checker.checker import Checker
from tamp_graph.checker.clearance import runs_through
from tamp_graph.errors import InvalidPlanError
from tamp_graph.mission.syntax import Not, Term
from tamp_graph.paths.crossings import cross
from tamp_graph.site.situation import Situation
from tests.generate import random_mission, roomy_spec
from tests.oracle import CollisionOracle, Oracle, cells_of, moves_of, text
from tests.sites import grid, grid_spec, with_radius


@pytest.mark.parametrize("solver", ["graph", "direct"])
def test_avoiding_and_blocking_equal_brute_force(solver):
    seen = Counter()
    for seed in range(60):
        rng = random.Random(seed)
        spec, radius = (
            roomy_spec(rng, *((3, 2, 2) if seed % 4 == 1 else (6, 4, 1))),
            rng.choice([0, 0.3, 0.5, 0.7, 1.2, 1.6]),
        )
        starts, blocked, closed = set(spec["robots"].values()), [], []
        if solver == "direct":
            blocked = rng.sample(sorted(moves_of(spec).keys() - starts), rng.randint(0, 2))
            closed = ["c"] * (seed % 3 == 0 and starts.isdisjoint(cells_of(spec["regions"]["c"])))
        oracle = Oracle(spec, named=True, blocked=blocked, closed=closed, radius=radius)
        planner = Planner(with_radius(spec, radius))
        for _ in range(10):
            mission = random_mission(rng, spec, named=seed % 4 == 1)
            plan = planner.plan(text(mission), solver=solver, block=blocked + closed)
            assert oracle.fault(mission, plan) is None, (spec, radius, blocked, closed, text(mission))
            seen[plan.solver, plan.status] += 1
    assert min(seen[solver, "optimal"], seen[solver, "infeasible"], 30 * seen["direct", "optimal"]) > 100


def test_the_checker_and_brute_force_agree_on_every_step():
    seen = Counter()
    for seed in range(25):
        rng = random.Random(seed)
        spec, radius = roomy_spec(rng, 7, 6, 1), rng.choice([0, 0.5, 0.7, 1.2, 2.3])
        site, oracle = with_radius(spec, radius), Oracle(spec, radius=radius)
        checker = Checker(site)
        for ((here, there), touched), name in itertools.product(oracle.touched.items(), "abc"):
            if here != there and name not in oracle.labels[here] | oracle.labels[there]:
                broken = checker.broken(Not(Term("visit", name)), {"r0": [here, there]}) is not None
                assert broken == (f"~{name}" in touched), (spec, radius, here, there, name)
                seen[broken] += 1
    assert min(seen.values()) > 1000


@pytest.mark.parametrize(
    ("solver", "options"), [("ilp", {}), ("anneal", {}), ("direct", {"collision_free": True})]
)
def test_baselines_and_schedules_keep_clear_too(solver, options):
    plans = 0
    for seed in range(12 if solver == "ilp" else 25):
        rng = random.Random(seed)
        spec, radius = roomy_spec(rng, 4, 2, 2), rng.choice([0, 0.6, 0.8])
        oracle = (
            CollisionOracle(spec, named=True, radius=radius, body=radius)
            if options
            else Oracle(spec, radius=radius)
        )
        planner = Planner(with_radius(spec, radius))
        for _ in range(4):
            wish = random_mission(rng, spec, named=bool(options))
            mission = ("and", [wish, ("or", [("avoid", "c", None), ("end", "a", None)])])
            plan = planner.plan(text(mission), solver=solver, **options)
            if solver != "anneal":
                assert oracle.fault(mission, plan) is None, (spec, radius, text(mission))
            elif plan.robots:
                assert oracle.route_fault(mission, plan) is None, (spec, radius, text(mission))
            plans += bool(plan.cost)
    assert plans > 10


def test_a_diagonal_passes_one_avoided_cell_but_not_between_two(cli, write):
    assert Planner(grid("1x .a", "one", moves=8)).plan("end(a) and avoid(x)").cost == pytest.approx(
        math.sqrt(2)
    )
    assert (
        Planner(grid("1x ya", "each", moves=8)).plan("end(a) and avoid(x) and avoid(y)").status == "optimal"
    )
    site = write("site.json", grid_spec("1x xa", moves=8))
    assert cli("plan", site, "end(a) and avoid(x)", "--json").json()["conflict"] == ["end(a)", "avoid(x)"]
    assert cli("plan", site, "visit(x)", "--json").json()["cost"] == 1
    write("plan.json", cli("plan", site, "end(a)", "--json").out)
    assert cli("check", site, "end(a) and not (visit(x) and end(a))", "plan.json").code == 3


@pytest.fixture
def room(write):
    """A 6 m by 3 m floor of 5 cm pixels. `gap` puts a wall across it, with a door of that many pixels."""

    def make(regions, start=(1.05, 1.55), gap=None, name="room", **options):
        pixels = np.full((60, 120), 254, np.uint8)
        if gap is not None:
            pixels[:, 60:62] = 0
            pixels[23 : 23 + gap, 60:62] = 254
        Image.fromarray(pixels).save("floor.png")
        description = {"resolution": 0.05, "origin": [0, 0, 0], "free_thresh": 0.196, "occupied_thresh": 0.65}
        write("floor.json", {"image": "floor.png", "negate": 0, **description})
        site_map = {"file": "floor.json", "cell_size": 0.1, "robot_radius": 0.3, "moves": 8, **options}
        regions = {"east": {"points": [[5.05, 1.55]]}, **regions}
        return Site.from_dict({"name": name, "map": site_map, "regions": regions, "robots": {"r": start}})

    return make


def gaps(route: Route, x0, y0, x1, y1):
    path = np.array(route.path)
    points = np.concatenate([np.linspace(a, b, 9) for a, b in itertools.pairwise(path)])
    return np.linalg.norm(np.maximum(0, np.maximum((x0, y0) - points, points - (x1, y1))), axis=1)


def test_the_radius_is_kept_from_the_region_as_drawn(room):
    """Its outline may run between cell centres, and through cells too near a wall to stand on."""
    for seed in range(12):
        rng = random.Random(seed)
        x, y = rng.uniform(2.2, 2.9), rng.uniform(1.3, 1.7)
        rect = [x, y, x + rng.uniform(0.15, 0.6), y + 0.5]
        shape = {"rect": rect} if seed % 2 else {"polygon": [rect[:2], [x, rect[3]], rect[2:], [rect[2], y]]}
        plan = Planner(room({"x": shape})).plan("end(east) and avoid(x)", solver="direct")
        assert 0.3 - 1e-9 < gaps(plan.robots["r"], *rect).min() < 0.5
    lintel = room({"x": {"rect": [2.4, 1.75, 3.1, 3]}}, gap=16)
    assert "through or within 0.3 m of x" in Planner(lintel).plan("end(east) and avoid(x)").reason


def test_a_robot_that_starts_too_near_drives_away(room):
    rect = [1.1, 0.8, 2, 2.2]
    plan = Planner(room({"x": {"rect": rect}})).plan("end(east) and avoid(x)")
    away = np.minimum(gaps(plan.robots["r"], *rect), 0.3)
    assert (away[0], away[-1]) == pytest.approx((0.05, 0.3))
    assert np.all(np.diff(away) > -1e-9)


def test_blocking_keeps_the_radius_and_takes_a_region(room):
    site = room({"aisle": {"rect": [3, 0, 3.2, 2], "use": "end"}})
    planner = Planner(site)
    assert (
        gaps(planner.plan("end(east)", block=["3.05,1.55"]).robots["r"], 3, 1.5, 3.1, 1.6).min() > 0.3 - 1e-9
    )
    assert gaps(planner.plan("end(east)", block=["aisle"]).robots["r"], 3, 0, 3.2, 2).min() > 0.3 - 1e-9
    straight = {"r": planner.plan("end(east)").robots["r"].path}
    with pytest.raises(InvalidPlanError, match=r"within its radius of \[3.05, 1.75\]"):
        Checker(site).given(Situation.of(site, block=["3.05,1.75"])).routes(Term("end", "east"), straight)
    with pytest.raises(InputError, match="Did you mean 'aisle'"):
        planner.plan("end(east)", block=["isle"])


def test_a_node_keeps_its_meaning_beside_a_region_of_its_name():
    edges = [["s", "a", 1], ["a", "t", 1], ["s", "b", 2], ["b", "t", 2]]
    regions = {"a": {"nodes": ["b"]}, "both": {"nodes": ["a", "b"]}, "goal": {"nodes": ["t"]}}
    planner = Planner(Site.from_dict({"map": {"edges": edges}, "regions": regions, "robots": {"r": "s"}}))
    assert [planner.plan("end(goal)", block=[place]).cost for place in ("a", "both")] == [4, None]


def test_a_site_by_name_keeps_its_radius_and_the_graph_answers_when_clear(room, store, name):
    regions = {"near": {"rect": [3, 1.6, 3.2, 1.8]}, "far": {"rect": [3, 2.4, 3.2, 2.6]}}
    for radius in (0.29, 0.3):  # these give the same cells, and so the same graph
        with Planner(room(regions, name=name, robot_radius=radius), store) as planner:
            assert planner.build()["changed"]
    with Planner(name, store) as planner:
        assert planner.plan("end(east) and avoid(far)").solver == "graph"
        plan = planner.plan("end(east) and avoid(near)")
    assert (plan.solver, gaps(plan.robots["r"], 3, 1.6, 3.2, 1.8).min() > 0.3 - 1e-9) == ("direct", True)


def test_a_site_stored_without_its_radius_says_so_until_it_is_built_again(room, monkeypatch, caplog):
    site = room({"x": {"rect": [3, 1.6, 3.2, 1.8]}})
    with monkeypatch.context() as patch:
        patch.setattr(Site, "pack", Site._pack_for_graph)
        Planner(site).build()
    Planner("room").plan("end(east) and avoid(x)")
    assert "stored without its `robot_radius`" in caplog.text
    caplog.clear()
    assert Planner(site).build()["changed"]
    Planner("room").plan("end(east) and avoid(x)")
    assert "robot_radius" not in caplog.text


@pytest.mark.parametrize(
    ("gap", "options", "words", "remedy"),
    [
        (14, {"cell_size": 0.5, "robot_radius": 0.2}, "Only `cell_size` 0.5", {"cell_size": 0.15}),
        (8, {}, "Only `robot_radius` 0.3 stands", {"robot_radius": 0}),
        (2, {}, "Only `robot_radius` 0.3 and `cell_size` 0.1", {"robot_radius": 0, "cell_size": 0.05}),
        (0, {}, None, None),
    ],
)
def test_a_door_closed_by_the_settings_is_blamed_on_them(room, gap, options, words, remedy):
    reason = Planner(room({}, gap=gap, **options)).plan("end(east)").reason
    if words is None:
        assert reason == "No robot can reach east."
        return
    assert words in reason
    assert "cell_size" not in remedy or "with" not in reason or f"with {remedy['cell_size']} " in reason
    assert Planner(room({}, gap=gap, name="mended", **options | remedy)).plan("end(east)").status == "optimal"


def test_the_settings_are_not_blamed_when_more_is_wrong(room):
    planner = Planner(room({"x": {"rect": [4, 0, 4.2, 3]}, "y": {"points": [[1, 1]]}}, gap=8))
    for mission in ("end(east) and avoid(x)", "end(east) and end(y)"):
        assert "Only" not in planner.plan(mission).reason


@pytest.mark.parametrize(
    ("cell_size", "radius", "start"),
    [(0.1, 0, (1.05, 1.55)), (0.25, 0, (1.05, 1.55)), (0.25, 0.22, (2.3, 1.1)), (0.1, 0.22, (2.45, 1.15))],
)
def test_a_band_thinner_than_a_cell_is_not_crossed(room, cell_size, radius, start):
    tape = {"polygon": [[2, 0], [2.05, 0], [3.25, 3], [3.2, 3]]}
    tape = {"polygon": [[2, 0], [2.1, 0], [3.3, 3], [3.2, 3]]} if cell_size > 0.1 else tape
    planner = Planner(room({"tape": tape}, start, cell_size=cell_size, robot_radius=radius))
    for mission, block in (("end(east) and avoid(tape)", None), ("end(east)", ["tape"])):
        plan = planner.plan(mission, block=block)
        assert (plan.status, "Only" in plan.reason) == ("infeasible", False)
        with pytest.raises(InvalidPlanError):
            planner.check(mission, planner.plan("end(east)"), block=block)


@pytest.mark.parametrize(
    ("rect", "cost"),
    [([4, -1.5, 6, 1.5], 12), ([4, 0, 6, 1.5], 10), ([4, 0.5, 6, 1.5], 10), ([1, -1, 6, 2], None)],
)
@pytest.mark.parametrize("solver", ["graph", "direct", "ilp"])
def test_a_lane_through_a_drawn_shape_is_closed_but_not_one_along_it(rect, cost, solver):
    nodes = {"a": [0, 0], "b": [10, 0], "c": [5, 4], "m": [5, 1]}
    lanes = {"edges": [["a", "b", 10], ["a", "c", 6], ["c", "b", 6], ["c", "m", 3]], "nodes": nodes}
    regions = {"wet": {"rect": rect}, "goal": {"nodes": ["b"]}}
    Planner(Site.from_dict({"map": lanes, "regions": regions, "robots": {"r": "a"}})).build()
    assert Planner("site").plan("end(goal) and avoid(wet)", solver=solver).cost == cost
    assert Planner("site").plan("end(goal)", block=["wet"]).cost == cost


def test_the_solvers_and_the_checker_agree_on_what_crosses_a_shape():
    """Corners on a small lattice, so that steps often run through them and along sides."""
    rng, seen = np.random.default_rng(0), Counter()
    for _ in range(150):
        corners, (starts, ends) = (
            rng.integers(1, 6, (rng.integers(3, 6), 2)) * 1.0,
            rng.integers(0, 7, (2, 40, 2)) * 1.0,
        )
        shape = Path(corners)
        for start, end, crossing in zip(starts, ends, cross(starts, ends, corners)):
            sampled = np.linspace(start, end, 211)[:, None] + [(1e-4, 0), (0, 1e-4), (-1e-4, 0), (0, -1e-4)]
            inside = shape.contains_points(sampled.reshape(-1, 2)).reshape(-1, 4)
            if not inside[[0, -1]].any() and is_simple(corners):
                assert crossing == runs_through(corners, start, end) == inside.all(axis=1).any(), (
                    corners,
                    start,
                    end,
                )
                seen[bool(crossing)] += 1
    assert min(seen[True], seen[False]) > 300


def is_simple(corners):
    sides = [Path([a, b]) for a, b in zip(corners, np.roll(corners, -1, axis=0))]
    apart = ((i, j) for i, j in itertools.combinations(range(len(sides)), 2) if 1 < j - i < len(sides) - 1)
    return not any(sides[i].intersects_path(sides[j], filled=False) for i, j in apart)


def test_an_obstacle_in_the_margin_of_a_wall_can_be_blocked(room):
    planner = Planner(room({"low": {"points": [[5.05, 0.45]]}}, (1.05, 0.45)))
    assert (
        gaps(planner.plan("end(low)", block=["3.05,0.25"]).robots["r"], 3, 0.2, 3.1, 0.3).min() > 0.3 - 1e-9
    )
