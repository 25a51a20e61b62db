"""Ends that name no robot: the assignment against brute force, and large missions against their limit."""

import itertools
import random
import sys
from collections import Counter
from contextlib import contextmanager

import pytest

from tamp_graph import Planner, Site
from tamp_graph.problem import points
from tamp_graph.runtime import budget
from tamp_graph.solvers.routing import assignment
from tamp_graph.solvers.routing.lns import search as lns
from tests.engines import route_by
from tests.generate import random_errands, working_site
from tests.job_oracle import JobOracle
from tests.oracle import moves_of, text
from tests.sites import grid_spec


def random_ends(rng, spec):
    """Mostly ends for any robot, among named ends, choices of ends, bans, avoids, `home` and `park`."""
    regions, robots = list(spec["regions"]), list(spec["robots"])
    terms = [("end", region, None) for region in rng.sample(regions, rng.randint(1, min(4, len(regions))))]
    others = [
        ("end", rng.choice(regions), rng.choice(robots)),
        ("or", [("end", rng.choice(regions), None) for _ in range(2)]),
        ("not", ("end", rng.choice(regions), rng.choice([None, *robots]))),
        ("avoid", rng.choice(regions), rng.choice([None, *robots])),
        ("home", rng.choice(robots)),
        ("park", rng.sample(regions, rng.randint(1, len(regions)))),
    ]
    return ("and", terms + [term for term in others if rng.random() < 0.15])


def site_of_ends(rng):
    """In most sites the regions are made separate."""
    spec = working_site(rng, robots=4, regions=5)
    free = sorted(moves_of(spec))
    if rng.random() < 0.75:
        rng.shuffle(free)
        key = "cells" if "grid" in spec["map"] else "nodes"
        parts = [free[first : first + rng.choice([1, 1, 2])] for first in range(0, len(free), 2)]
        spec["regions"] = {name: {key: part} for name, part in zip("abcde", parts)}
    for region in spec["regions"].values():
        region["use"] = ["visit", "end"]
    return spec


def against_brute_force(seeds, mission_of):
    tally = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        spec = site_of_ends(rng)
        oracle, planner = JobOracle(spec), Planner(Site.from_dict(spec))
        for mission in (mission_of(rng, spec) for _ in range(3)):
            for objective, best in oracle.best(mission).items():
                plan = planner.plan(text(mission), minimize=objective, solver="direct")
                if plan.status != "unknown":
                    assert oracle.fault(mission, plan, best) is None, (seed, text(mission), objective)
                tally[plan.status] += 1
    return tally


def test_the_assignment_alone_equals_brute_force(monkeypatch):
    route_by(monkeypatch, "assignment", forced=["assignment"])
    tally = against_brute_force(range(120), random_ends)
    assert min(tally["optimal"], tally["infeasible"]) > 200
    assert tally["feasible"] == 0
    assert 0 < tally["unknown"] < 100  # those whose ends overlap


def test_plans_equal_brute_force_with_the_guesses_and_distances_of_a_large_map(monkeypatch):
    for name, value in {"_CELLS_IN_TREES": 0, "_FEW_POINTS": 0, "_LONG_SECONDS": 1e-12}.items():
        monkeypatch.setattr(points, name, value)
    monkeypatch.setattr(assignment, "_MOST_PAIRS_FOR_SEARCH", 0)
    tally = against_brute_force(range(120, 150), random_ends)
    assert min(tally["optimal"], tally["infeasible"]) > 40
    assert tally["feasible"] == tally["unknown"] == 0


def test_the_assignment_bounds_missions_that_ask_for_more(monkeypatch):
    def with_errands(rng, spec):
        return ("and", [*random_ends(rng, spec)[1][:2], random_errands(rng, spec, chains=1)[1][0]])

    monkeypatch.setattr(assignment, "_MOST_PAIRS_FOR_SEARCH", 0)
    route_by(monkeypatch, "hardest_task", "assignment_bound", "insertion")
    tally = against_brute_force(range(200, 250), with_errands)
    assert min(tally["optimal"], tally["feasible"], tally["infeasible"]) > 12


def scattered(seed, robots, ends, width=12):
    """Robots and one-cell regions on an open grid, where distances are Manhattan's."""
    rng = random.Random(seed)
    cells = list(itertools.product(range(width), repeat=2))
    return {
        "map": {"grid": "\n".join(["." * width] * width)},
        "regions": {f"g{n}": {"cells": [cell]} for n, cell in enumerate(rng.sample(cells, ends))},
        "robots": {f"r{n}": cell for n, cell in enumerate(rng.sample(cells, robots))},
    }


def ends_in(regions):
    return " and ".join(f"end({region})" for region in regions)


@pytest.mark.parametrize("seed", range(6))
def test_seven_robots_equal_the_best_permutation(seed):
    spec = scattered(seed, 7, 7 - seed % 3)
    goals = [region["cells"][0] for region in spec["regions"].values()]
    legs = [
        [abs(x - to_x) + abs(y - to_y) for (x, y), (to_x, to_y) in zip(starts, goals)]
        for starts in itertools.permutations(spec["robots"].values(), len(goals))
    ]
    planner, mission = Planner(Site.from_dict(spec)), ends_in(spec["regions"])
    soonest = planner.plan(mission, minimize="time", solver="direct")
    assert (soonest.status, soonest.makespan, soonest.cost) == (
        "optimal",
        *min((max(own), sum(own)) for own in legs),
    )
    schedule = planner.plan(mission, collision_free=True, solver="direct")
    assert (schedule.status, schedule.cost) == ("optimal", min(map(sum, legs)))


def test_one_robot_meets_two_ends_that_overlap():
    spec = grid_spec("1.a.b.c.d.e..23456")
    spec["regions"]["wide"] = {"rect": [2, 0, 3, 0]}
    plan = Planner(Site.from_dict(spec)).plan(ends_in(spec["regions"]), solver="direct")
    assert (plan.status, plan.cost) == ("optimal", 2 + (13 + 14 + 15 + 16) - (4 + 6 + 8 + 10))


def test_more_ends_than_robots_are_explained_without_a_search_for_each(counted_time):
    spec = scattered(0, 60, 70)
    mission = f"end(g0, r5) and {ends_in(list(spec['regions'])[1:])}"
    plan = Planner(Site.from_dict(spec)).plan(mission, solver="direct", time_limit=0.2)
    assert (plan.status, len(plan.conflict)) == ("infeasible", 61)
    assert plan.reason == "There are 61 separate places to end in, and 60 robots."


def test_an_end_out_of_reach_is_the_whole_conflict_among_too_many():
    plan = Planner(Site.from_dict(grid_spec("12345678abcdefgh#i"))).plan(
        ends_in("abcdefghi"), solver="direct"
    )
    assert plan.conflict == ["end(i)"]


@contextmanager
def lines_as_time(patch):
    """Supplies a clock on which each line of Python takes a microsecond. Gives its readings, in lines."""
    lines, readings = 0, []

    def count(*_):
        nonlocal lines
        lines += 1
        return count

    def clock():
        readings.append(lines)
        return lines * 1e-6

    patch.setattr(budget, "default_clock", clock)
    before = sys.gettrace()
    sys.settrace(count)
    try:
        yield readings
    finally:
        sys.settrace(before)


ROBOTS = 100
LARGE_MISSIONS = {
    "ends": [f"end(g{n})" for n in range(ROBOTS)],
    "ends and a job": ["carry(g0, g1)", *(f"end(g{n})" for n in range(ROBOTS))],
    "ends and visits": [f"{('end', 'visit')[n % 2]}(g{n})" for n in range(ROBOTS)],
    "choices of ends": [f"(end(g{n}) or end(g{n - 1}, r{n}))" for n in range(1, ROBOTS)],
}


@pytest.mark.parametrize("kind", LARGE_MISSIONS)
def test_no_stage_of_a_large_mission_does_cubic_work_between_looks_at_the_clock(kind, monkeypatch):
    """Kernels run as Python, so that their lines count too, and their steps are scaled down to match."""
    monkeypatch.setenv("TAMP_GRAPH_KERNELS", "python")
    for name, value in {"_FINISHES_AT_ONCE": 0, "_LEAST_INSERTED": 3, "_PLACINGS_AT_ONCE": 1}.items():
        monkeypatch.setattr(lns, name, value)
    planner = Planner(Site.from_dict(scattered(0, ROBOTS, ROBOTS, width=16)))
    planner.plan("end(g0) and end(g1)", solver="direct", collision_free=True)  # loads the modules
    with lines_as_time(monkeypatch) as readings:
        plan = planner.plan(
            " and ".join(LARGE_MISSIONS[kind]), solver="direct", collision_free=kind == "ends", time_limit=3
        )
    assert max(after - before for before, after in itertools.pairwise(readings)) < ROBOTS**3 / 2
    assert plan.seconds <= 3.5
    assert plan.status == "optimal" or kind != "ends"
