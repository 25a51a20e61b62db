"""Collision-free schedules."""

import itertools
import random
from collections import Counter

import pytest
from PIL import Image

from tamp_graph import Planner, Site
from tamp_graph.mission.syntax import Term
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.goals import goal_formula
from tamp_graph.traffic import scheduler
from tamp_graph.traffic.rules import Traffic
from tamp_graph.traffic.trading import drive_with_trades
from tests.generate import random_mission, small_site
from tests.oracle import CollisionOracle, Oracle, collides, text
from tests.sites import grid, grid_spec


def assert_drivable(plan):
    for route in plan.robots.values():
        assert [position for position, _ in itertools.groupby(route.schedule)] == route.path
    ticks = list(zip(*(route.schedule for route in plan.robots.values()), strict=True))
    assert len(set(ticks[0])) == len(ticks[0])
    for before, after in itertools.pairwise(ticks):
        assert before != after
        assert not collides(before, after)


@pytest.mark.parametrize("named", [False, True])
def test_schedules_against_brute_force(named):
    statuses = Counter()
    for seed in range(70):
        rng = random.Random(seed)
        spec = small_site(rng, apart=seed % 10 > 0)
        plain, driven = Oracle(spec, named=named), CollisionOracle(spec, named=named)
        planner = Planner(Site.from_dict(spec))
        for mission in (random_mission(rng, spec, named=named, park=True) for _ in range(15)):
            plan, best = (
                planner.plan(text(mission), solver="direct", collision_free=True),
                driven.cost(mission),
            )
            context = spec, text(mission)
            statuses[plan.status, plain.cost(mission) is not None] += 1
            if best is None:
                assert plan.status == "infeasible", context
                continue
            assert (plan.status, plan.cost, plan.lower_bound) == (
                "optimal",
                pytest.approx(best),
                plan.cost,
            ), context
            statuses["detour"] += best > plain.cost(mission) + 1e-9
            assert driven.route_fault(mission, plan) is None, context
            assert_drivable(plan)
    assert min(statuses["optimal", True], statuses["detour"], statuses["infeasible", True]) > 0


def scheduled(picture, mission, moves=4, **options):
    plan = Planner(grid(picture, moves=moves)).plan(mission, collision_free=True, solver="direct", **options)
    if plan.robots:
        assert_drivable(plan)
    return plan


def test_robots_move_together_and_follow_closely():
    plan = scheduled("12..ab", "end(a) and end(b)")
    assert (plan.status, plan.cost, len(plan.robots["r1"].schedule)) == ("optimal", 8, 5)


def test_a_parked_robot_takes_over_the_route_unless_a_name_forbids_it():
    site = grid("1.2.b")
    situation = Situation.of(site)

    def drive(robot):
        formula = goal_formula(situation, Term("end", "b", robot))
        return drive_with_trades(Traffic(Roadmap(site), situation), formula, [[0, 1, 2, 3, 4], [2]])

    assert drive(None) == [[0, 1, 2, 2], [2, 2, 3, 4]]
    assert drive("r1") is None


def test_a_named_robot_is_let_past_by_a_detour():
    plan = scheduled("1.2.a ##.##", "end(a, r1)")
    assert (plan.status, plan.cost, plan.lower_bound) == ("optimal", 5, 5)
    assert plan.robots["r2"].path == [(2, 0), (2, 1)]


def test_diagonals_do_not_cross():
    plan = scheduled("12 ba", "end(a, r1) and end(b, r2)", moves=8)
    assert (plan.status, len(plan.robots["r1"].schedule)) == ("optimal", 3)


def test_a_ring_of_robots_turns_together():
    nodes = "abc"
    spec = {"map": {"arcs": [[a, b, 1] for a, b in zip(nodes, "bca")]}, "robots": {f"r{n}": n for n in nodes}}
    planner = Planner(Site.from_dict({**spec, "regions": {n: {"nodes": [n]} for n in nodes}}))
    plan = planner.plan("end(b, ra)", collision_free=True)
    assert [route.schedule for route in plan.robots.values()] == [["a", "b"], ["b", "c"], ["c", "a"]]


def test_no_schedule_is_proved_or_left_unknown(monkeypatch):
    plan = scheduled("b1.2a", "visit(b) and end(a, r1)")
    assert (plan.status, plan.conflict) == ("infeasible", ["end(a, r1)"])
    assert "room for only 1" in scheduled("1a2", "park(a)").reason
    together = scheduled("1a2", "visit(a)", at={"r2": (0, 0)})
    assert (together.status, together.conflict) == ("infeasible", [])
    monkeypatch.setattr(scheduler, "_JOINT_STATES", 2)
    plan = scheduled("b1.2a", "end(a, r1)")
    assert (plan.status, plan.cost, plan.lower_bound) == ("unknown", None, 3)


def test_a_crowd_parks_through_one_door():
    plan = scheduled("123.#aaa 456..aaa 789.#aaa", "park(a)")
    assert (plan.status, len({route.path[-1] for route in plan.robots.values()})) == ("feasible", 9)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ([[0, 0], [0, 0], [1, 1]], [[1, 0], [0, 1], [0, 1]], "valid"),
        ([[0, 0], [1, 1]], [[1, 0], [0, 1]], "cross diagonals at tick 1"),
        ([[0, 0], [1, 0], [1, 1]], [[1, 0], [0, 0], [0, 0]], "swap places at tick 1"),
        ([[0, 0], [1, 0], [1, 1]], [[1, 0], [1, 0], [1, 0]], "both at [1, 0] at tick 1"),
        ([[0, 0], [1, 1]], [[1, 0]], "same length"),
    ],
)
def test_check_verifies_schedules(cli, write, first, second, words):
    site = write("site.json", grid_spec("12 .a", moves=8))
    robots = {
        robot: {"path": [at for at, _ in itertools.groupby(ticks)], "schedule": ticks}
        for robot, ticks in (("r1", first), ("r2", second))
    }
    result = cli("check", site, "end(a)", write("plan.json", {"robots": robots}))
    assert result.code == (0 if words == "valid" else 3)
    assert words in result.out
    robots["r1"]["schedule"] = [[0, 0]] * len(second)
    assert "does not follow" in cli("check", site, "end(a)", write("plan.json", {"robots": robots})).out


def test_a_gif_animates_the_schedule(cli, write):
    site = write("site.json", grid_spec("1.2.a ##.##"))
    assert cli("plan", site, "end(a, r1)", "--plot", "plan.gif").code == 2
    result = cli("plan", site, "end(a, r1)", "--collision-free", "--plot", "plan.gif", "--json")
    assert Image.open("plan.gif").n_frames == 17
    assert cli("check", site, "end(a, r1)", write("plan.json", result.out), "--collision-free").code == 0
    write("plan.json", cli("plan", site, "end(a, r1)", "--json").out)
    assert cli("check", site, "end(a, r1)", "plan.json", "--collision-free").code == 3
