"""The problem model, its evaluator, and the tables of engines."""

import random
from types import SimpleNamespace

import pytest

from tamp_graph import Planner, Site
from tamp_graph.problem.engine import run_engines
from tamp_graph.problem.routes import Activity, evaluate_path
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.solvers.routing.solve import solve_routing
from tests.engines import ROUTING, TRAFFIC
from tests.generate import random_errands, working_site
from tests.oracle import text
from tests.sites import grid, problem_of


def test_the_evaluator_times_each_stop_as_the_checker_does():
    stops = 0
    for seed in range(60):
        rng = random.Random(seed)
        site = Site.from_dict(spec := working_site(rng))
        mission = text(random_errands(rng, spec))
        problem = problem_of(site, mission, "time")
        if routes := solve_routing(problem, SearchMonitor(Budget())).routes:
            checked = Planner(site).plan(mission, minimize="time").robots.values()
            for robot, (path, activities, route) in enumerate(zip(routes.paths, routes.activities, checked)):
                stats = evaluate_path(problem, robot, path, activities)
                assert stats.starts == pytest.approx([stop.arrive for stop in route.stops])
                assert (stats.duration, stats.feasible) == (pytest.approx(route.duration), True)
                stops += len(activities)
    assert stops > 50


def test_the_evaluator_refuses_a_load_too_many():
    problem = problem_of(grid("1ab"), "carry(a, b)")
    pick, drop = (Activity(problem.tasks[0], stage) for stage in (0, 1))
    assert not evaluate_path(problem, 0, [0, 1, 2], [pick, pick, drop, drop]).feasible


@pytest.mark.parametrize(
    ("mission", "objective", "features"),
    [
        ("(visit(a) or visit(b)) and avoid(c) and home", "distance", set()),
        ("visit(a) or end(b)", "time", {"choices", "makespan"}),
        ("visit(a then b)", "any", {"order"}),
        ("work(a)", "distance", {"jobs"}),
        ("carry(a, b)", "distance", {"order", "jobs", "loads"}),
    ],
)
def test_a_problem_says_which_features_it_uses(mission, objective, features):
    assert problem_of(grid("1abc"), mission, objective).features == features


@pytest.mark.parametrize(
    ("table", "takers"),
    [
        (
            ROUTING,
            "hardest_task assignment_bound insertion window_bounds lns_round start_lns held_karp "
            "circulation ng_route await_lns",
        ),
        (TRAFFIC, "token_passing shortest_trips prioritized reinsertion restarts rerouting relocation lns"),
    ],
)
def test_exact_engines_stand_aside_for_a_feature_that_they_do_not_know(table, takers):
    ran = []
    search = SimpleNamespace(problem=SimpleNamespace(features={"new"}), done=False)
    eager = {"fits": lambda _: True, "pays": lambda _: True, "patience": None}
    run_engines([e._replace(run=lambda _, e=e: ran.append(e.name), **eager) for e in table], search)
    assert ran == takers.split()


def test_a_budget_reads_only_its_clock_and_stands_still_in_pauses():
    now = SimpleNamespace(seconds=100.0)
    budget = Budget(20, lambda: now.seconds)
    now.seconds += 4
    with budget.paused():
        with budget.paused():
            now.seconds += 50
        now.seconds += 50
        assert budget.used == 4
    with budget.sparing(10):
        assert budget.left == 5.5
    now.seconds += 15.5
    with pytest.raises(OutOfTime):
        budget.require_time()
