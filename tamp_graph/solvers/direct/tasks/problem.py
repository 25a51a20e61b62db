"""A routing problem as tasks for a fleet.

A task is a chain of stops by one robot. Each stop is made at a *station*: the points that lie in its region.
That loses nothing, because a stop may as well be made where the robot enters the region or already stands.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tamp_graph import limits
from tamp_graph.solvers.direct.goals import Goal
from tamp_graph.solvers.direct.routing import Routes, RoutingProblem, Tour
from tamp_graph.solvers.direct.scaling import Score


class Task(NamedTuple):
    goal: Goal
    stations: tuple[int, ...]
    allowed: np.ndarray
    """[robot]"""
    dwell: float
    """Of all its stops."""
    required: bool


class Tasks(NamedTuple):
    """Tasks as kernels take them. Task t has the stops from `first_stop[t]` up to `first_stop[t + 1]`."""

    first_stop: np.ndarray
    station: np.ndarray
    """[stop]"""
    first_point: np.ndarray
    points: np.ndarray
    """Station s has `points[first_point[s]:first_point[s + 1]]`."""
    carries: np.ndarray
    """[task]: a load is held from its first stop to its second."""
    dwell: np.ndarray
    """[task]"""
    allowed: np.ndarray
    """[task, robot]"""


class Fleet(NamedTuple):
    """`group`, `travel` and `finish` are as in `Matrices`."""

    group: np.ndarray
    speed: np.ndarray
    capacity: np.ndarray
    travel: np.ndarray
    finish: np.ndarray


class Call(NamedTuple):
    task: Task
    stop: int
    """Which of the task's stops."""
    point: int


class Shift(NamedTuple):
    """What one robot does, and the class that it finishes in."""

    calls: list[Call]
    final: int


class TaskProblem:
    def __init__(self, routing: RoutingProblem, *, timed: bool) -> None:
        self.routing, self.timed = routing, timed
        site, matrices = routing.situation.site, routing.matrices
        speeds, capacities = zip(*map(site.vehicle, site.robots))
        self.fleet = Fleet(
            matrices.group, np.array(speeds, float), np.array(capacities), matrices.travel, matrices.finish
        )
        self.robots = len(speeds)
        self.stations: list[np.ndarray] = []
        self._station_of: dict[tuple[str, ...], int] = {}
        self._nodes = np.array(routing.points)
        self.tasks: list[Task] = []
        self.ends: list[int] = []
        """The rows of the end goals that `may_finish` does not settle."""
        self.may_finish = matrices.may_finish.copy()
        for row, goal in enumerate(routing.goals):
            if goal.kind != "end":
                self.tasks.append(self._task(goal, matrices.concerns[row], row < routing.required))
            elif row < routing.required and (goal.robot is not None or self.robots == 1):
                self.may_finish[goal.robot or 0] &= matrices.in_class[row]
            else:
                self.ends.append(row)
        stops = sum(len(task.stations) for task in self.tasks)
        limits.require_at_most(
            stops, limits.MISSION_STOPS, "stops and visits", "Plan them in several missions."
        )

    def pack(self, tasks: Sequence[Task]) -> Tasks:
        return Tasks(
            np.cumsum([0, *(len(task.stations) for task in tasks)]),
            np.array([station for task in tasks for station in task.stations], np.int64),
            np.cumsum([0, *map(len, self.stations)]),
            np.concatenate([np.zeros(0, np.int64), *self.stations]),
            np.array([task.goal.kind == "carry" for task in tasks], bool),
            np.array([task.dwell for task in tasks], float),
            np.array([task.allowed for task in tasks], bool).reshape(len(tasks), self.robots),
        )

    def finishing(self, robot: int) -> np.ndarray:
        """[point]: the least cost of finishing from there."""
        return self.fleet.finish[self.fleet.group[robot]][:, self.may_finish[robot]].min(
            axis=1, initial=np.inf
        )

    def score(self, shifts: Sequence[Shift]) -> Score:
        makespan = distance = 0.0
        for robot, (calls, final) in enumerate(shifts):
            group, points = self.fleet.group[robot], [robot, *(call.point for call in calls)]
            own = sum(self.fleet.travel.item(group, *leg) for leg in pairwise(points))
            own += self.fleet.finish.item(group, points[-1], final)
            dwell = sum(call.task.dwell for call in calls if call.stop == 0)
            makespan, distance = max(makespan, own / self.fleet.speed.item(robot) + dwell), distance + own
        return Score(makespan if self.timed else 0.0, distance)

    def routes(self, shifts: Sequence[Shift]) -> Routes:
        routes = self.routing.routes(self.tours(shifts))
        agendas = [
            [(call.task.goal, call.stop) for call in calls if call.task.goal.job is not None]
            for calls, _ in shifts
        ]
        durations = (
            length / speed + sum(call.task.dwell for call in calls if call.stop == 0)
            for length, speed, (calls, _) in zip(routes.lengths, self.fleet.speed.tolist(), shifts)
        )
        return routes._replace(agendas=agendas, makespan=max(durations) if self.timed else 0.0)

    @staticmethod
    def tours(shifts: Sequence[Shift]) -> list[Tour]:
        return [([call.point for call in calls], final) for calls, final in shifts]

    def shifts(self, tours: Sequence[Tour]) -> list[Shift]:
        """For a problem of plain visits, in which it does not matter which task a call is for."""
        return [Shift([Call(self.tasks[0], 0, point) for point in points], final) for points, final in tours]

    def with_best_points(self, robot: int, shift: Shift) -> Shift:
        """The same stops in the same order, at the points of their stations that make the shortest route."""
        group, stations = (
            self.fleet.group[robot],
            [self.stations[call.task.stations[call.stop]] for call in shift.calls],
        )
        if all(len(points) == 1 for points in stations):
            return shift
        costs, came_from, points = np.zeros(1), [], np.array([robot])
        for following in stations:
            through = costs[:, None] + self.fleet.travel[group][np.ix_(points, following)]
            came_from.append(through.argmin(axis=0))
            costs, points = through.min(axis=0), following
        at, calls = (costs + self.fleet.finish[group, points, shift.final]).argmin(), []
        for call, points, before in zip(shift.calls[::-1], stations[::-1], came_from[::-1]):
            calls.append(call._replace(point=points.item(at)))
            at = before[at]
        return Shift(calls[::-1], shift.final)

    def _task(self, goal: Goal, concerned: np.ndarray, required: bool) -> Task:
        regions = self.routing.situation.site.regions
        stops = [(region,) for region in goal.regions] if goal.is_chain else [goal.regions]
        allowed = concerned & (self.fleet.capacity > 0) if goal.kind == "carry" else concerned
        dwell = 0.0 if goal.job is None else sum(regions[region].dwell for region in goal.regions)
        return Task(goal, tuple(map(self._station, stops)), allowed, dwell, required)

    def _station(self, regions: tuple[str, ...]) -> int:
        if regions not in self._station_of:
            inside = Goal("visit", regions).nodes(self.routing.situation.site)
            self._station_of[regions] = len(self.stations)
            found = inside.take(inside.searchsorted(self._nodes), mode="wrap") == self._nodes
            self.stations.append(found.nonzero()[0])
        return self._station_of[regions]
