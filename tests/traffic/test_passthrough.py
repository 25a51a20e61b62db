"""Schedules keep robots from standing on Open-RMF's passthrough points."""

import itertools
import random
from collections import Counter

import pytest

from tamp_graph import Planner, Site


@pytest.fixture
def site(write):
    def load(points, lanes, passthrough, robots):
        vertices = [
            [x, y, {"name": name, "is_passthrough_point": name in passthrough}]
            for name, (x, y) in points.items()
        ]
        number = list(points).index
        both = [[number(a), number(b)] for lane in lanes for a, b in (lane, lane[::-1])]
        file = write("nav.json", {"levels": {"L1": {"vertices": vertices, "lanes": both}}})
        return Site.from_dict({"map": {"file": file}, "robots": robots})

    return load


def waiting_places(plan):
    return [(robot, route.path[wait.step]) for robot, route in plan.robots.items() for wait in route.waits]


@pytest.mark.parametrize("minimize", ["distance", "time"])
def test_a_robot_waits_before_a_passthrough_point_at_a_crossing(site, caplog, minimize):
    points = {"w": (-2, 0), "p": (-1, 0), "x": (0, 0), "e": (2, 0), "n": (0, 2), "q": (0, 1), "s": (0, -2)}
    lanes = ["wp", "px", "xe", "nq", "qx", "xs"]
    made = site(points, lanes, "pq", {"r1": "w", "r2": "n"})
    plan = Planner(made).plan("end(e, r1) and end(s, r2)", collision_free=True, minimize=minimize)
    assert waiting_places(plan) in ([("r1", "w")], [("r2", "n")])
    assert all(route.schedule.count(point) <= 1 for route in plan.robots.values() for point in "pq")
    assert (plan.cost, plan.makespan) == (8, 8)
    assert plan.status == ("optimal" if minimize == "distance" else "feasible")
    assert not caplog.text


def test_a_wait_stays_on_a_passthrough_point_if_a_deadline_needs_that(site, caplog):
    points = {"w": (-2, 0), "p": (-1, 0), "x": (0, 0), "e": (2, 0), "n": (0, 2), "q": (0, 1), "s": (0, -2)}
    made = site(points, ["wp", "px", "xe", "nq", "qx", "xs"], "pq", {"r1": "w", "r2": "n"})
    plan = Planner(made).plan("end(e, r1) and end(s, r2) and finish_by(7)", collision_free=True)
    assert (plan.makespan, waiting_places(plan)) in ((7, [("r1", "p")]), (7, [("r2", "q")]))
    assert "passthrough" in caplog.text


CORRIDOR = {"a": (0, 0), "m": (2, 0), "z": (4, 0), "p": (2, 1)}
SWAP = "end(z, r1) and end(a, r2)"


@pytest.mark.parametrize("barred", ["p", "s"])
def test_of_equal_sidings_the_one_for_waiting_is_taken(site, caplog, barred):
    made = site(CORRIDOR | {"s": (2, -1)}, ["am", "mz", "mp", "ms"], barred, {"r1": "a", "r2": "z"})
    plan = Planner(made).plan(SWAP, collision_free=True)
    assert (plan.status, plan.cost) == ("optimal", 10)
    assert barred not in {place for _, place in waiting_places(plan)}
    assert not caplog.text


def test_a_farther_siding_is_taken_and_not_called_optimal(site):
    made = site(CORRIDOR | {"s": (2, -3)}, ["am", "mz", "mp", "ms"], "p", {"r1": "a", "r2": "z"})
    plan = Planner(made).plan(SWAP, collision_free=True)
    assert (plan.status, plan.cost, plan.lower_bound) == ("feasible", 14, 10)


def test_a_robot_that_makes_way_does_not_end_on_a_passthrough_point(site):
    made = site(CORRIDOR | {"s": (2, -3)}, ["am", "mz", "mp", "ms"], "p", {"r1": "a", "r2": "m"})
    assert Planner(made).plan("end(z, r1)", collision_free=True).robots["r2"].path[-1] == "s"


def test_the_only_siding_is_used_with_a_warning(site, caplog):
    plan = Planner(site(CORRIDOR, ["am", "mz", "mp"], "p", {"r1": "a", "r2": "z"})).plan(
        SWAP, collision_free=True
    )
    assert (plan.status, plan.cost) == ("optimal", 10)
    (robot,) = [robot for robot, place in waiting_places(plan) if place == "p"]
    assert f"{robot} at p" in caplog.text


def must_leave_first(plan, robot, step, wait):
    """Whether what a wait awaits can only happen once the robot has left this step."""
    reached = dict.fromkeys(plan.robots, 0)
    for _ in range(sum(len(route.path) for route in plan.robots.values())):
        for name, route in plan.robots.items():
            free = all(
                reached[each.robot] >= each.reached for each in route.waits if each.step == reached[name]
            )
            reached[name] += free and reached[name] < (step if name == robot else len(route.path) - 1)
    return reached[wait.robot] < wait.reached


def test_no_schedule_is_lost_and_no_wait_is_left_that_could_come_earlier(site, caplog):
    seen = Counter()
    for seed in range(60):
        rng = random.Random(seed)
        points = {f"n{x}{y}": (x, y + rng.random() / 4) for x in range(4) for y in range(3)}
        lanes = [
            (a, b)
            for a, b in itertools.combinations(points, 2)
            if abs(int(a[1]) - int(b[1])) + abs(int(a[2]) - int(b[2])) == 1 and rng.random() < 0.8
        ]
        passthrough = rng.sample(list(points), 5)
        others = [name for name in points if name not in passthrough]
        robots = {f"r{n}": name for n, name in enumerate(rng.sample(others, 3))}
        mission = " and ".join(f"end({goal}, {robot})" for robot, goal in zip(robots, rng.sample(others, 3)))
        minimize = rng.choice(["distance", "time"])
        caplog.clear()
        free, plan = (
            Planner(site(points, lanes, barred, robots)).plan(mission, collision_free=True, minimize=minimize)
            for barred in ((), passthrough)
        )
        assert bool(plan.robots) == bool(free.robots)
        if not plan.robots:
            continue
        assert plan.lower_bound <= (free.cost if minimize == "distance" else free.makespan) + 1e-9
        for robot, route in plan.robots.items():
            for wait in (wait for wait in route.waits if route.path[wait.step] in passthrough):
                before = max(step for step in range(wait.step) if route.path[step] not in passthrough)
                assert must_leave_first(plan, robot, before, wait), seed
                assert f"{robot} at {route.path[wait.step]}" in caplog.text
        for kind, each in (("before", free), ("after", plan)):
            seen[kind] += sum(place in passthrough for _, place in waiting_places(each))
    assert 0 < seen["after"] < seen["before"] / 2, seen
