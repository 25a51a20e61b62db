"""From a plan to a collision-free one: trade routes, then take detours, then search exactly."""

import math
from collections.abc import Iterator
from contextlib import suppress

from tamp_graph.maps.base import format_position
from tamp_graph.mission.syntax import Formula, conjuncts
from tamp_graph.plan.result import Solution
from tamp_graph.solvers.budget import Budget, OutOfTime
from tamp_graph.solvers.direct.scaling import proves
from tamp_graph.solvers.schedule.detours import detours
from tamp_graph.solvers.schedule.duties import duties_of, with_separate_ends
from tamp_graph.solvers.schedule.joint import search_jointly
from tamp_graph.solvers.schedule.trading import drive_with_trades
from tamp_graph.solvers.schedule.traffic import Schedule, Traffic, without_waits
from tamp_graph.solvers.tours.goals import forbidden, goal_formula
from tamp_graph.solvers.tours.scene import Scene

_JOINT_STATES = 1_000_000
_JOINT_STATES_TO_IMPROVE = 30_000
_SECONDS_TO_CHECK_A_TICK = 5e-6  # for each robot


def make_collision_free(scene: Scene, mission: Formula, plain: Solution, budget: Budget) -> Solution:
    """No schedule costs less than the plain optimum, so one that costs the same is optimal too."""
    assert plain.paths is not None
    assert plain.cost is not None
    formula, traffic, site_map = goal_formula(scene, mission), Traffic(scene, budget), scene.site.map
    if reason := _lack_of_room(scene, formula):
        return Solution("infeasible", reason=reason)
    paths = [[site_map.locate(position) for position in path] for path in plain.paths.values()]
    bound = plain.cost if plain.status == "optimal" else plain.lower_bound or 0

    budget.keep_back(_SECONDS_TO_CHECK_A_TICK * len(paths) * max(map(len, paths)))
    best, cost, complete = None, math.inf, False
    with budget.interruptible(), suppress(OutOfTime):
        for schedule in _quick_schedules(scene, traffic, formula, paths, budget):
            if traffic.cost(schedule) < cost:
                best, cost = schedule, traffic.cost(schedule)
            if proves(plain.cost, cost):
                break
        else:
            states = _JOINT_STATES_TO_IMPROVE if best else _JOINT_STATES
            with budget.reporter.stage("Searching for a schedule"):
                cheaper, complete = search_jointly(scene, traffic, formula, cost, states, budget)
            best, cost = (cheaper, traffic.cost(cheaper)) if cheaper else (best, cost)

    if best is None and complete:
        return Solution(
            "infeasible", reason="Routes exist, but the robots cannot drive any without colliding."
        )
    if best is None:
        why = "The search reached its size limit" if budget.left else budget.ending
        return Solution(
            "unknown", lower_bound=bound, reason=f"{why} before any collision-free schedule was found."
        )
    proved = complete or proves(bound, cost)
    detour = "This schedule takes a detour to keep the robots apart, and a cheaper one may exist."
    return Solution(
        status="optimal" if proved else "feasible",
        cost=cost,
        paths={
            robot: site_map.positions(without_waits(nodes)) for robot, nodes in zip(scene.site.robots, best)
        },
        lower_bound=bound,
        reason=None if proved else plain.reason if proves(plain.cost, cost) else detour,
        schedule={robot: site_map.positions(nodes) for robot, nodes in zip(scene.site.robots, best)},
    )


def _quick_schedules(
    scene: Scene, traffic: Traffic, formula: Formula, paths: list[list[int]], budget: Budget
) -> Iterator[Schedule]:
    duties = duties_of(scene, formula, paths)
    apart = with_separate_ends(scene, paths, duties, budget)
    if apart and (schedule := drive_with_trades(scene, traffic, formula, apart)):
        yield schedule
    yield from detours(scene, traffic, paths, duties, budget)


def _lack_of_room(scene: Scene, formula: Formula) -> str | None:
    first_at: dict[int, str] = {}
    for robot, start in zip(scene.site.robots, scene.starts):
        if first_at.setdefault(start, robot) != robot:
            where = format_position(scene.site.map.position(start))
            return f"{first_at[start]} and {robot} both start at {where}. Move one of them."
    room = scene.site.map.free.copy()
    for place in scene.closed:
        room[scene.site.region_at(place).nodes] = False
    for part in conjuncts(formula):
        if (goal := forbidden(part)) and goal.robot is None:
            room[scene.nodes(goal)] = False
    if room.sum() < len(scene.starts):
        return f"There are {len(scene.starts)} robots, and room for only {room.sum()} where they may end."
    return None
