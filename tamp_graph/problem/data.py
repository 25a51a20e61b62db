"""These arrays hold a problem as routing kernels take it.

Each stop is made at a *station*: the points that lie in its regions.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tamp_graph import limits
from tamp_graph.problem.distance_matrix import DistanceMatrix, Tour
from tamp_graph.problem.goals import End, Task, TaskStop, nodes_of
from tamp_graph.problem.score import widened
from tamp_graph.site.region import Place, Region


class TaskArrays(NamedTuple):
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


class FleetArrays(NamedTuple):
    """Robots as kernels take them. `group`, `travel` and `finish` are as in `Matrices`."""

    group: np.ndarray
    speed: np.ndarray
    capacity: np.ndarray
    """The most loads that each can hold, were they the smallest."""
    travel: np.ndarray
    finish: np.ndarray


class ProblemData:
    """A problem, its distances, and arrays of both. Each array is made when an engine first asks for it."""

    def __init__(self, matrix: DistanceMatrix) -> None:
        self.problem = problem = matrix.problem
        self.matrix = matrix
        self.robots = len(problem.robots)
        self.tasks = problem.tasks
        self._able: dict[tuple[float, frozenset[str]], np.ndarray] = {}
        goals, required = problem.demands.goals, problem.demands.required
        self.required_tasks = [goal for goal in goals[:required] if isinstance(goal, Task)]
        """They are the first of `tasks`."""
        self.ends: list[int] = []
        """The rows of the ends that `may_finish` does not settle."""
        self.may_finish = matrix.arrays.may_finish.copy()
        """[robot, class]"""
        for row, goal in enumerate(goals):
            if isinstance(goal, End) and row < required and (goal.robot is not None or self.robots == 1):
                self.may_finish[goal.robot or 0] &= matrix.arrays.in_class[row]
            elif isinstance(goal, End):
                self.ends.append(row)
        stops = sum(len(task.stops) for task in self.tasks)
        limits.require_at_most(
            stops, limits.MISSION_STOPS, "stops and visits", "Plan them in several missions."
        )

    @cached_property
    def fleet(self) -> FleetArrays:
        robots = self.problem.robots
        arrays = self.matrix.arrays
        speeds = np.array([robot.speed for robot in robots], float)
        capacities = np.array([robot.capacity for robot in robots])
        if "sizes" in self.problem.features:
            sizes = np.sort([task.stops[0].load_change for task in self.tasks if task.carries])
            capacities = sizes.cumsum().searchsorted([widened(room) for room in capacities], "right")
        return FleetArrays(arrays.group, speeds, capacities, arrays.travel, arrays.finish)

    @cached_property
    def stations(self) -> list[np.ndarray]:
        """The points of each station."""
        return [self._points_in(nodes_of(self.problem.site, places)) for places in self._station_numbers]

    @cached_property
    def chargers(self) -> dict[int, Task]:
        """The task of charging, by each point at which robots can. A node has one point at most."""
        by_node = {
            self.matrix.points[point]: (point, task)
            for task in self.problem.charges
            for point in self._points_in(task.stops[0].nodes(self.problem.site)).tolist()
        }
        return dict(by_node.values())

    def _points_in(self, nodes: np.ndarray) -> np.ndarray:
        """Find the points on these nodes."""
        return Region(nodes).holds(self._nodes).nonzero()[0]

    @cached_property
    def _nodes(self) -> np.ndarray:
        return np.array(self.matrix.points)

    @cached_property
    def _station_numbers(self) -> dict[tuple[Place, ...], int]:
        distinct = dict.fromkeys(stop.places for task in self.tasks for stop in task.stops)
        return {places: number for number, places in enumerate(distinct)}

    def station(self, stop: TaskStop) -> int:
        """Give the number of the station at which a stop is made."""
        return self._station_numbers[stop.places]

    def points(self, stop: TaskStop) -> np.ndarray:
        """Give the points at which a stop can be made."""
        return self.stations[self.station(stop)]

    def required_stations(self) -> list[np.ndarray]:
        """Give the points of each station that every plan stops at."""
        numbers = {self.station(stop) for task in self.required_tasks for stop in task.stops}
        return [self.stations[number] for number in sorted(numbers)]

    @cached_property
    def task_arrays(self) -> TaskArrays:
        return self.pack(self.tasks)

    def pack(self, tasks: Sequence[Task]) -> TaskArrays:
        """Put tasks into arrays. They may differ from the problem's own, but not in their stations."""
        return TaskArrays(
            np.cumsum([0, *(len(task.stops) for task in tasks)]),
            np.array([self.station(stop) for task in tasks for stop in task.stops], np.int64),
            np.cumsum([0, *map(len, self.stations)]),
            np.concatenate([np.zeros(0, np.int64), *self.stations]),
            np.array([task.carries for task in tasks], bool),
            np.array([task.dwell for task in tasks], float),
            np.array(list(map(self.able, tasks)), bool).reshape(len(tasks), self.robots),
        )

    def able(self, task: Task) -> np.ndarray:
        """Mark the robots that may do a task."""
        if task.robot is not None:
            able = np.zeros(self.robots, bool)
            able[task.robot] = self.problem.may_do(task.robot, task)
            return able
        if (demand := (task.stops[0].load_change, task.needs)) not in self._able:
            self._able[demand] = np.array([self.problem.may_do(robot, task) for robot in range(self.robots)])
        return self._able[demand]

    def finishing(self, robot: int) -> np.ndarray:
        """Give a robot's least cost of finishing from each point."""
        group = self.fleet.group[robot]
        finish = self.fleet.finish[group]
        allowed = self.may_finish[robot]
        nearest = self._nearest_finish[group]
        costs = finish[np.arange(len(finish)), nearest]
        barred = ~allowed[nearest]
        costs[barred] = finish[np.ix_(barred, allowed)].min(axis=1, initial=np.inf)
        return costs

    @cached_property
    def _nearest_finish(self) -> np.ndarray:
        """[group, point]: the nearest class in which some robot may finish. It serves most robots."""
        return np.where(self.may_finish.any(axis=0), self.fleet.finish, np.inf).argmin(axis=2)

    def between_stations(self, travel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Reduce costs between points to the least [point, station], and the least [station, station]."""
        entering = np.column_stack(
            [travel[:, points].min(axis=1, initial=np.inf) for points in self.stations]
        )
        return entering, np.array([entering[points].min(axis=0, initial=np.inf) for points in self.stations])

    def with_best_points(self, robot: int, tour: Tour) -> Tour:
        """Move a tour's stops to the points of their stations that make the shortest route."""
        group = self.fleet.group[robot]
        stations = [self.points(activity.stop) for activity in tour.activities]
        if all(len(points) == 1 for points in stations):
            return tour
        costs = np.zeros(1)
        came_from = []
        points = np.array([robot])
        for following in stations:
            through = costs[:, None] + self.fleet.travel[group][np.ix_(points, following)]
            came_from.append(through.argmin(axis=0))
            costs = through.min(axis=0)
            points = following
        at = (costs + self.fleet.finish[group, points, tour.final]).argmin()
        chosen = []
        for points, before in zip(stations[::-1], came_from[::-1]):
            chosen.append(points.item(at))
            at = before[at]
        return tour._replace(points=chosen[::-1])
