"""From a plan to a collision-free one: trade routes, then take detours, then search exactly."""

import math
from collections.abc import Iterator
from contextlib import suppress

from tamp_graph.maps.base import format_position
from tamp_graph.mission.syntax import Formula, conjuncts
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.plan.result import Solution
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.goals import forbidden, goal_formula
from tamp_graph.solvers.direct.scaling import proves
from tamp_graph.traffic.detours import detours
from tamp_graph.traffic.duties import duties_of, with_separate_ends
from tamp_graph.traffic.joint import search_jointly
from tamp_graph.traffic.rules import Schedule, Traffic, without_waits
from tamp_graph.traffic.trading import drive_with_trades

_JOINT_STATES = 1_000_000
_JOINT_STATES_TO_IMPROVE = 30_000
_SECONDS_TO_CHECK_A_TICK = 5e-6  # for each robot


def make_collision_free(
    roadmap: Roadmap, situation: Situation, mission: Formula, plain: Solution, budget: Budget
) -> Solution:
    """No schedule costs less than the plain optimum, so one that costs the same is optimal too."""
    assert plain.paths is not None
    assert plain.cost is not None
    formula, traffic, site_map = (
        goal_formula(situation, mission),
        Traffic(roadmap, situation, budget),
        situation.site.map,
    )
    if reason := _lack_of_room(situation, formula):
        return Solution("infeasible", reason=reason)
    paths = [[site_map.locate(position) for position in path] for path in plain.paths.values()]
    bound = plain.cost if plain.status == "optimal" else plain.lower_bound or 0

    budget.keep_back(_SECONDS_TO_CHECK_A_TICK * len(paths) * max(map(len, paths)))
    best, cost, complete = None, math.inf, False
    with budget.interruptible(), suppress(OutOfTime):
        for schedule in _quick_schedules(traffic, formula, paths):
            if traffic.cost(schedule) < cost:
                best, cost = schedule, traffic.cost(schedule)
            if proves(plain.cost, cost):
                break
        else:
            states = _JOINT_STATES_TO_IMPROVE if best else _JOINT_STATES
            with budget.reporter.stage("Searching for a schedule"):
                cheaper, complete = search_jointly(traffic, formula, cost, states)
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
        paths=situation.positions([without_waits(nodes) for nodes in best]),
        lower_bound=bound,
        reason=None if proved else plain.reason if proves(plain.cost, cost) else detour,
        schedule=situation.positions(best),
    )


def _quick_schedules(traffic: Traffic, formula: Formula, paths: list[list[int]]) -> Iterator[Schedule]:
    duties = duties_of(traffic, formula, paths)
    apart = with_separate_ends(traffic, paths, duties)
    if apart and (schedule := drive_with_trades(traffic, formula, apart)):
        yield schedule
    yield from detours(traffic, paths, duties)


def _lack_of_room(situation: Situation, formula: Formula) -> str | None:
    first_at: dict[int, str] = {}
    for robot, start in zip(situation.site.robots, situation.starts):
        if first_at.setdefault(start, robot) != robot:
            where = format_position(situation.site.map.position(start))
            return f"{first_at[start]} and {robot} both start at {where}. Move one of them."
    room = situation.site.map.free.copy()
    for place in situation.closed:
        room[situation.site.region_at(place).nodes] = False
    for part in conjuncts(formula):
        if (goal := forbidden(part)) and goal.robot is None:
            room[goal.nodes(situation.site)] = False
    if room.sum() < len(situation.starts):
        return f"There are {len(situation.starts)} robots, and room for only {room.sum()} where they may end."
    return None
