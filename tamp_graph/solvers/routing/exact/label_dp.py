"""Dynamic programming (DP) over labels solves few tasks that have windows, sizes, batteries or worth.

Dumas, Desrosiers, Gélinas and Solomon, "An Optimal Algorithm for the Traveling Salesman Problem with Time
Windows", 1995. We label each robot's routes through every subset that it can do, and leave it to
`set_partition` to share the tasks out. The narrower the windows, the more tasks it can take.
"""

import math
from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import BestTours, Tour
from tamp_graph.problem.score import TOLERANCE, Score, widened
from tamp_graph.solvers.routing.exact.set_partition import SetPartition, Share, SubsetValues
from tamp_graph.solvers.routing.labelled_routes import LabelledRoutes, Labeller, chains_of
from tamp_graph.solvers.routing.labelling import NO_OUTLOOK, Chains, Outlook

_STATE_BITS = 62
_GAVE_UP = BestTours(None, 0.0, False)

_Found = dict[Hashable, tuple[LabelledRoutes, np.ndarray]]
"""For robots that are alike: their routes, and the subset that each does."""


class LabelDp:
    """The dynamic program for one problem. A required task that only one robot may do is not shared out."""

    def __init__(self, data: ProblemData) -> None:
        self._data = data
        self._allowed = data.task_arrays.allowed
        self._is_own = self._allowed.sum(axis=1) == 1
        self._is_own[len(data.required_tasks) :] = False
        self._shared = np.flatnonzero(~self._is_own).tolist()
        bits = np.array([len(task.stops).bit_length() for task in data.tasks], np.int64) @ self._allowed
        self.steps = self._partition.steps if bits.max() <= _STATE_BITS else math.inf
        """Roughly the nanoseconds of sharing the tasks out, at worst. Infinite if there are too many."""

    @cached_property
    def _partition(self) -> SetPartition:
        return SetPartition(self._data, [self._data.tasks[task] for task in self._shared])

    def run(
        self, labels: int, incumbent: Score, interrupted: np.ndarray, pause: Callable[[], None]
    ) -> BestTours:
        """Find the best tours, unless that takes more labels or the flag is set. `pause` may raise."""
        data = self._data
        timed = data.problem.timed
        self._labeller = Labeller(data, data.tasks)
        self._labeller.interrupted = interrupted
        to_beat = math.inf if incumbent.forgone else widened(incumbent.minimized(timed))
        if timed:
            resources = self._labeller.resources
            self._labeller.resources = resources._replace(finish_by=min(resources.finish_by, to_beat))
        found: _Found = {}
        for robot in range(data.robots):
            if (likeness := self._likeness(robot)) not in found:
                chains = self._chains(robot)
                outlook = self._outlook(robot, chains, math.inf if timed else to_beat)
                if not (routes := self._labeller.routes(robot, chains, labels, outlook)):
                    return _GAVE_UP
                found[likeness] = routes, self._subsets(robot, chains, routes)
                labels -= len(routes.labels)
        longest = math.inf
        if timed:
            longest = self._partition.least_makespan(self._values(found, "time", longest), to_beat, pause)
            longest *= 1 + TOLERANCE
        shares = self._partition.shortest(self._values(found, "distance", longest), pause)
        tours = [self._tour(found, robot, share, longest) for robot, share in enumerate(shares or ())]
        return BestTours(tours or None, 0.0, data.matrix.is_exhaustive)

    def _likeness(self, robot: int) -> Hashable:
        """Give what a robot's routes depend on, so that robots that are alike share one search."""
        data = self._data
        state = data.problem.robots[robot]._replace(name="", skills=())
        return (
            state,
            data.fleet.group[robot],
            self._allowed[:, robot].tobytes(),
            data.may_finish[robot].tobytes(),
        )

    def _chains(self, robot: int) -> Chains:
        first = self._data.task_arrays.first_stop
        tasks = np.flatnonzero(self._allowed[:, robot])
        stops = [range(first[task], first[task + 1]) for task in tasks]
        return chains_of(stops, self._is_own[tasks].tolist(), np.flatnonzero(self._data.may_finish[robot]))

    def _outlook(self, robot: int, chains: Chains, most_distance: float) -> Outlook:
        """Bound what lies ahead by each stop's shortest way in: from the start, a charger or another stop."""
        data = self._data
        resources = self._labeller.resources
        if not len(chains.stops):
            return NO_OUTLOOK
        stations = data.task_arrays.station[chains.stops]
        entering, between = data.between_stations(data.fleet.travel[data.fleet.group[robot]])
        ways_in = between[np.ix_(stations, stations)]
        np.fill_diagonal(ways_in, np.inf)
        distance = np.vstack([ways_in, entering[np.ix_([robot, *resources.chargers], stations)]]).min(axis=0)
        distance[distance == np.inf] = 0.0  # such a stop is never made
        seconds = distance * resources.robots["pace"][robot] + resources.stops["dwell"][chains.stops]
        for first, end in zip(chains.first, chains.first[1:]):
            for ahead in distance, seconds:
                ahead[first:end] = ahead[first:end][::-1].cumsum()[::-1]
        points = np.concatenate([data.stations[station] for station in stations])
        last_leg = float(data.finishing(robot)[points].min(initial=np.inf))
        return NO_OUTLOOK._replace(
            distance=distance, seconds=seconds, last_leg=last_leg, most_distance=most_distance
        )

    def _subsets(self, robot: int, chains: Chains, routes: LabelledRoutes) -> np.ndarray:
        """Give the subset of the shared tasks that each route does."""
        states = routes.field("state")
        subsets = np.zeros(len(states), np.int64)
        for chain, task in enumerate(np.flatnonzero(self._allowed[:, robot]).tolist()):
            if not self._is_own[task]:
                field = (1 << chains.shift.item(chain + 1)) - (1 << chains.shift.item(chain))
                subsets[states & field != 0] |= 1 << self._shared.index(task)
        return subsets

    def _values(self, found: _Found, name: str, longest: float) -> list[SubsetValues]:
        """Tabulate each robot's least `distance` or `time`, over its routes that take at most `longest`."""
        values: list[SubsetValues] = []
        for robot, finals in enumerate(self._partition.finals):
            routes, subsets = found[self._likeness(robot)]
            values.append({ends: np.full(len(self._partition.subsets), np.inf) for ends in finals})
            for ends, table in values[-1].items():
                chosen = self._ending_so(robot, routes, ends) & (routes.field("time") <= longest)
                np.minimum.at(table, subsets[chosen], routes.field(name)[chosen])
        return values

    def _ending_so(self, robot: int, routes: LabelledRoutes, ends: int) -> np.ndarray:
        """Mark the routes that meet just these end goals."""
        chosen = np.zeros(self._data.may_finish.shape[1], bool)
        chosen[list(self._partition.finals[robot][ends])] = True
        return chosen[routes.field("point") - len(self._data.matrix.points)]

    def _tour(self, found: _Found, robot: int, share: Share, longest: float) -> Tour:
        routes, subsets = found[self._likeness(robot)]
        among = self._ending_so(robot, routes, share.ends) & (subsets == share.subset)
        return self._labeller.tour(routes, routes.shortest_within(longest, among))
