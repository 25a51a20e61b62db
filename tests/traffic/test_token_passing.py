"""A schedule that is grown job by job keeps every rule, wherever it is ended."""

import random
from collections import Counter

import pytest

from tamp_graph.planner.infeasibility import explaining
from tamp_graph.runtime.budget import OutOfTime
from tamp_graph.traffic import portfolio
from tamp_graph.traffic.token_passing import TokenPassing
from tests.driving import planned
from tests.engines import TRAFFIC, chosen
from tests.generate import Plant
from tests.oracle import text
from tests.traffic.test_limits import battery, site_of, stops_of

FLOOR = "a.......b .1.2.3... ....c.... d.......e"


@pytest.fixture(autouse=True)
def _only_token_passing(monkeypatch):
    monkeypatch.setattr(explaining, "say_why", lambda *_, **__: None)
    monkeypatch.setattr(portfolio, "ENGINES", chosen(TRAFFIC, ["token_passing"], ["token_passing"]))


def test_missions_of_every_kind_pass_the_checker():
    verdicts = Counter()
    for seed in range(80):
        plant = Plant(random.Random(seed))
        minimize = ("distance", "time")[seed % 2]
        plan = planned(plant.site, text(plant.mission()), minimize=minimize, **plant.situation)
        verdicts[any(route.stops for route in plan.robots.values())] += 1
    assert verdicts[True] > 15


@pytest.mark.parametrize("end", ["", " and home"])
@pytest.mark.parametrize("turns", [1, 5, 12])
def test_the_jobs_that_were_scheduled_when_time_ran_out_are_kept(monkeypatch, turns, end):
    take = TokenPassing._take
    left = iter(range(turns))

    def take_in_time(*arguments):
        if next(left, None) is None:
            raise OutOfTime
        return take(*arguments)

    monkeypatch.setattr(TokenPassing, "_take", take_in_time)
    site = site_of(FLOOR, 1, "c", r1=battery(40), r2=battery(40), r3={"capacity": 2})
    rng = random.Random(0)
    jobs = (f"carry({', '.join(rng.sample('abde', 2))}, after={20 * n}, by={20 * n + 90})" for n in range(12))
    plan = planned(site, " and ".join(jobs) + end, best_effort=True, time_limit=1)
    assert plan.worth == turns


def test_a_job_that_its_robot_would_be_late_for_goes_to_another():
    site = site_of("#.##### 1a.b..2 #3#####", dwell=5)
    plan = planned(site, "work(a, r3, by=6) and work(b, by=8.5) and end(a, r3)")
    assert stops_of(plan, "r2") == [("work", "b", 3)]


def test_a_trip_does_not_end_with_the_way_to_a_resting_place():
    plan = planned(site_of("1..a..b"), "carry(a, b, by=50)")
    assert (plan.status, plan.cost) == ("optimal", 6)
