"""Schedules keep windows, batteries and chargers, and routes that leave no room for that are repaired."""

import random
from collections import Counter

import pytest

from tamp_graph import Site
from tamp_graph.planner.infeasibility import explaining
from tests.driving import drive, planned
from tests.engines import schedule_by, schedule_without
from tests.generate import Plant
from tests.oracle import text
from tests.sites import grid_spec
from tests.traffic.timed_oracle import TimedOracle, draw, fault

both_objectives = pytest.mark.parametrize("minimize", ["distance", "time"])


@pytest.fixture(autouse=True)
def _no_explanations(monkeypatch):
    monkeypatch.setattr(explaining, "say_why", lambda *_, **__: None)


def site_of(picture, dwell=0, chargers="", **robots):
    spec = grid_spec(picture)
    for name, region in spec["regions"].items():
        region |= {"dwell": dwell, "charger": name in chargers}
    for name, described in robots.items():
        spec["robots"][name] = {"at": spec["robots"][name], **described}
    return Site.from_dict(spec)


def battery(reach, charge_time=10):
    return {"battery": {"range": reach, "charge_time": charge_time}}


def stops_of(plan, robot):
    return [(stop.action, stop.region, stop.start) for stop in plan.robots[robot].stops]


def verdicts_against_brute_force(seeds, *, only_feasible=False):
    verdicts = Counter()
    for seed in seeds:
        spec, mission = draw(random.Random(seed))
        outcomes = TimedOracle(spec, mission).outcomes()
        for minimize in ("distance", "time") if outcomes or not only_feasible else ():
            plan = planned(Site.from_dict(spec), str(mission), minimize=minimize)
            assert fault(plan, outcomes) is None, (seed, minimize, str(mission))
            verdicts[plan.status] += 1
    return verdicts


def test_small_missions_are_proved():
    verdicts = verdicts_against_brute_force(range(100))
    assert verdicts["unknown"] == 0
    assert min(verdicts["optimal"], verdicts["infeasible"]) > 10 * verdicts["feasible"]


def test_the_engines_for_large_missions_claim_nothing_untrue(monkeypatch):
    schedule_without(monkeypatch, "quick_timed_search", "timed_search")
    verdicts = verdicts_against_brute_force(range(100, 118), only_feasible=True)
    assert verdicts["optimal"] > verdicts["feasible"] > verdicts["unknown"]


def test_no_schedule_beats_the_timed_search_on_maps_and_missions_of_every_kind(monkeypatch):
    """These have diagonals, speeds and their limits, poses, halts, `or`, `avoid`, `home` and `park`."""
    verdicts = Counter()
    for seed in range(60):
        plant = Plant(random.Random(seed))
        for minimize in ("distance", "time") if len(plant.site.robots) > 1 else ():
            mission = text(plant.mission())
            plans = []
            for engines in ("timed_search", "joint_search"), ("prioritized", "lns"):
                schedule_by(monkeypatch, *engines)
                plans.append(planned(plant.site, mission, minimize=minimize, **plant.situation))
            exact, other = plans
            verdicts[exact.status, other.status] += 1
            assert exact.robots or not other.robots, (seed, mission)
            if exact.status == "optimal" and other.robots and (other.worth or 0) >= (exact.worth or 0):
                reached = other.makespan if minimize == "time" else other.cost
                assert other.worth == exact.worth, (seed, mission)
                assert reached >= exact.lower_bound * (1 - 1e-9), (seed, mission)
    assert verdicts["optimal", "feasible"] > 0


def test_a_deadline_that_only_traffic_breaks_is_proved_to():
    site = site_of("1.a.2", dwell=5)
    mission = "work(a, r1, by={0}) and work(a, r2, by={0})"
    assert planned(site, mission.format(14)).status == "optimal"
    plan = planned(site, mission.format(13))
    assert plan.status == "infeasible"
    assert plan.reason == "Routes exist, but the robots cannot drive any without colliding or being late."


@both_objectives
@pytest.mark.parametrize("engines", [("prioritized", "lns"), ("target_swapping", "prioritized", "lns")])
def test_an_early_robot_lets_another_use_its_station_first(monkeypatch, minimize, engines):
    schedule_by(monkeypatch, *engines)
    site = site_of("1a....2 #b#####", dwell=2)
    plan = planned(site, "work(a, r1, after=50) and work(a, r2) and end(b, r2)", minimize=minimize)
    assert (stops_of(plan, "r1"), stops_of(plan, "r2")) == ([("work", "a", 50)], [("work", "a", 5)])


@both_objectives
def test_an_early_robot_keeps_out_of_a_lane_that_another_needs(monkeypatch, minimize):
    schedule_by(monkeypatch, "prioritized", "lns")
    site = site_of("####1#### 2...a...b ####c####")
    mission = "work(a, r1, after=60, by=60) and end(c, r1) and work(b, r2) and finish_by(100)"
    plan = planned(site, mission, minimize=minimize)
    assert (plan.cost, plan.makespan, stops_of(plan, "r2")) == (10, 61, [("work", "b", 8)])


@both_objectives
def test_an_early_robot_holds_nobody_up_if_it_can_wait_at_its_start(minimize):
    """Each robot starts and ends in a bay of its own, so any order of them costs the same distance."""
    for seed in range(12):
        rng = random.Random(seed)
        site = site_of("1#2#3#4 ....... .a#b#c. ....... 5#6#7#8", dwell=2)
        openings = {robot: rng.choice([0, 200 * number]) for number, robot in enumerate(site.robots, 2)}
        jobs = (f"work({rng.choice('abc')}, {robot}, after={after})" for robot, after in openings.items())
        plan = planned(site, " and ".join(jobs) + " and home", minimize=minimize)
        assert all(plan.robots[robot].duration < after + 150 for robot, after in openings.items()), seed


def test_an_early_robot_steps_aside_and_comes_back(monkeypatch):
    schedule_by(monkeypatch, "prioritized")
    site = site_of("####.#### 2...a1..b")
    plan = planned(site, "work(a, r1, after=40, by=40) and work(b, r2, by=12)")
    assert (4, 0) in plan.robots["r1"].path
    assert stops_of(plan, "r1") == [("work", "a", 40)]


def test_two_robots_that_are_each_early_in_the_others_way(monkeypatch):
    """Whichever is planned first would wait on a station that the other needs meanwhile."""
    schedule_by(monkeypatch, "prioritized")
    site = site_of("1.a.b.2 .......", dwell=1)
    jobs = [
        ("a", "r1", 20),
        ("b", "r1", 30),
        ("a", "r1", 60),
        ("a", "r2", 10),
        ("b", "r2", 40),
        ("a", "r2", 50),
    ]
    jobs += [("b", "r2", 25)]
    plan = planned(site, " and ".join(f"work({at}, {robot}, after={t}, by={t + 1})" for at, robot, t in jobs))
    assert sorted(stop.start for route in plan.robots.values() for stop in route.stops) == sorted(
        t for *_, t in jobs
    )


@both_objectives
@pytest.mark.parametrize("engines", [None, ["prioritized"]])
def test_waits_keep_a_charger_of_several_cells_to_one_robot(monkeypatch, minimize, engines):
    if engines:
        schedule_by(monkeypatch, *engines)
    site = site_of("1..c..a 2..c..b", chargers="c", r1=battery(4), r2=battery(4))
    plan = planned(site, "end(a, r1) and end(b, r2)", minimize=minimize)
    assert (plan.cost, plan.makespan) == (12, 23)
    steps = {robot: route.stops[0].step for robot, route in plan.robots.items()}
    for seed in range(20):
        run = drive(plan, random.Random(seed))
        (_, leaves), (arrives, _) = sorted(run[robot][step].tolist() for robot, step in steps.items())
        assert leaves < arrives


def test_a_detour_gets_the_charge_that_it_needs(monkeypatch):
    schedule_by(monkeypatch, "prioritized", "reinsertion")
    site = site_of("b1..2a ###c##", chargers="c", r1=battery(4), r2=battery(4))
    plan = planned(site, "end(a, r1) and end(b, r2)")
    charges = [stop.action for route in plan.robots.values() for stop in route.stops]
    assert (plan.cost, charges) == (10, ["charge"])


def test_a_charge_takes_as_long_as_the_detour_makes_it(monkeypatch):
    """r2 cannot move, so r1 drives 6 to the charger in place of 4."""
    schedule_by(monkeypatch, "prioritized")
    site = site_of("1.2.c.....a .....######", chargers="c", r1=battery(8, 80), r2=battery(8))
    plan = planned(site, "end(a, r1)", minimize="time", charge={"r2": 0})
    assert (plan.cost, plan.makespan) == (12, 72)


@both_objectives
def test_a_job_goes_to_another_robot_when_its_own_would_be_late(monkeypatch, minimize):
    """The nearest robot for b must pass a, where another works."""
    site = site_of("2.a.b.....3 #1.########", dwell=20)
    mission = "work(a, r1, by=22) and work(b, by=27) and avoid(a, r3)"
    schedule_by(monkeypatch, "prioritized")
    unrepaired = planned(site, mission, minimize=minimize)
    assert unrepaired.status == "unknown"
    assert "keeps every time and battery" in unrepaired.reason
    schedule_by(monkeypatch, "prioritized", "reinsertion")
    plan = planned(site, mission, minimize=minimize)
    assert (plan.status, stops_of(plan, "r3")) == ("feasible", [("work", "b", 6)])


def test_routing_with_margins_decides_an_or_anew(monkeypatch):
    schedule_by(monkeypatch, "prioritized", "reinsertion", "rerouting")
    site = site_of("1.a.2....b", dwell=20)
    plan = planned(site, "work(a, r1, by=22) and (work(a, r2, by=30) or work(b, r2, by=30))")
    assert stops_of(plan, "r2") == [("work", "b", 5)]


@both_objectives
@pytest.mark.parametrize(
    ("engine", "status", "bound"), [("reinsertion", "feasible", 7), ("timed_search", "optimal", 5)]
)
def test_the_job_of_least_worth_is_left_out(monkeypatch, minimize, engine, status, bound):
    schedule_by(monkeypatch, "prioritized", engine)
    site = site_of("1.a..2", dwell=10)
    plan = planned(site, "work(a, r1, by=15, worth=2) and work(a, r2, by=15, worth=5)", minimize=minimize)
    assert (plan.status, plan.worth, plan.worth_bound) == (status, 5, bound)
    assert [skipped.job for skipped in plan.skipped] == [0]


def test_a_load_that_is_not_dropped_stays_in_the_way_of_others(monkeypatch):
    schedule_by(monkeypatch, "prioritized", "reinsertion")
    site = site_of("bd1.a.2", dwell=10)
    plan = planned(site, "work(a, r2, by=12) and drop(a, r1, by=12, worth=1) and carry(d, b, r1, worth=5)")
    assert (plan.worth, plan.robots["r1"].stops) == (0, [])


@pytest.mark.parametrize("engine", ["joint_search", "timed_search"])
def test_a_drop_that_may_be_left_out_may_still_be_needed(monkeypatch, engine):
    """r2 cannot get past r1 for its job, so the joint search turns to what is required."""
    schedule_by(monkeypatch, engine)
    mission = "drop(d, r1, worth=1) and carry(a, b, r1) and work(c, r2, worth=1) and end(e, r2)"
    for minimize in ("distance", "time"):
        plan = planned(site_of("cd1ab2e"), mission, minimize=minimize)
        assert (plan.worth, [action for action, *_ in stops_of(plan, "r1")]) == (1, ["drop", "pick", "drop"])


@both_objectives
def test_best_effort_has_a_schedule_though_no_engine_finds_one(monkeypatch, minimize):
    schedule_by(monkeypatch)
    plan = planned(site_of("1.a.2"), "work(a) and home", best_effort=True, minimize=minimize)
    assert (plan.status, plan.worth, plan.worth_bound, plan.lower_bound) == ("feasible", 0, 1, 0)


def test_the_joint_search_keeps_the_order_of_stops_and_charges(monkeypatch):
    schedule_by(monkeypatch, "joint_search")
    site = site_of("b1.c.2a ##.####", chargers="c", r1=battery(9), r2=battery(9))
    plan = planned(site, "work(a, r1, by=90) and work(b, r2, by=90)", charge={"r1": 0.5})
    assert [action for action, *_ in stops_of(plan, "r1")] == ["charge", "work"]


@pytest.mark.parametrize("engine", ["joint_search", "timed_search"])
def test_the_searches_know_skills_and_sizes(monkeypatch, engine):
    schedule_by(monkeypatch, engine)
    for robot, job in ({"skills": ["cold"]}, "needs=cold"), ({"capacity": 2}, "size=1.5"):
        plan = planned(site_of("1.2ab", r1=robot), f"carry(a, b, {job}, by=50)")
        assert plan.status == "infeasible"
        assert planned(site_of("1.2ab", r2=robot), f"carry(a, b, {job}, by=50)").cost == 2


def test_both_ways_of_running_kernels_give_one_schedule(monkeypatch):
    site = site_of("b1.c.2a ##.c###", dwell=1, chargers="c", r1=battery(6), r2=battery(6))
    plans = []
    for way in ("python", "compiled"):
        monkeypatch.setenv("TAMP_GRAPH_KERNELS", way)
        plans.append(planned(site, "work(a, r1, after=9) and work(b, r2, by=40)", minimize="time").robots)
    assert plans[0]
    assert plans[0] == plans[1]
