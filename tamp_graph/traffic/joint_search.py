"""Coupled search plans several robots at once, to resolve a deadlock or prove infeasibility or a cost.

It knows no windows or batteries. So what it rules out is ruled out, and what it finds must yet be timed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tamp_graph import limits
from tamp_graph.problem.automaton import STAGES, automaton_of, goals_of
from tamp_graph.problem.goals import Goal, GoalFormula, Task
from tamp_graph.problem.itineraries import Itinerary
from tamp_graph.problem.routes import Activity
from tamp_graph.runtime.background import run_watched
from tamp_graph.runtime.tiering import require_compiled
from tamp_graph.traffic.cost_to_go import CostToGoCache, TooLarge
from tamp_graph.traffic.joint_kernels import (
    EXHAUSTED,
    GAVE_UP,
    JointHeuristic,
    JointProblem,
    JointStates,
    search,
)
from tamp_graph.traffic.trips import Traffic, Trips

_BYTES = 1_500_000_000
_BYTES_A_STATE = 90  # beside its row
_STATES_WITHOUT_A_THREAD = 4000  # states that are not worth a thread


class JointResult(NamedTuple):
    """Holds the trips that a joint search found, if any, and whether it was exhaustive."""

    trips: Trips | None
    """They have no stops yet."""
    jobs: dict[int, list[Activity]]
    """The stops of each robot's jobs."""
    complete: bool
    """Whether having no trips proves that there are none."""


def guided_search(
    traffic: Traffic,
    formula: GoalFormula,
    itineraries: Mapping[int, Itinerary],
    costs_to_go: CostToGoCache,
    states: float = math.inf,
) -> JointResult:
    """Find any way for the robots with `itineraries` to satisfy the formula. Those only guide it."""
    numbers = {goal: number for number, goal in enumerate(goals_of(formula))}
    robots = list(itineraries)
    if (
        sum(len(itinerary.activities) + 1 for itinerary in itineraries.values()) * traffic.map.size
        > limits.ROUTE_TABLE_CELLS
    ):
        raise TooLarge

    def number(goal: Goal, robot: int) -> Any:
        return numbers.get(goal, numbers.get(replace(goal, robot=robot)))

    rows = []
    tables = []
    unwanted = np.zeros(len(numbers), np.int64)
    for robot, itinerary in itineraries.items():
        activities = [(number(goal, robot), stage) for goal, stage, _ in itinerary.activities]
        kept = [index for index, (goal, _) in enumerate(activities) if goal is not None]
        rows.append([*(activities[index] for index in kept), (0, 0)])
        tables.append(costs_to_go.of(robot, itinerary).to_go[[*kept, -1]])
        shunned = (number(goal, robot) for goal, positive in itinerary.conditions if not positive)
        unwanted[[goal for goal in shunned if goal is not None]] = 1
    to_go = np.concatenate(tables)
    goals, stages = np.concatenate(rows).T.copy()
    unreachable = 1 + 2 * float(to_go.max(where=to_go < np.inf, initial=0))
    heuristic = JointHeuristic(np.cumsum([0, *map(len, rows)]), goals, stages, to_go, unwanted, unreachable)
    return _run(traffic, formula, robots, heuristic, math.inf, states)


def cheapest(
    traffic: Traffic, formula: GoalFormula, robots: Sequence[int], below: float, states: float
) -> JointResult:
    """Find the cheapest way for these robots alone to satisfy the formula, at a cost under `below`."""
    return _run(traffic, formula, robots, None, below, states)


def joint_problem(
    traffic: Traffic, formula: GoalFormula, robots: Sequence[int], heuristic: JointHeuristic | None = None
) -> JointProblem:
    """Put a formula for these robots into the arrays that a joint search reads."""
    nothing = np.zeros(0, np.int64)
    return JointProblem(
        traffic.adjacency,
        traffic.conflicts,
        traffic.drivable(frozenset()),
        automaton_of(traffic.problem, formula, robots),
        heuristic or JointHeuristic(nothing, nothing, nothing, np.zeros((0, 0)), nothing, 0.0),
    )


def _run(
    traffic: Traffic,
    formula: GoalFormula,
    robots: Sequence[int],
    heuristic: JointHeuristic | None,
    below: float,
    states: float,
) -> JointResult:
    joint = joint_problem(traffic, formula, robots, heuristic)
    stop = np.zeros(1, bool)
    start = [*(traffic.starts[robot] for robot in robots), *[0] * joint.automaton.lasting]
    states = int(min(states, _BYTES // (_BYTES_A_STATE + 4 * len(start))))
    traffic.budget.require_time()
    last = search(joint, space := JointStates.of(start, min(states, _STATES_WITHOUT_A_THREAD)), below, stop)
    if last == GAVE_UP and states > _STATES_WITHOUT_A_THREAD:
        require_compiled()
        space = JointStates.of(start, states)
        last = run_watched(
            lambda: search(joint, space, below, stop), traffic.budget.require_time, lambda: stop.fill(True)
        )
    if last < 0:
        return JointResult(None, {}, last == EXHAUSTED)
    trail = [last]
    while trail[-1]:
        trail.append(space.parent.item(trail[-1]))
    return _read(traffic, formula, robots, space.states[trail[::-1]])


def _read(traffic: Traffic, formula: GoalFormula, robots: Sequence[int], states: np.ndarray) -> JointResult:
    goals = goals_of(formula)
    moves = []
    stops = {robot: list[Activity]() for robot in robots}
    for before, after in pairwise(states):
        column = int((before != after).argmax())
        if column < len(robots):
            moves.append((robots[column], after.item(column)))
        elif isinstance(task := goals[column - len(robots)], Task) and task.job is not None:
            robot, made = divmod(after.item(column), STAGES)
            stops[robots[robot]].append(Activity(task, made - 1))
    return JointResult(traffic.one_by_one(robots, moves), stops, True)
