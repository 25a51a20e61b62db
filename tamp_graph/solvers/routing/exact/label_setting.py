"""Label setting finds the least distance among the soonest plans, where speed limits slow some short ways.

That is a shortest path problem with resource constraints (SPPRC): Irnich and Desaulniers, "Shortest Path
Problems with Resource Constraints", 2005. Time is the resource, and our nodes are states of the mission's
automaton.

The engines find the soonest finish by measuring ways in time. A robot with time to spare may then take a
shorter, slower way. So robots are searched one after another, by distance, each within that makespan.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tamp_graph.mission.normal import join, literal
from tamp_graph.mission.syntax import And, literals
from tamp_graph.paths.roadmap import Closure
from tamp_graph.problem.automaton import (
    STAGES,
    Automaton,
    arrive,
    automaton_of,
    goals_of,
    is_done,
    may_stop,
    retire,
)
from tamp_graph.problem.goals import Goal, GoalFormula, Task
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Activity, Outcome, Routes, evaluate_path, meets
from tamp_graph.problem.score import TOLERANCE, Score, proves
from tamp_graph.runtime.background import run_watched
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.runtime.compiled import inner_kernel, kernel, record_type
from tamp_graph.runtime.lookup import find_row
from tamp_graph.runtime.search_monitor import SearchMonitor

_LABELS = 6_000_000
_LABELS_FOR_ONE = 300_000
_BYTES = 500_000_000
_NONE_BETTER = 0
_GAVE_UP = -1
_LABEL = record_type([("state", "i4"), ("parent", "i4")])


def shorten_soonest(
    problem: Problem, soonest: Outcome, shortest: Callable[[], Outcome], monitor: SearchMonitor
) -> Outcome:
    """Find the least distance within the makespan of `soonest`, which was measured in time alone.

    `shortest` solves the same mission for distance, which bounds what can be gained.
    """
    if not soonest.routes:
        return soonest
    budget = monitor.budget
    search = _LabelSetting(problem, soonest.routes, budget)
    robots = range(len(problem.robots))
    exact = False
    with monitor.interruptible(), suppress(OutOfTime):
        for robot in robots:
            search.improve(search.own_part(robot), [robot], _LABELS_FOR_ONE)
        if proves(soonest.bound.makespan, soonest.routes.score.makespan):
            monitor.hide()
            with budget.sparing(0.8 * budget.left):
                plain = shortest()
            exact = plain.exact and proves(plain.bound.distance, search.routes().score.distance)
            exact = exact or search.improve(problem.merged, robots, _LABELS)
    return Outcome(search.routes(), Score(soonest.bound.makespan, 0.0), exact)


class _TimedGraph(NamedTuple):
    """The map's arcs in compressed sparse rows, with their costs and times, and the deadline."""

    first: np.ndarray
    heads: np.ndarray
    costs: np.ndarray
    drivable: np.ndarray
    seconds: np.ndarray
    """[kind, arc]"""
    kind: np.ndarray
    """[robot]"""
    deadline: float


class _LabelPool(NamedTuple):
    """The states and labels found so far.

    A state ends in the robot whose turn it is. A label is a way to reach one, in that robot's time.
    """

    states: np.ndarray
    slots: np.ndarray
    soonest: np.ndarray
    """[state]: of the labels followed up, all of which were no longer."""
    labels: np.ndarray


class _LabelSetting:
    """Routes that finish by a deadline, which it shortens for some robots at a time."""

    def __init__(self, problem: Problem, routes: Routes, budget: Budget) -> None:
        self._problem = problem
        self._budget = budget
        self._deadline = routes.score.makespan * (1 + TOLERANCE)
        self._paths = list(routes.paths)
        self._activities = list(routes.activities)
        self._drivable = problem.roadmap.open_arcs(Closure(closed=problem.closed))

    def routes(self) -> Routes:
        makespan = max(
            evaluate_path(self._problem, robot, path, own).duration
            for robot, (path, own) in enumerate(zip(self._paths, self._activities))
        )
        return Routes(self._paths, self._activities, Score(makespan, self._distance(range(len(self._paths)))))

    def own_part(self, robot: int) -> GoalFormula:
        """Join every literal that this robot's route makes true, or leaves true."""

        def is_met(goal: Goal) -> bool:
            if isinstance(goal, Task) and goal.job is not None:
                return Activity(goal, 0) in self._activities[robot]
            return meets(self._problem, goal, self._paths[robot])

        own = (signed for signed in literals(self._problem.merged) if signed[0].robot in (None, robot))
        return join(And, [literal(goal, wanted) for goal, wanted in own if is_met(goal) == wanted])

    def improve(self, formula: GoalFormula, robots: Sequence[int], labels: int) -> bool:
        """Give these robots their best routes. Returns whether that is proved."""
        problem = self._problem
        site_map = problem.site.map
        goals = goals_of(formula)
        automaton = automaton_of(problem, formula, robots)._replace(lasting=len(goals))
        stop = np.zeros(1, bool)
        speeds, kind = np.unique([problem.robots[robot].speed for robot in robots], return_inverse=True)
        tails, heads, costs = site_map.arcs
        graph = _TimedGraph(
            tails.searchsorted(np.arange(site_map.size + 1)),
            heads.copy(),
            costs.copy(),
            self._drivable,
            np.array([site_map.paced_costs(speed) / speed for speed in speeds]),
            kind,
            float(self._deadline),
        )
        start = [*(problem.robots[robot].node for robot in robots), *[0] * (len(goals) + 1)]
        most = min(labels, _BYTES // (80 + 4 * len(start)))
        below = self._distance(robots) * (1 - TOLERANCE)
        tables = np.zeros(2 << most.bit_length(), np.int32), np.empty(most), np.empty(most, _LABEL)
        pool = _LabelPool(np.empty((most, len(start)), np.int32), *tables)
        pool.states[0] = start
        self._budget.require_time()
        last = run_watched(
            lambda: _search(graph, automaton, pool, below, stop),
            self._budget.require_time,
            lambda: stop.fill(True),
        )
        if last > 0:
            self._read(pool, last, goals, robots)
        return last != _GAVE_UP

    def _distance(self, robots: Sequence[int]) -> float:
        site_map = self._problem.site.map
        return math.fsum(site_map.arcs.costs[site_map.arcs_along(self._paths[r])].sum() for r in robots)

    def _read(self, pool: _LabelPool, last: int, goals: list[Goal], robots: Sequence[int]) -> None:
        """Replace these robots' routes by those that lead to the last label."""
        trail = [last]
        while trail[-1] > 1:
            trail.append(int(pool.labels["parent"][trail[-1]]))
        found = {robot: ([self._problem.robots[robot].node], list[Activity]()) for robot in robots}
        for before, after in pairwise(pool.states[pool.labels["state"][trail[::-1]]]):
            turn = before[-1]
            column = int((before != after).argmax())
            path, activities = found[robots[turn]]
            if turn == after[-1] and column == turn:
                path.append(after.item(turn))
            elif turn == after[-1] and isinstance(task := goals[column - len(robots)], Task):
                activities += [Activity(task, after.item(column) % STAGES - 1)] * (task.job is not None)
        for robot, (path, activities) in found.items():
            self._paths[robot] = path
            self._activities[robot] = activities


@kernel
def _search(
    graph: _TimedGraph, automaton: Automaton, pool: _LabelPool, below: float, stop: np.ndarray
) -> int:
    """Return the last label of the shortest plan under `below`, counting from 1, or why there is none."""
    states, slots, soonest, labels = pool
    stack = np.empty(len(automaton.program), np.int64)
    queue = [(0.0, 0.0, 1)]
    state_count = 1
    count = 2
    labels[1].state, labels[1].parent, soonest[find_row(states, slots, 0)] = 0, 0, np.inf
    while queue:
        distance, time, index = heapq.heappop(queue)
        state = labels[index].state
        if time >= soonest[state]:
            continue
        soonest[state], robot = time, states[state, -1]
        if robot == len(automaton.capacities):
            if is_done(automaton, states[state], stack):
                return index
            continue
        first, end = graph.first[states[state, robot]], graph.first[states[state, robot] + 1]
        for action in range(first - automaton.lasting - 1, end):
            if stop[0] or count == len(labels):
                return _GAVE_UP
            further, later = _act(graph, automaton, states[state], action - first, time, states[state_count])
            if later <= graph.deadline and distance + further < below:
                new = find_row(states, slots, state_count)
                if new == state_count:
                    soonest[new] = np.inf
                    state_count = state_count + 1
                if later < soonest[new]:
                    labels[count].state, labels[count].parent = new, index
                    heapq.heappush(queue, (distance + further, later, count))
                    count += 1
    return _NONE_BETTER


@inner_kernel
def _act(
    graph: _TimedGraph,
    automaton: Automaton,
    state: np.ndarray,
    action: int,
    time: float,
    following: np.ndarray,
) -> tuple[float, float]:
    """Apply an action, and return the distance added and the time after it, or infinity if barred.

    From 0 up it takes an arc of the robot's node. -1 ends its turn, and below that it stops for a goal.
    """
    robot, goal = state[-1] + 0, -2 - action  # the sum has 64 bits, as the automaton needs
    if action < -1 and not may_stop(automaton, state, robot, goal):
        return 0.0, np.inf
    for column in range(len(state)):
        following[column] = state[column]
    if action == -1:
        following[-1] += 1
        return 0.0, 0.0 if retire(automaton, following, robot) else np.inf
    if action < -1:
        done = state[len(automaton.capacities) + goal] % STAGES
        following[len(automaton.capacities) + goal] = robot * STAGES + done + 1
        return 0.0, time + automaton.dwells[automaton.goals[goal].first_set + done]
    arc = graph.first[state[robot]] + action
    following[robot] = graph.heads[arc]
    allowed = graph.drivable[arc] and arrive(automaton, following, robot, len(graph.first) - 1 + arc)
    return graph.costs[arc], time + graph.seconds[graph.kind[robot], arc] if allowed else np.inf
