"""The least distance among the soonest plans, where speed limits make some short ways slow.

The engines find the soonest finish by measuring ways in time. A robot with time to spare may then take a
shorter, slower way. So robots are searched one after another, by distance, each within that makespan.
"""

import heapq
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tamp_graph.mission.normal import join, literal
from tamp_graph.mission.syntax import And, Formula, literals
from tamp_graph.paths.roadmap import Closure, Roadmap
from tamp_graph.runtime.background import run_watched
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.runtime.compiled import inner_kernel, kernel
from tamp_graph.runtime.lookup import find_row
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.goals import Agenda, goal_formula, merge_choices
from tamp_graph.solvers.direct.progress import (
    STAGES,
    Terms,
    arrive,
    goals_of,
    is_done,
    may_stop,
    retire,
    terms_of,
)
from tamp_graph.solvers.direct.routing import Outcome, Routes
from tamp_graph.solvers.direct.scaling import TOLERANCE, Score, proves
from tamp_graph.solvers.direct.solver import solve_directly
from tamp_graph.solvers.direct.warm_up import smallest_problem

_LABELS, _LABELS_FOR_ONE, _BYTES = 6_000_000, 300_000, 500_000_000
_NONE_BETTER, _GAVE_UP = 0, -1
_LABEL = np.dtype([("state", "i4"), ("parent", "i4")])

_Found = dict[int, tuple[list[int], Agenda]]  # by robot


def driving_least(
    roadmap: Roadmap, situation: Situation, mission: Formula, soonest: Outcome, budget: Budget
) -> Outcome:
    """`soonest` was measured in time, so only its makespans hold."""
    if not soonest.routes:
        return soonest
    search = _Thrift(roadmap, situation, soonest.routes, budget)
    formula, robots, exact = (
        merge_choices(goal_formula(situation, mission)),
        range(len(situation.starts)),
        False,
    )
    with budget.interruptible(), suppress(OutOfTime):
        for robot in robots:
            search.improve(search.own_part(formula, robot), [robot], _LABELS_FOR_ONE)
        if proves(soonest.bound.makespan, soonest.routes.makespan):
            with budget.sparing(0.8 * budget.left):
                budget.shown, plain = None, solve_directly(roadmap, situation, mission, budget)
            exact = plain.status == "optimal" and proves(plain.cost or 0, search.routes().cost)
            exact = exact or search.improve(formula, robots, _LABELS)
    return Outcome(search.routes(), Score(soonest.bound.makespan, 0.0), exact)


class _Ground(NamedTuple):
    first: np.ndarray
    heads: np.ndarray
    costs: np.ndarray
    drivable: np.ndarray
    seconds: np.ndarray
    """[kind, arc]"""
    kind: np.ndarray
    """[robot]"""
    dwells: np.ndarray
    """[set of the terms]"""
    deadline: float


class _Space(NamedTuple):
    """A state ends in the robot whose turn it is. A label is a way to reach one, in that robot's time."""

    states: np.ndarray
    slots: np.ndarray
    soonest: np.ndarray
    """[state]: of the labels followed up, all of which were no longer."""
    labels: np.ndarray


class _Thrift:
    def __init__(self, roadmap: Roadmap, situation: Situation, routes: Routes, budget: Budget) -> None:
        self._roadmap, self._situation, self._budget = roadmap, situation, budget
        self._site, self._deadline = situation.site, routes.makespan * (1 + TOLERANCE)
        self._speeds = [self._site.vehicle(robot).speed for robot in self._site.robots]
        self._found: _Found = dict(enumerate(zip(routes.nodes, routes.agendas or [[]] * len(routes.nodes))))
        self._drivable = roadmap.open_arcs(Closure(closed=situation.closed))

    def routes(self) -> Routes:
        site_map, durations = self._site.map, []
        for speed, (path, agenda) in zip(self._speeds, self._found.values()):
            dwell = sum(self._site.regions[job.regions[stage]].dwell for job, stage in agenda)
            durations.append(site_map.paced_costs(speed)[site_map.arcs_along(path)].sum() / speed + dwell)
        paths, agendas = zip(*self._found.values())
        return Routes(self._distance(list(self._found)), list(paths), agendas, float(max(durations)))

    def own_part(self, formula: Formula, robot: int) -> Formula:
        """Every literal that this robot's route makes true, or leaves true."""
        (path, agenda), parts = self._found[robot], list[Any]()
        signed: Any = literals(formula)
        for goal, positive in signed:
            paths = [path] * (1 + (goal.robot or 0))  # a named goal looks at its robot's place in the list
            if goal.robot in (None, robot) and goal.is_met(self._roadmap, paths, [agenda]) == positive:
                parts.append(literal(goal, positive))
        return join(And, parts)

    def improve(self, formula: Formula, robots: Sequence[int], labels: int) -> bool:
        """Give these robots their best routes. Returns whether that is proved."""
        goals, terms, site_map = goals_of(formula), terms_of(self._roadmap, formula, robots), self._site.map
        terms, stop = terms._replace(lasting=len(goals)), np.zeros(1, bool)
        speeds, kind = np.unique([self._speeds[robot] for robot in robots], return_inverse=True)
        stages = [(goal, region) for goal in goals for region in goal.regions[: None if goal.is_chain else 1]]
        tails, heads, costs = site_map.arcs
        ground = _Ground(
            tails.searchsorted(np.arange(site_map.size + 1)),
            heads.copy(),
            costs.copy(),
            self._drivable,
            np.array([site_map.paced_costs(speed) / speed for speed in speeds]),
            kind,
            np.array(
                [0 if goal.job is None else self._site.regions[name].dwell for goal, name in stages], float
            ),
            float(self._deadline),
        )
        start = [*(self._situation.starts[robot] for robot in robots), *[0] * (len(goals) + 1)]
        most, below = min(labels, _BYTES // (80 + 4 * len(start))), self._distance(robots) * (1 - TOLERANCE)
        tables = np.zeros(2 << most.bit_length(), np.int32), np.empty(most), np.empty(most, _LABEL)
        space = _Space(np.empty((most, len(start)), np.int32), *tables)
        space.states[0] = start
        self._budget.require_time()
        last = run_watched(
            lambda: _search(ground, terms, space, below, stop),
            self._budget.require_time,
            lambda: stop.fill(True),
        )
        if last > 0:
            self._found |= self._read(space, last, goals, robots)
        return last != _GAVE_UP

    def _distance(self, robots: Sequence[int]) -> float:
        site_map = self._site.map
        return math.fsum(site_map.arcs.costs[site_map.arcs_along(self._found[r][0])].sum() for r in robots)

    def _read(self, space: _Space, last: int, goals: list[Any], robots: Sequence[int]) -> _Found:
        trail, found = [last], {robot: ([self._situation.starts[robot]], Agenda()) for robot in robots}
        while trail[-1] > 1:
            trail.append(int(space.labels["parent"][trail[-1]]))
        for before, after in pairwise(space.states[space.labels["state"][trail[::-1]]]):
            turn, column = before[-1], int((before != after).argmax())
            path, agenda = found[robots[turn]]
            if turn == after[-1] and column == turn:
                path.append(after.item(turn))
            elif turn == after[-1] and goals[column - len(robots)].job is not None:
                agenda.append((goals[column - len(robots)], after.item(column) % STAGES - 1))
        return found


@kernel
def _search(ground: _Ground, terms: Terms, space: _Space, below: float, stop: np.ndarray) -> int:
    """The last label of the shortest plan under `below`, or else why there is none. Labels count from 1."""
    states, slots, soonest, labels = space
    stack, queue, known, count = np.empty(len(terms.program), np.int64), [(0.0, 0.0, 1)], 1, 2
    labels[1].state, labels[1].parent, soonest[find_row(states, slots, 0)] = 0, 0, np.inf
    while queue:
        distance, time, index = heapq.heappop(queue)
        state = labels[index].state
        if time >= soonest[state]:
            continue
        soonest[state], robot = time, states[state, -1]
        if robot == len(terms.capacities):
            if is_done(terms, states[state], stack):
                return index
            continue
        first, end = ground.first[states[state, robot]], ground.first[states[state, robot] + 1]
        for action in range(first - terms.lasting - 1, end):
            if stop[0] or count == len(labels):
                return _GAVE_UP
            further, later = _act(ground, terms, states[state], action - first, time, states[known])
            if later <= ground.deadline and distance + further < below:
                new = find_row(states, slots, known)
                if new == known:
                    soonest[new], known = np.inf, known + 1
                if later < soonest[new]:
                    labels[count].state, labels[count].parent = new, index
                    heapq.heappush(queue, (distance + further, later, count))
                    count += 1
    return _NONE_BETTER


@inner_kernel
def _act(
    ground: _Ground, terms: Terms, state: np.ndarray, action: int, time: float, following: np.ndarray
) -> tuple[float, float]:
    """The distance that an action adds, and the time after it, which is infinite if it is not allowed.

    From 0 up it takes an arc of the robot's node. -1 ends its turn, and below that it stops for a goal.
    """
    robot, goal = state[-1] + 0, -2 - action  # the sum has 64 bits, as `progress` needs
    if action < -1 and not may_stop(terms, state, robot, goal):
        return 0.0, np.inf
    for column in range(len(state)):
        following[column] = state[column]
    if action == -1:
        following[-1] += 1
        return 0.0, 0.0 if retire(terms, following, robot) else np.inf
    if action < -1:
        done = state[len(terms.capacities) + goal] % STAGES
        following[len(terms.capacities) + goal] = robot * STAGES + done + 1
        return 0.0, time + ground.dwells[terms.goals[goal].first_set + done]
    arc = ground.first[state[robot]] + action
    following[robot] = ground.heads[arc]
    allowed = ground.drivable[arc] and arrive(terms, following, robot, len(ground.first) - 1 + arc)
    return ground.costs[arc], time + ground.seconds[ground.kind[robot], arc] if allowed else np.inf


@cache
def load_kernels() -> None:
    problem = smallest_problem()
    search = _Thrift(problem.roadmap, problem.situation, Routes(1.0, [[0, 1]], makespan=1.0), Budget(3600))
    search.improve(join(And, []), [0], 10)
