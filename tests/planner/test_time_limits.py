"""Every stage ends soon after the time is up, and what it then says is true.

Time passes here with each call of a kernel and each reading of the clock. So a stage that goes on working
without a look at its budget overruns it, on any machine.
"""

import random
from types import SimpleNamespace

import pytest

from tamp_graph import Planner, Site
from tamp_graph.planner import pipeline
from tamp_graph.planner.infeasibility import explaining
from tamp_graph.problem import measuring, points
from tamp_graph.runtime import budget
from tamp_graph.runtime.compiled import Kernel
from tamp_graph.solvers.baselines import annealing
from tamp_graph.solvers.baselines.ilp import cells
from tamp_graph.traffic import portfolio as traffic
from tests.engines import FIRST_PLAN, ROUTING, TRAFFIC, in_place_of, route_by, schedule_by
from tests.sites import grid_spec
from tests.solvers.test_large_missions import rooms, visit_all
from tests.solvers.test_tasks import loads, warehouse
from tests.traffic.test_schedules import shuffled

LIMIT = 1000
TICK = 1e-3
MOST_TICKS_LATE = 100
IN_ONE_PIECE = {"quick_astar", "quick_subset_dp", "quick_label_dp", "hardest_task", "held_karp", "start_lns"}
"""These count their own work, and never do much."""


@pytest.fixture
def clock(monkeypatch):
    """`clock.ending(stage)` gives a stage at whose start the time runs out."""
    now = SimpleNamespace(seconds=0.0, ended=False)
    call = Kernel.__call__

    def read():
        now.seconds += TICK
        return now.seconds

    def counted(kernel, *arguments):
        now.seconds += TICK
        return call(kernel, *arguments)

    def ending(stage):
        def run(*arguments):
            if not now.ended:
                now.ended = True
                now.seconds += LIMIT - now.budget.used
            return stage(*arguments)

        return run

    def remembered(*arguments, **options):
        now.budget = budget.Budget(*arguments, clock=read, **options)
        return now.budget

    monkeypatch.setenv("TAMP_GRAPH_KERNELS", "compiled")
    monkeypatch.setattr(Kernel, "__call__", counted)
    monkeypatch.setattr(pipeline, "Budget", remembered)
    now.ending = ending
    return now


def cut_short(clock, site, mission, solver="direct", **options):
    plan = Planner(site).plan(mission, solver=solver, time_limit=LIMIT, **options)
    assert clock.ended
    assert plan.seconds < LIMIT + MOST_TICKS_LATE * TICK
    assert plan.status != "optimal"
    return plan


def work_for(engine):
    """Give a site and a mission that the engine takes, and could not finish at once."""
    rng = random.Random(0)
    if engine.startswith("assignment"):
        site, _ = shuffled("........ " * 8, 30, 0)
        return site, " and ".join(f"end({region})" for region in site.regions)
    if engine in ("circulation", "subset_dp", "single_robot_astar"):
        count = 30 if engine == "single_robot_astar" else 9
        return warehouse(rng, 1 if engine == "single_robot_astar" else 3, 20), loads(rng, count, 20)
    if engine in ("window_bounds", "relaxed_subset_dp", "label_dp"):
        return warehouse(rng, 3, 20), f"{loads(rng, 12, 20)} and finish_by(5000)"
    site = rooms(rng, 22)
    return site, visit_all(site)


@pytest.mark.parametrize(
    "engine", [row for row in ROUTING if row.name not in IN_ONE_PIECE], ids=lambda e: e.name
)
def test_a_routing_engine_ends(monkeypatch, clock, engine):
    first = () if engine.name.startswith("assignment") else FIRST_PLAN
    before = (*first, "start_lns") if engine.name == "await_lns" else first
    route_by(
        monkeypatch,
        *dict.fromkeys([*before, engine.name, "lns_round"][: None if first else 1]),
        forced=[engine.name],
    )
    in_place_of(monkeypatch, engine.name, clock.ending(engine.run))
    plan = cut_short(clock, *work_for(engine.name))
    assert "time limit" in plan.reason


@pytest.mark.parametrize("engine", TRAFFIC, ids=lambda engine: engine.name)
def test_a_traffic_engine_ends(monkeypatch, clock, engine):
    improves = engine.name in ("quick_proof", "relocation", "lns", "proof")
    schedule_by(monkeypatch, *["prioritized", "pibt"] * improves)
    last = engine._replace(run=clock.ending(engine.run), pays=lambda _: True)
    monkeypatch.setattr(traffic, "ENGINES", (*traffic.ENGINES, last))
    site, mission = shuffled(".... .... .... ....", 10, 0)
    if engine.name == "target_swapping":
        mission = " and ".join(f"end({region})" for region in site.regions)
    if engine.name in ("token_passing", "quick_timed_search", "reinsertion", "rerouting", "timed_search"):
        site, mission = shuffled(".... .... .... ....", 5, 0)
        mission += " and finish_by(100)"
    plan = cut_short(clock, site, mission, collision_free=True)
    assert plan.status == ("feasible" if improves else "unknown")


@pytest.mark.parametrize("way", ["from_trees", "from_table"])
def test_measuring_distances_ends(monkeypatch, clock, way):
    if way == "from_table":
        monkeypatch.setattr(points, "_CELLS_IN_TREES", 0)
    monkeypatch.setattr(measuring, way, clock.ending(getattr(measuring, way)))
    site = rooms(random.Random(0), 22)
    assert "time limit" in cut_short(clock, site, visit_all(site)).reason


@pytest.mark.parametrize(
    ("solver", "module", "stage"), [("anneal", annealing, "_anneal"), ("ilp", cells, "solve")]
)
def test_a_baseline_ends(monkeypatch, clock, solver, module, stage):
    monkeypatch.setattr(module, stage, clock.ending(getattr(module, stage)))
    cut_short(clock, Site.from_dict(grid_spec("1..a.b..c")), "visit(a) and visit(b) and visit(c)", solver)


def test_explaining_a_conflict_ends_with_one_that_is_real(monkeypatch, clock):
    monkeypatch.setattr(explaining, "add_conflict", clock.ending(explaining.add_conflict))
    site = rooms(random.Random(0), 200)
    plan = cut_short(clock, site, f"{visit_all(site)} and avoid(a7)")
    assert {"visit(a7)", "not visit(a7)"} <= {term.replace("avoid", "not visit") for term in plan.conflict}
    assert "may hold needless terms" in plan.reason


def test_a_long_plan_is_given_time_to_be_spelled_out_and_checked(monkeypatch, clock):
    route_by(monkeypatch, *FIRST_PLAN, "lns_round")
    left = []
    in_place_of(monkeypatch, "lns_round", lambda search: left.append(search.budget.left + search.budget.used))
    spec = {
        "map": {"grid": "." * 2000},
        "regions": {"a": {"cells": [[0, 0]]}, "b": {"cells": [[1999, 0]]}},
        "robots": {"r": [0, 0]},
    }
    for count in (2, 80):
        Planner(Site.from_dict(spec)).plan(" and ".join(["carry(a, b)"] * count), time_limit=5)
    assert left[1] < left[0] - 0.5
