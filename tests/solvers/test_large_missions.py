"""What large maps and missions bring into play, forced on small ones where the answer is known."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from tamp_graph import Planner, Site, limits
from tamp_graph.paths.table import DistanceTable
from tamp_graph.problem import points
from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import DistanceMatrix
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.runtime.reporting import Reporter
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.site.region import Region
from tamp_graph.solvers.routing import decompose
from tamp_graph.solvers.routing.bounds import ng_route
from tamp_graph.solvers.routing.exact import astar
from tamp_graph.solvers.routing.exact.pattern_database import NO_PATTERNS, build_pattern_database
from tests.engines import FIRST_PLAN, in_place_of, route_by
from tests.generate import random_errands, working_site
from tests.job_oracle import JobOracle
from tests.oracle import text
from tests.sites import problem_of
from tests.solvers.test_tasks import against_brute_force


@pytest.fixture
def tables(monkeypatch):
    """In place of trees, and so slow that a plan is sketched first."""
    monkeypatch.setattr(points, "_CELLS_IN_TREES", 0)
    monkeypatch.setattr(points, "_FEW_POINTS", 0)
    monkeypatch.setattr(points, "_LONG_SECONDS", 1e-12)


@pytest.mark.usefixtures("tables")
def test_tables_and_legs_equal_brute_force():
    tally = against_brute_force(range(300, 340))
    assert tally["optimal"] > 100
    assert tally["feasible"] == tally["unknown"] == 0


def rooms(rng, count, robots=3):
    """They may overlap, and hold a start."""
    corners = [(rng.randrange(22), rng.randrange(22)) for _ in range(count)]
    return Site.from_dict(
        {
            "map": {"grid": "\n".join(["." * 26] * 26), "moves": rng.choice([4, 8])},
            "regions": {f"a{i}": {"rect": [x, y, x + 3, y + 3]} for i, (x, y) in enumerate(corners)},
            "robots": {f"r{i}": [rng.randrange(26), rng.randrange(26)] for i in range(robots)},
        }
    )


def visit_all(site):
    return " and ".join(f"visit({region})" for region in site.regions)


@pytest.mark.parametrize("objective", ["distance", "time"])
def test_there_is_a_plan_and_a_bound_before_any_table(request, monkeypatch, objective):
    def too_slow(*_):
        raise OutOfTime

    site = rooms(random.Random(0), 8)
    mission = f"{visit_all(site)} and carry(a1, a2) and home(r0)"
    best = Planner(site).plan(mission, minimize=objective)
    request.getfixturevalue("tables")
    monkeypatch.setattr(DistanceTable, "between", too_slow)
    plan = Planner(site).plan(mission, minimize=objective)
    assert (best.status, plan.status) == ("optimal", "feasible")
    assert 0 < plan.lower_bound <= best.lower_bound


def test_entrances_past_the_limit_are_thinned_and_prove_nothing(monkeypatch):
    for seed in range(10):
        site = rooms(random.Random(seed), 7)
        best = Planner(site).plan(visit_all(site), solver="direct")
        with monkeypatch.context() as patch:
            patch.setattr(limits, "MISSION_POINTS", 20)
            plan = Planner(site).plan(visit_all(site), solver="direct")
        assert 0 < plan.lower_bound <= best.cost <= plan.cost
        assert plan.status == "feasible"


def test_the_bound_from_walks_is_true_and_tight(monkeypatch):
    ratios = []
    for seed in range(24):
        rng = random.Random(seed)
        site, bounds = rooms(rng, 9, robots=1 + seed % 3), []
        ending = ["", " and home", " and park(a0, a1)", " and visit(a3, r0) and end(a2)"][seed % 4]
        best = Planner(site).plan(visit_all(site) + ending, solver="direct")

        def recording(search, bounds=bounds):
            bounds += ng_route.bounds(search.data, lambda: search.score.distance, search.budget)

        with monkeypatch.context() as patch:
            route_by(patch, *FIRST_PLAN, "lns_round", "held_karp", "ng_route", forced=["ng_route"])
            in_place_of(patch, "ng_route", recording)
            Planner(site).plan(visit_all(site) + ending, solver="direct")
        assert max(bounds, default=0) <= best.cost * (1 + 1e-12), seed
        ratios += [max(bounds) / best.cost] if bounds and not ending else []
    assert len(ratios) > 3
    assert min(ratios) > 0.95


def test_a_core_of_some_goals_keeps_the_optimum_and_spares_steps():
    finished = Counter()
    for seed in range(12):
        site = rooms(random.Random(seed), 9, robots=1 + seed % 3)
        problem = problem_of(site, visit_all(site) + " and end(a0)" * (seed % 2))
        data = ProblemData(DistanceMatrix(problem, SearchMonitor(Budget())))
        best = astar.search(data, 10**12)
        for goals in (0, 3, 16):
            core = build_pattern_database(data, goals) if goals else NO_PATTERNS
            assert astar.search(data, 10**12, core).bound == pytest.approx(best.bound)
            finished[goals] += astar.search(data, 300_000, core).exact
    assert finished[16] > finished[0] + 3


def test_independent_parts_equal_brute_force(monkeypatch):
    monkeypatch.setattr(decompose, "_FEW_TERMS", 0)
    tally, split = Counter(), decompose.independent_parts

    def counting(*given, **options):
        tally["split"] += bool(found := split(*given, **options))
        return found

    monkeypatch.setattr(decompose, "independent_parts", counting)

    def named(part, rng, robots):
        if part[0] in ("and", "or"):
            return (part[0], [named(operand, rng, robots) for operand in part[1]])
        if part[0] in ("not", "park", "home") or (part[0] == "avoid" and rng.random() < 0.5):
            return part
        return (*part[:2], rng.choice(robots), *part[3:])

    for seed in range(100):
        rng = random.Random(seed)
        spec = working_site(rng)
        oracle, planner = JobOracle(spec), Planner(Site.from_dict(spec))
        for mission in (named(random_errands(rng, spec), rng, list(spec["robots"])) for _ in range(6)):
            for objective, best in oracle.best(mission).items():
                plan = planner.plan(text(mission), minimize=objective, solver="direct")
                assert oracle.fault(mission, plan, best) is None, (seed, text(mission), objective)
                tally[plan.status] += 1
    assert min(tally["split"], tally["optimal"], tally["infeasible"]) > 200
    assert tally["feasible"] == 0


@pytest.mark.usefixtures("counted_time")
def test_a_search_uses_its_time_and_shows_how_it_stands():
    shown = []

    class Watching(Reporter):
        status = staticmethod(shown.append)

    site = rooms(random.Random(3), 60)
    plan = Planner(site, _reporter=Watching()).plan(visit_all(site), solver="direct", time_limit=2)
    assert "time limit" in plan.reason
    costs = [float(line.split()[1][:-1]) for line in shown if line.startswith("best")]
    assert costs == sorted(costs, reverse=True)
    assert 0 < float(shown[-1].split()[-1]) <= plan.lower_bound + 1e-3 < plan.cost <= costs[-1] + 1e-3


@pytest.mark.parametrize("ends", ["park(far) and end(near)", "home and end(far)"])
def test_ends_that_cannot_hold_are_found_among_many_rooms(ends):
    site = rooms(random.Random(5), 40, robots=2)
    corners = {name: Region(np.array([node], np.int32)) for name, node in (("near", 0), ("far", 675))}
    plan = Planner(replace(site, regions=site.regions | corners)).plan(
        f"{visit_all(site)} and {ends}", solver="direct"
    )
    assert (plan.status, plan.conflict) == ("infeasible", ends.split(" and "))


def test_ctrl_c_inside_a_kernel_keeps_the_best_plan(monkeypatch):
    def interrupted(*_):
        raise SystemError from KeyboardInterrupt()

    class Keeping(Reporter):
        def absorb_interrupt(self):
            return True

    in_place_of(monkeypatch, "held_karp", interrupted)
    site = rooms(random.Random(3), 60)
    plan = Planner(site, _reporter=Keeping()).plan(visit_all(site), solver="direct")
    assert (plan.status, "interrupted" in plan.reason) == ("feasible", True)
