"""What a task comes to if its robot has nothing else to do. No plan does better by it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.goals import Task
from tamp_graph.problem.score import widened
from tamp_graph.solvers.routing.labelled_routes import Labeller, chains_of

_LABELS = 4_000


class LoneTimes(NamedTuple):
    """Lower bounds [robot] for one task, infinite where a robot cannot do it within the limits on time."""

    finished: np.ndarray
    """When its last stop is over."""
    duration: np.ndarray
    """When the robot has then reached its end."""


class LoneTasks:
    """Judges each task of a problem on its own. It takes a complete matrix for that to prove anything."""

    def __init__(self, data: ProblemData) -> None:
        self._data = data
        self._kinds = np.array(data.matrix.ways.kind) if data.matrix.ways else data.fleet.group
        finish = data.matrix.paced[1]
        self._finishing = np.array(
            [
                finish[kind][:, may].min(axis=1, initial=np.inf)
                for kind, may in zip(self._kinds, data.may_finish)
            ]
        )

    def times(self, task: Task) -> LoneTimes:
        """Bound a task's times, with no regard to batteries or to loads that are aboard."""
        data = self._data
        finished, duration = np.full((2, data.robots), np.inf)
        allowed = data.able(task)
        for kind, paced in enumerate(data.matrix.paced[0]):
            robots = np.flatnonzero(allowed & (self._kinds == kind))
            speeds = data.fleet.speed[robots, None]
            points = data.points(task.stops[0])
            arrivals = paced[robots[:, None], points] / speeds  # [robot, point]
            opened = -np.inf
            for stage, stop in enumerate(task.stops, 1):
                opened = max(opened, stop.earliest) + stop.dwell
                # With points missing inside a region, a robot might cross it while it waits.
                leaves = np.maximum(arrivals, stop.earliest * data.matrix.is_exhaustive) + stop.dwell
                leaves[np.maximum(leaves, opened) > widened(stop.latest)] = np.inf
                if stage < len(task.stops):
                    following = data.points(task.stops[stage])
                    legs = paced[points[:, None], following] / speeds[:, :, None]
                    arrivals = (leaves[:, :, None] + legs).min(axis=1, initial=np.inf)
                    points = following
            ends = np.maximum(leaves + self._finishing[robots[:, None], points] / speeds, opened)
            late = ~(ends <= widened(data.problem.finish_by)) | (ends == np.inf)
            finished[robots] = np.where(late, np.inf, np.maximum(leaves, opened)).min(axis=1, initial=np.inf)
            duration[robots] = np.where(late, np.inf, ends).min(axis=1, initial=np.inf)
        return LoneTimes(finished, duration)

    def is_hopeless(self, number: int, times: LoneTimes) -> bool:
        """Tell whether no robot can do one of the problem's tasks, as its `times` or the batteries show."""
        duration = times.duration
        robots = [robot for robot in duration.argsort().tolist() if duration[robot] < np.inf]
        if "battery" not in self._data.problem.features or not self._data.matrix.is_exhaustive:
            return not robots
        if self._may_need_no_charge(self._data.tasks[number])[robots].any():
            return False
        return not any(self._may_last(robot, number) for robot in robots)

    def _may_need_no_charge(self, task: Task) -> np.ndarray:
        """Mark the robots whose charge lasts for the shortest legs between a task's stations."""
        entering, between = self._between_stations
        stations = list(map(self._data.station, task.stops))
        robots = self._labeller.resources.robots
        distance = entering[: len(robots), stations[0]] + between[stations[:-1], stations[1:]].sum()
        distance += self._finishing[:, self._data.stations[stations[-1]]].min(axis=1, initial=np.inf)
        return robots["spent"] + distance <= robots["usable"]

    def _may_last(self, robot: int, number: int) -> bool:
        """Tell whether labelling finds a route for a task, or gives up."""
        stops = range(*self._labeller.tasks.first_stop[number : number + 2])
        chains = chains_of([stops], [True], self._data.may_finish[robot].nonzero()[0])
        routes = self._labeller.routes(robot, chains, _LABELS)
        return routes is None or len(routes.finished) > 0

    @cached_property
    def _between_stations(self) -> tuple[np.ndarray, np.ndarray]:
        return self._data.between_stations(self._data.fleet.travel.min(axis=0))

    @cached_property
    def _labeller(self) -> Labeller:
        return Labeller.unloaded(self._data, self._data.tasks)
