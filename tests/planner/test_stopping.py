"""With no time limit given, a search ends once it stops gaining. One that is given is used."""

import random
from pathlib import Path

import pytest

from tamp_graph import Planner
from tamp_graph.planner.request import Ceiling
from tamp_graph.runtime import progress
from tamp_graph.runtime.budget import Budget
from tamp_graph.server.service import Service
from tamp_graph.server.settings import Settings
from tamp_graph.solvers.routing import portfolio
from tests.engines import FIRST_PLAN, count_time, in_place_of, route_by
from tests.solvers.test_large_missions import rooms, visit_all
from tests.solvers.test_tasks import loads, warehouse
from tests.traffic.test_schedules import shuffled

EXAMPLE = Path(__file__).parents[2] / "examples/warehouse.yaml"
MANY_LOADS = " and ".join(
    ["carry(receiving, rack_a) and carry(rack_b, shipping) and carry(packing, rack_c)"] * 6
)
ADVICE = "To search longer, give one, such as `--time-limit 60`."


@pytest.fixture(autouse=True)
def _stalling_at_once(stalling, monkeypatch):
    """Has a plan count as stalled as soon as it is found."""
    monkeypatch.setattr(progress, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(progress, "_OVERTIME", 0)


@pytest.fixture
def lns_alone(monkeypatch):
    route_by(monkeypatch, *FIRST_PLAN, "lns_round", "start_lns", "await_lns")


@pytest.mark.usefixtures("lns_alone")
def test_the_command_ends_early_only_if_no_limit_is_given(cli):
    early = cli("plan", EXAMPLE, MANY_LOADS, "--json").json()
    assert (early["status"], early["seconds"] < 10) == ("feasible", True)
    assert early["reason"].endswith(ADVICE)
    given = cli("plan", EXAMPLE, MANY_LOADS, "--json", "--time-limit", 1).json()
    assert given["seconds"] > 0.9
    assert given["reason"] == "The time limit of 1 s was reached, so a cheaper plan may exist."


@pytest.mark.usefixtures("lns_alone")
def test_a_server_s_maximum_is_a_ceiling_and_no_given_limit(monkeypatch):
    service = Service.__new__(Service)
    service.settings = Settings(max_time_limit=20)
    assert (service.time_limit(None), service.time_limit(20)) == (Ceiling(20), 20)
    assert Planner(EXAMPLE).plan(MANY_LOADS, time_limit=Ceiling(20)).reason.endswith(ADVICE)
    monkeypatch.setattr(progress, "_LEAST_SECONDS", 5)
    assert "time limit of 1 s" in Planner(EXAMPLE).plan(MANY_LOADS, time_limit=Ceiling(1)).reason


@pytest.mark.usefixtures("lns_alone")
def test_routes_that_stalled_are_still_scheduled():
    plan = Planner(EXAMPLE).plan(MANY_LOADS, collision_free=True)
    assert all(route.schedule for route in plan.robots.values())
    assert plan.reason.endswith(ADVICE)


def test_a_stage_that_ran_out_of_its_share_does_not_say_that_the_limit_was_reached():
    budget = Budget(60)
    with budget.sparing(21):
        assert budget.ending == "The search used its share of the time limit of 60 s"
    assert budget.ending == "The time limit of 60 s was reached"


def test_a_schedule_that_stalled_is_kept():
    site, mission = shuffled("...... " * 6, 18, 0)
    plan = Planner(site).plan(mission, collision_free=True, minimize="time")
    assert all(route.schedule for route in plan.robots.values())
    assert plan.reason.endswith(ADVICE)


def test_dynamic_programming_is_waited_for_and_proves_the_same_plan(monkeypatch):
    planner = Planner(warehouse(random.Random(0), 3, 12))
    mission = loads(random.Random(1), 7, 12)
    proved = planner.plan(mission, time_limit=60)
    monkeypatch.setattr(portfolio, "_QUICK_DP_STEPS", 0)
    in_place_of(monkeypatch, "circulation", lambda search: search.pause())
    plan = planner.plan(mission)
    assert (plan.status, plan.reason, plan.robots) == ("optimal", None, proved.robots)


def test_circuits_are_waited_for_but_not_for_ever(monkeypatch):
    route_by(monkeypatch, *FIRST_PLAN, "cpsat")
    count_time(monkeypatch, 1e-5)
    few = rooms(random.Random(0), 3)
    assert Planner(few).plan(visit_all(few), solver="direct").status == "optimal"
    count_time(monkeypatch, 0.02)
    many = rooms(random.Random(3), 40)
    plan = Planner(many).plan(visit_all(many), solver="direct")
    assert plan.status == "feasible"
    assert progress.PATIENCE_FOR_A_PROOF < plan.seconds < 40
