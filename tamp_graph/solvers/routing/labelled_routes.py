"""Runs the labelling algorithm from Python, and reads its finished labels as tours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import Tour
from tamp_graph.problem.goals import Task
from tamp_graph.problem.resources import resources_of
from tamp_graph.problem.routes import Activity
from tamp_graph.solvers.routing.labelling import (
    CHARGE,
    FINISH,
    GAVE_UP,
    NO_OUTLOOK,
    Chains,
    LabelPool,
    Outlook,
    start_labelling,
)

ANY_POINT = np.zeros(0, np.int32)


class LabelledRoutes(NamedTuple):
    """One robot's undominated routes."""

    labels: np.ndarray
    finished: np.ndarray
    """[route]: its last label."""

    def field(self, name: str) -> np.ndarray:
        """Give each route's `distance`, `time`, `state` or `point`."""
        return self.labels[name][self.finished]

    def shortest_within(self, seconds: float, among: np.ndarray | bool = True) -> int:
        """Choose the shortest route that takes no longer, and of equal ones the quickest."""
        distances = np.where((self.field("time") <= seconds) & among, self.field("distance"), np.inf)
        return int(np.lexsort((self.field("time"), distances))[0])


class Labeller:
    """Labels routes through the stops of some tasks, which are numbered as in `ProblemData.pack`."""

    def __init__(self, data: ProblemData, tasks: Sequence[Task]) -> None:
        self._data = data
        self._activities = [Activity(task, stage) for task in tasks for stage in range(len(task.stops))]
        self.tasks = data.pack(tasks)
        self.resources = resources_of(data, tasks)
        """It may be replaced by narrower ones."""
        self.interrupted = np.zeros(1, bool)
        """Another thread may set it, to end a search."""

    @staticmethod
    def unloaded(data: ProblemData, tasks: Sequence[Task]) -> "Labeller":
        """Make a labeller whose robots start with nothing aboard, for tasks that are tried on their own."""
        labeller = Labeller(data, tasks)
        labeller.resources.robots["aboard"] = 0.0
        return labeller

    def pool(self, labels: int) -> LabelPool:
        """Allocate a pool for so many labels."""
        stops = np.diff(self.tasks.first_point)[self.tasks.station].sum()
        aside = len(self.resources.chargers) + self._data.may_finish.shape[1]
        return LabelPool.of(labels, int(stops) + aside)._replace(interrupted=self.interrupted)

    def routes(
        self, robot: int, chains: Chains, labels: int, outlook: Outlook = NO_OUTLOOK
    ) -> LabelledRoutes | None:
        """Find a robot's undominated routes, or give None if that takes more labels."""
        pool = self.pool(labels)
        count = start_labelling(self._data.fleet, self.tasks, self.resources, robot, chains, outlook, pool)
        if count == GAVE_UP:
            return None
        found = pool.labels[:count]
        return LabelledRoutes(found, np.flatnonzero((found["stop"] == FINISH) & (found["distance"] < np.inf)))

    def tour(self, routes: LabelledRoutes, route: int) -> Tour:
        """Trace one of the routes back from its last label."""
        trail = [routes.finished[route]]
        while parent := routes.labels["parent"][trail[-1]]:
            trail.append(parent)
        labels = routes.labels[trail[::-1]]
        *points, last = labels["point"].tolist()
        activities = [
            Activity(self._data.chargers[point], 0) if stop == CHARGE else self._activities[stop]
            for point, stop in zip(points, labels["stop"].tolist())
        ]
        ways = labels["way"].tolist() if self._data.matrix.ways else ()
        return Tour(points, last - len(self._data.matrix.points), activities, ways)


def chains_of(
    stops: Sequence[Sequence[int] | np.ndarray],
    needed: Sequence[bool],
    finals: np.ndarray,
    point: np.ndarray = ANY_POINT,
) -> Chains:
    """Make the chains that have these stops."""
    return Chains(
        np.cumsum([0, *map(len, stops)]),
        np.array([stop for chain in stops for stop in chain], np.int64),
        np.cumsum([0, *(len(chain).bit_length() for chain in stops)]),
        np.array(needed, bool),
        point,
        finals,
    )
