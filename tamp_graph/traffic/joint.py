"""Searching for several robots at once: to untie a knot, to prove that none can, or to prove a cost."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tamp_graph import limits
from tamp_graph.mission.syntax import Formula
from tamp_graph.runtime.background import run_watched
from tamp_graph.solvers.direct.goals import Goal
from tamp_graph.solvers.direct.progress import STAGES, goals_of, terms_of
from tamp_graph.traffic.configurations import EXHAUSTED, GAVE_UP, Fleet, Guide, Space, search
from tamp_graph.traffic.duties import Duty
from tamp_graph.traffic.errands import Errands, TooLarge
from tamp_graph.traffic.rules import Traffic, Trips

_BYTES = 1_500_000_000
_BYTES_A_STATE = 90  # beside its row
_AT_ONCE = 4000  # states that are not worth a thread


class Found(NamedTuple):
    trips: Trips | None
    """They have no calls yet."""
    jobs: dict[int, list[int]]
    """The job of each stop of each robot."""
    complete: bool
    """Whether having no trips proves that there are none."""


def guided_search(
    traffic: Traffic, formula: Formula, duties: Mapping[int, Duty], errands: Errands, states: float = math.inf
) -> Found:
    """Any way for the robots that have `duties` to make the formula true. It need not keep to those."""
    numbers, robots = {goal: number for number, goal in enumerate(goals_of(formula))}, list(duties)
    if sum(len(duty.calls) + 1 for duty in duties.values()) * traffic.map.size > limits.ROUTE_TABLE_CELLS:
        raise TooLarge

    def number(goal: Goal, robot: int) -> Any:
        return numbers.get(goal, numbers.get(goal._replace(robot=robot)))

    rows, tables, unwanted = [], [], np.zeros(len(numbers), np.int64)
    for robot, duty in duties.items():
        calls = [(number(goal, robot), stage) for goal, stage in duty.calls]
        kept = [index for index, (goal, _) in enumerate(calls) if goal is not None]
        rows.append([*(calls[index] for index in kept), (0, 0)])
        tables.append(errands.of(robot, duty).to_go[[*kept, -1]])
        shunned = (number(goal, robot) for goal, positive in duty.terms if not positive)
        unwanted[[goal for goal in shunned if goal is not None]] = 1
    to_go, (goals, stages) = np.concatenate(tables), np.concatenate(rows).T.copy()
    astray = 1 + 2 * float(to_go.max(where=to_go < np.inf, initial=0))
    guide = Guide(np.cumsum([0, *map(len, rows)]), goals, stages, to_go, unwanted, astray)
    return _run(traffic, formula, robots, guide, math.inf, states)


def cheapest(traffic: Traffic, formula: Formula, robots: Sequence[int], below: float, states: float) -> Found:
    """The cheapest way for these robots alone to make the formula true, if it costs less than `below`."""
    nothing = np.zeros(0, np.int64)
    return _run(
        traffic,
        formula,
        robots,
        Guide(nothing, nothing, nothing, np.zeros((0, 0)), nothing, 0.0),
        below,
        states,
    )


def _run(
    traffic: Traffic, formula: Formula, robots: Sequence[int], guide: Guide, below: float, states: float
) -> Found:
    terms, stop = terms_of(traffic.roadmap, formula, robots), np.zeros(1, bool)
    fleet = Fleet(traffic.lanes, traffic.spots, traffic.drivable(frozenset()), terms, guide)
    start = [*(traffic.starts[robot] for robot in robots), *[0] * terms.lasting]
    states = int(min(states, _BYTES // (_BYTES_A_STATE + 4 * len(start))))
    traffic.budget.require_time()
    last = search(fleet, space := Space.of(start, min(states, _AT_ONCE)), below, stop)
    if last == GAVE_UP and states > _AT_ONCE:
        space = Space.of(start, states)
        last = run_watched(
            lambda: search(fleet, space, below, stop), traffic.budget.require_time, lambda: stop.fill(True)
        )
    if last < 0:
        return Found(None, {}, last == EXHAUSTED)
    trail = [last]
    while trail[-1]:
        trail.append(space.parent.item(trail[-1]))
    return _read(traffic, formula, robots, space.states[trail[::-1]])


def _read(traffic: Traffic, formula: Formula, robots: Sequence[int], states: np.ndarray) -> Found:
    goals, moves, stops = goals_of(formula), [], {robot: list[int]() for robot in robots}
    for before, after in pairwise(states):
        column = int((before != after).argmax())
        if column < len(robots):
            moves.append((robots[column], after.item(column)))
        elif (job := goals[column - len(robots)].job) is not None:
            stops[robots[after.item(column) // STAGES]].append(job)
    return Found(traffic.one_by_one(robots, moves), stops, True)
