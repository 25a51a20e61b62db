"""Jobs, order and time: each engine against brute force, and against the others."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

from tamp_graph import InputError, Planner, Site
from tamp_graph.solvers.routing.bounds.hungarian import least_assignment
from tests.engines import FIRST_PLAN, route_by
from tests.generate import random_errands, working_site
from tests.job_oracle import JobOracle
from tests.oracle import moves_of, place, text
from tests.sites import grid, grid_spec

OBJECTIVES = ("distance", "time")


def against_brute_force(seeds, **sizes):
    """Counts the plans by status, and those that are as good as the optimum."""
    tally = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        spec = working_site(rng, **sizes)
        free = sorted(moves_of(spec))
        at = {robot: rng.choice(free) for robot in spec["robots"] if rng.random() < 0.3}
        block = {rng.choice(free)} - set(map(place, (spec["robots"] | at).values())) if seed % 4 == 0 else ()
        oracle, planner = JobOracle(spec, at, blocked=block), Planner(Site.from_dict(spec))
        for mission in (random_errands(rng, spec) for _ in range(6)):
            for objective, best in oracle.best(mission).items():
                plan = planner.plan(text(mission), minimize=objective, at=at, block=block, solver="direct")
                if plan.status != "unknown" or best:
                    assert oracle.fault(mission, plan, best) is None, (seed, text(mission), objective)
                tally[plan.status] += 1
                tally["best"] += bool(best) and (plan.makespan, plan.cost)[objective != "time"] == (
                    pytest.approx(best[objective != "time"])
                )
    return tally


@pytest.fixture
def no_subsets(monkeypatch):
    """Leaves the other engines, and ends the improvement after its second round."""
    exact = "held_karp", "cpsat", "single_robot_astar"
    route_by(monkeypatch, "quick_astar", *FIRST_PLAN, "lns_round", "lns_round", *exact)


def test_subsets_equal_brute_force():
    tally = against_brute_force(range(120))
    assert min(tally["optimal"], tally["infeasible"]) > 200
    assert tally["feasible"] == tally["unknown"] == 0


@pytest.mark.usefixtures("no_subsets")
def test_improvement_gives_valid_plans_and_true_bounds():
    tally = against_brute_force(range(200, 280))
    assert tally["feasible"] > 20
    assert tally["best"] >= 0.98 * (tally["optimal"] + tally["feasible"])


def test_one_robots_search_equals_brute_force_from_no_first_plan(monkeypatch):
    route_by(monkeypatch, "quick_astar", "hardest_task", "single_robot_astar")
    statuses = Counter()
    for seed in range(150):
        rng = random.Random(seed)
        spec = working_site(rng, robots=1)
        oracle, planner = JobOracle(spec), Planner(Site.from_dict(spec))
        for _ in range(5):
            parts = random_errands(rng, spec, chains=4)[1]
            if " or " not in text(mission := ("and", parts)) and "not (" not in text(mission):
                plan = planner.plan(text(mission), solver="direct")
                assert oracle.fault(mission, plan, oracle.best(mission)["distance"]) is None, (seed, mission)
                statuses[plan.status] += 1
    assert statuses.keys() == {"optimal", "infeasible"}
    assert statuses["optimal"] > 100


def warehouse(rng, robots, stations, capacity=2):
    cells = rng.sample([[x, y] for x in range(15) for y in range(15)], robots + 2 * stations)
    return Site.from_dict(
        {
            "map": {"grid": "\n".join(["." * 15] * 15)},
            "regions": {
                f"s{i}": {"cells": cells[2 * i : 2 * i + 1 + (i % 3 == 0)], "dwell": i % 4}
                for i in range(stations)
            },
            "robots": {
                f"r{i}": {"at": cells[-1 - i], "capacity": capacity, "speed": 1 + i % 2}
                for i in range(robots)
            },
        }
    )


def loads(rng, count, stations):
    return " and ".join("carry(s{}, s{})".format(*rng.sample(range(stations), 2)) for _ in range(count))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("robots", [1, 3])
def test_the_engines_agree_past_brute_force(request, objective, robots):
    cases = []
    for seed in range(8):
        rng = random.Random(seed)
        planner = Planner(warehouse(rng, robots, 9, capacity=1 + seed % 3))
        mission = f"{loads(rng, 5, 9)} and visit(s1 then s2 then s3) and visit(s3 then s4) and home(r0)"
        cases.append((planner, mission, planner.plan(mission, minimize=objective)))
    request.getfixturevalue("no_subsets")
    for planner, mission, exact in cases:
        plan = planner.plan(mission, minimize=objective)
        value = plan.makespan if objective == "time" else plan.cost
        assert exact.status == "optimal"
        assert plan.lower_bound <= exact.lower_bound <= value <= 1.1 * exact.lower_bound
        assert plan.status == "optimal" or robots > 1


def test_the_hungarian_method_equals_trying_every_assignment():
    rng = np.random.default_rng(0)
    for rows, spare in list(itertools.product(range(1, 6), range(3))) * 10:
        costs = rng.choice([*range(9), np.inf], (rows, rows + spare))
        choices = np.array(list(itertools.permutations(range(rows + spare), rows)))
        assert least_assignment(costs) == costs[np.arange(rows), choices].sum(axis=1).min()


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.usefixtures("counted_time")
def test_a_large_mission_gets_a_plan_and_a_bound(objective):
    rng = random.Random(0)
    mission = f"{loads(rng, 80, 30)} and (work(s1) or work(s2)) and (avoid(s0, r1) or end(s5)) and home(r0)"
    plan = Planner(warehouse(rng, 6, 30)).plan(mission, minimize=objective, time_limit=2)
    assert plan.status == "feasible"
    assert 0 < plan.lower_bound < (plan.makespan if objective == "time" else plan.cost)
    assert sum(len(route.stops) for route in plan.robots.values()) == 161


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_search_that_ends_gives_the_same_plan(objective):
    mission = loads(random.Random(1), 10, 12)
    first, second = (
        Planner(warehouse(random.Random(0), 3, 12)).plan(mission, minimize=objective, time_limit=limit)
        for limit in (60, 300)
    )
    assert (first.status, first.robots) == ("optimal", second.robots)


def test_finishing_soonest_shares_the_work_and_drives_no_further_than_it_must():
    planner, mission = Planner(grid("1..a.b...2 3#########")), "visit(a) and visit(b)"
    assert (planner.plan(mission).cost, planner.plan(mission).makespan) == (5, 5)
    plan = planner.plan(mission, minimize="time")
    assert (plan.status, plan.makespan, plan.lower_bound, plan.cost) == ("optimal", 4, 4, 7)


def test_equal_jobs_are_two_loads_and_capacity_saves_a_trip():
    spec = grid_spec("1a..b")
    for capacity, cost in ((1, 10), (2, 4)):
        site = Site.from_dict(spec | {"robots": {"r1": {"at": [0, 0], "capacity": capacity}}})
        assert Planner(site).plan("carry(a, b) and carry(a, b)").cost == cost


@pytest.mark.parametrize("name", ["graph", "ilp", "anneal"])
def test_a_solver_says_what_it_cannot_take(name):
    planner = Planner(grid("1ab"))
    with pytest.raises(InputError, match=r"cannot take `carry\(a, b\)`"):
        planner.plan("carry(a, b)", solver=name)
    with pytest.raises(InputError, match="minimizes only distance"):
        planner.plan("visit(a)", solver=name, minimize="time")


@pytest.mark.parametrize(
    ("mission", "conflict", "reason"),
    [
        ("work(a) and carry(a, c)", ["carry(a, c)"], "No robot that carries loads can reach a and then c."),
        (
            "carry(a, b) and avoid(k)",
            ["carry(a, b)", "avoid(k)"],
            "No robot that carries loads can reach a and then b without passing through k, "
            "which the mission avoids.",
        ),
        ("carry(c, c, r2)", ["carry(c, c, r2)"], "r2 has a `capacity` of 0, so it can carry no load."),
    ],
)
def test_reasons(mission, conflict, reason):
    spec = grid_spec("1akb#c2")
    spec["robots"]["r2"] = {"at": [6, 0], "capacity": 0}
    plan = Planner(Site.from_dict(spec)).plan(mission)
    assert plan.conflict == conflict
    assert [job.reason for job in plan.impossible] == [reason]
    assert reason in plan.reason


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_schedules_keep_loads_on_their_robots(objective):
    statuses = Counter()
    for seed in range(50):
        rng = random.Random(seed)
        spec = working_site(rng, apart=True, robots=2)
        oracle, planner = JobOracle(spec), Planner(Site.from_dict(spec))
        for mission in (random_errands(rng, spec, chains=2) for _ in range(5)):
            plan = planner.plan(text(mission), minimize=objective, collision_free=True, solver="direct")
            statuses[plan.status] += 1
            if plan.robots:
                best = oracle.best(mission)[objective][objective != "time"]
                assert oracle.route_fault(mission, plan) is None, (seed, text(mission))
                assert plan.lower_bound >= best * (1 - 1e-9)
                assert planner.check(text(mission), plan, collision_free=True) == pytest.approx(plan.cost)
    assert statuses["optimal"] > 100
    assert not statuses["unknown"]
