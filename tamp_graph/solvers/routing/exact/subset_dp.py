"""Held-Karp dynamic programming (DP) solves few tasks, by each robot's best route for every subset.

Held and Karp, "A Dynamic Programming Approach to Sequencing Problems", 1962. We add tasks of several stops,
loads and a choice of points, and leave it to `set_partition` to share the tasks among the robots.

A subset is a number whose bit t is task t. A *state* says how many stops of each task remain, as the digits
of a number in mixed radix.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tamp_graph.problem.data import ProblemData, TaskArrays
from tamp_graph.problem.distance_matrix import Tour
from tamp_graph.problem.evaluate import duration_of
from tamp_graph.problem.routes import Activity
from tamp_graph.problem.score import TOLERANCE
from tamp_graph.runtime.compiled import inner_kernel, kernel
from tamp_graph.solvers.routing.exact.set_partition import (
    MOST_ENTRIES,
    STEPS_AT_ONCE,
    SetPartition,
    SubsetValues,
)


class _TableKey(NamedTuple):
    """What a table of costs to go depends on. Robots that agree in it share one."""

    group: int
    capacity: int
    finals: tuple[int, ...]


class SubsetDp:
    """The dynamic program for one problem, with its cost known before it runs."""

    def __init__(self, data: ProblemData) -> None:
        self._data = data
        lengths = [len(task.stops) for task in data.tasks]
        self._states = math.prod(length + 1 for length in lengths)
        self._points = data.fleet.travel.shape[1]
        self._loads = sum(task.carries for task in data.tasks)
        self.steps = math.inf
        """Roughly the nanoseconds that `run` takes. Infinite if the problem is too large."""
        if self._states * self._points <= MOST_ENTRIES:
            self._partition = SetPartition(data, data.tasks)
            choices = sum(max(len(data.points(stop)) for stop in task.stops) for task in data.tasks)
            self._steps_a_state = 20 + choices * (4 + self._points // 4)
            self.steps = self._count_steps()

    def run(self, pause: Callable[[], None], longest: float = math.inf) -> list[Tour] | None:
        """Find the best tours, if any, in which no robot takes over `longest`. `pause` may raise."""
        data = self._data
        self._pause = pause
        self._tasks = data.task_arrays
        self._strides = np.cumprod([1, *(np.diff(self._tasks.first_stop) + 1)])
        self._whole, dwell = _of_subsets(self._tasks, self._strides)
        self._arriving = np.ascontiguousarray(data.fleet.travel.transpose(0, 2, 1))
        self._tables = {
            table_key: self._costs_to_go(table_key)
            for table_key in {
                table_key for table_keys in self._table_keys for table_key in table_keys.values()
            }
        }
        distances = [self._distances(robot) for robot in range(data.robots)]
        if data.problem.timed:
            durations = [
                {ends: duration_of(costs, dwell, speed) for ends, costs in own.items()}
                for own, speed in zip(distances, data.fleet.speed)
            ]
            longest = self._partition.least_makespan(durations, longest, pause)
            distances = _within(distances, durations, longest)
        self.makespan = longest if data.problem.timed else 0.0
        """The least, by the distances and dwells alone."""
        shares = self._partition.shortest(distances, pause)
        return [self._tour(robot, *share) for robot, share in enumerate(shares)] if shares else None

    def _count_steps(self) -> float:
        """Find the keys of the robots' tables, by the end goals that each meets, and count the work."""
        partition = self._partition
        if partition.steps == math.inf:
            return math.inf
        fleet = self._data.fleet
        capacities = np.minimum(fleet.capacity, self._loads).tolist()
        self._table_keys = [
            {ends: _TableKey(group, capacity, classes) for ends, classes in finals.items()}
            for group, capacity, finals in zip(fleet.group.tolist(), capacities, partition.finals)
        ]
        tables = len({table_key for table_keys in self._table_keys for table_key in table_keys.values()})
        if partition.entries + tables * self._states * self._points > MOST_ENTRIES:
            return math.inf
        return partition.steps + tables * self._states * self._steps_a_state

    def _costs_to_go(self, table_key: _TableKey) -> np.ndarray:
        """Tabulate [state, point] the least distance that makes the remaining stops and finishes."""
        fleet = self._data.fleet
        table = np.empty((self._states, self._points))
        table[0] = fleet.finish[table_key.group][:, table_key.finals].min(axis=1)
        arriving = self._arriving[table_key.group]
        at_once = 1 + STEPS_AT_ONCE // self._steps_a_state
        for first in range(1, self._states, at_once):
            self._pause()
            _fill(
                table,
                first,
                min(first + at_once, self._states),
                arriving,
                self._tasks,
                self._strides,
                table_key.capacity,
            )
        return table

    def _distances(self, robot: int) -> SubsetValues:
        barred = sum(1 << task for task, may in enumerate(self._tasks.allowed[:, robot].tolist()) if not may)
        own = {
            ends: self._tables[table_key][self._whole, robot]
            for ends, table_key in self._table_keys[robot].items()
        }
        for costs in own.values() if barred else ():
            costs[self._partition.subsets & barred != 0] = np.inf
        return own

    def _tour(self, robot: int, ends: int, subset: int) -> Tour:
        fleet = self._data.fleet
        table_key = self._table_keys[robot][ends]
        state = self._whole[subset]
        stops = _trace(
            self._tables[table_key], state, robot, fleet.travel[table_key.group], self._tasks, self._strides
        )
        activities = [Activity(self._data.tasks[task], stage) for task, stage, _ in stops.tolist()]
        points = stops[:, 2].tolist()
        last = points[-1] if points else robot
        final = min(table_key.finals, key=lambda final: fleet.finish.item(table_key.group, last, final))
        return Tour(points, final, activities)


def _within(values: list[SubsetValues], durations: list[SubsetValues], longest: float) -> list[SubsetValues]:
    limit = longest * (1 + TOLERANCE)
    return [
        {ends: np.where(taking[ends] <= limit, own[ends], np.inf) for ends in own}
        for own, taking in zip(values, durations)
    ]


@kernel
def _of_subsets(tasks: TaskArrays, strides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give for each subset the state in which all its stops remain, and its dwell."""
    count = len(tasks.dwell)
    whole, dwell = np.zeros(1 << count, np.int64), np.zeros(1 << count)
    for task in range(count):
        for subset in range(1 << task):
            whole[subset | 1 << task] = whole[subset] + strides[task + 1] - strides[task]
            dwell[subset | 1 << task] = dwell[subset] + tasks.dwell[task]
    return whole, dwell


@kernel
def _fill(
    table: np.ndarray,
    first: int,
    end: int,
    arriving: np.ndarray,
    tasks: TaskArrays,
    strides: np.ndarray,
    capacity: int,
) -> None:
    """Fill the rows of these states. `arriving[q, p]` is the cost from point p to point q."""
    remaining = _digits(first, strides)
    for state in range(first, end):
        if _load(tasks.carries, remaining) <= capacity:
            fill_row(table, state, arriving, tasks, strides, remaining)
        else:
            table[state] = np.inf
        _count_up(remaining, tasks.first_stop)


@inner_kernel
def fill_row(
    table: np.ndarray,
    state: int,
    arriving: np.ndarray,
    tasks: TaskArrays,
    strides: np.ndarray,
    remaining: np.ndarray,
) -> None:
    """Fill one state's row by Held and Karp's recursion: the best of making each task's next stop first."""
    row = table[state]
    for here in range(len(row)):
        row[here] = np.inf
    for task in range(len(remaining)):
        if remaining[task]:
            station = tasks.station[tasks.first_stop[task + 1] - remaining[task]]
            for point in tasks.points[tasks.first_point[station] : tasks.first_point[station + 1]]:
                rest = table[state - strides[task], point]
                legs = arriving[point]
                for here in range(len(row) if rest < np.inf else 0):
                    through = legs[here] + rest
                    row[here] = through if through < row[here] else row[here]


@fill_row.in_numpy
def _fill_row_at_once(
    table: np.ndarray,
    state: int,
    arriving: np.ndarray,
    tasks: TaskArrays,
    strides: np.ndarray,
    remaining: np.ndarray,
) -> None:
    row = table[state]
    row[:] = np.inf
    for task in remaining.nonzero()[0].tolist():
        station = tasks.station[tasks.first_stop[task + 1] - remaining[task]]
        points = tasks.points[tasks.first_point[station] : tasks.first_point[station + 1]]
        through = arriving[points] + table[state - strides[task], points, None]
        np.minimum(row, through.min(axis=0, initial=np.inf), out=row)


@kernel
def _digits(state: int, strides: np.ndarray) -> np.ndarray:
    remaining = np.empty(len(strides) - 1, np.int64)
    for task in range(len(remaining)):
        remaining[task] = state % strides[task + 1] // strides[task]
    return remaining


@inner_kernel
def _count_up(remaining: np.ndarray, first_stop: np.ndarray) -> None:
    for task in range(len(remaining)):
        if remaining[task] < first_stop[task + 1] - first_stop[task]:
            remaining[task] += 1
            return
        remaining[task] = 0


@inner_kernel
def _load(carries: np.ndarray, remaining: np.ndarray) -> int:
    load = 0
    for task in range(len(remaining)):
        load += carries[task] and remaining[task] == 1
    return load


@kernel
def _trace(
    table: np.ndarray, state: int, here: int, travel: np.ndarray, tasks: TaskArrays, strides: np.ndarray
) -> np.ndarray:
    """List the task, stop and point of each call on the route that a table's entry stands for."""
    remaining = _digits(state, strides)
    calls = np.empty((remaining.sum(), 3), np.int64)
    for call in calls:
        least = np.inf
        for task in np.flatnonzero(remaining):
            stop = tasks.first_stop[task + 1] - remaining[task]
            station = tasks.station[stop]
            for point in tasks.points[tasks.first_point[station] : tasks.first_point[station + 1]]:
                cost = travel[here, point] + table[state - strides[task], point]
                if cost < least:
                    least, call[0], call[1], call[2] = cost, task, stop - tasks.first_stop[task], point
        state = state - strides[call[0]]
        here = call[2]
        remaining[call[0]] -= 1
    return calls
