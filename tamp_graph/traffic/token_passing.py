"""Token passing grows a schedule job by job, in the order of time, so there is one whenever it is ended.

Ma, Li, Kumar and Koenig, "Lifelong Multi-Agent Path Finding for Online Pickup and Delivery Tasks", 2017. Here
the jobs come in the order of the routes. Each trip ends with a way to a resting place, which the next job
replaces: the dummy path of Liu, Ma, Li and Koenig, "Task and Path Planning for Multi-Agent Pickup and
Delivery", 2019. Only that part is searched, so a job costs the same however long the trip has become.
"""

from collections.abc import Sequence

import numpy as np

from tamp_graph.problem.goals import Task
from tamp_graph.problem.itineraries import Itinerary, may_end
from tamp_graph.problem.routes import Activity
from tamp_graph.traffic.path_table import PathTable
from tamp_graph.traffic.revisions import Reviser

_NOBODY, _SEVERAL = -1, -2
_CHARGINGS_TRIED = 3
_ROBOTS_ASKED = 3  # to take a job that its own robot cannot


class TokenPassing:
    """Adds the tasks of the `routed` itineraries to a table in which every robot has a trip with no stops."""

    def __init__(self, table: PathTable, routed: Sequence[Itinerary]) -> None:
        self._table = table
        self._problem = problem = table.traffic.problem
        self._routed = routed
        self._minimize_time = problem.counts_time
        self._revisers = [
            Reviser(table.traffic, table.costs_to_go, robot, own) for robot, own in enumerate(routed)
        ]
        self._to_do = [list(itinerary.activities) for itinerary in routed]
        """[robot]: its activities after the fixed part of its trip, whether or not the trip has them yet."""
        self._fixed = [0] * table.count
        """[robot]: the step up to which its trip is final."""
        self._rests = self._resting_places()

    @property
    def lacking(self) -> set[Task]:
        """Give the required jobs and visits that the table does not have."""
        wanted, present = (
            {each.task for itinerary in itineraries for each in itinerary.activities}
            for itineraries in (self._routed, self._table.itineraries)
        )
        return {task for task in wanted - present if not (task.worth or task.stops[0].charges)}

    def run(self) -> None:
        """Pass the token to the robot whose next task can begin first, until none has a task left."""
        robots = range(self._table.count)
        for robot in robots:
            self._divert(robot, [], self._rests[robot])
        turns = {robot: self._turn(robot) for robot in robots}
        while asking := [(turn[0], robot, turn[1]) for robot, turn in turns.items() if turn]:
            _, robot, task = min(asking)
            if not self._take(robot, task):
                self._to_do[robot] = [each for each in self._to_do[robot] if each.task is not task]
                if task.job is not None and (other := self._hand_over(task)) is not None:
                    turns[other] = self._turn(other)
            turns[robot] = self._turn(robot)

    def settle(self) -> None:
        """End each trip as soon as the mission allows, rather than at a resting place."""
        for robot, itinerary in enumerate(self._routed):
            ends = np.flatnonzero(may_end(self._problem.site, itinerary.conditions))
            pending = self._pending(robot)
            while pending and pending[-1].stop.charges and self._divert(robot, pending[:-1], [ends]):
                pending = pending[:-1]
            self._divert(robot, pending, [ends])

    def _turn(self, robot: int) -> tuple[float, Task] | None:
        """Give a robot's next task, and when it is free for that."""
        if not (waiting := self._waiting(robot)):
            return None
        trip = self._table.trips[robot]
        step = self._fixed[robot]
        return max(trip.arrives.item(step - 1) if step else 0.0, waiting[0].stop.earliest), waiting[0].task

    def _waiting(self, robot: int) -> list[Activity]:
        """List the stops of the jobs and visits that a robot has yet to take."""
        pending = {id(each.task) for each in self._pending(robot)}
        return [each for each in self._to_do[robot] if not (each.stop.charges or id(each.task) in pending)]

    def _made(self, robot: int) -> int:
        return int(self._table.trips[robot].stop_steps.searchsorted(self._fixed[robot]))

    def _pending(self, robot: int) -> list[Activity]:
        return self._table.itineraries[robot].activities[self._made(robot) :]

    def _take(self, robot: int, task: Task) -> bool:
        """Add a task to a trip, with the charges that follow it, and fix the trip up to its first stop."""
        to_do = self._to_do[robot]
        later = {id(each.task) for each in self._waiting(robot)} - {id(task)}
        last = max(
            place for place, each in enumerate(to_do) if not (each.stop.charges or id(each.task) in later)
        )
        while last + 1 < len(to_do) and to_do[last + 1].stop.charges:
            last += 1
        window = [each for each in to_do[: last + 1] if id(each.task) not in later]
        if not self._extend(robot, window):
            return False
        self._to_do[robot] = _with_charges_of(self._pending(robot), to_do[: last + 1]) + to_do[last + 1 :]
        made = self._made(robot)
        first = next(place for place, each in enumerate(self._pending(robot)) if each.task is task)
        self._fixed[robot] = self._table.trips[robot].stop_steps.item(made + first)
        del self._to_do[robot][: self._made(robot) - made]
        return True

    def _hand_over(self, task: Task) -> int | None:
        """Let a robot do a job once it has unloaded, and return that robot. The soonest there are asked."""
        stops = [Activity(task, stage) for stage in range(len(task.stops))]
        arrivals = {}
        for robot, trip in self._table.trips.items():
            if self._problem.may_do(robot, task):
                step = max([self._fixed[robot], *trip.stop_steps[-1:].tolist()])
                nodes = task.stops[0].nodes(self._problem.site)
                distances = self._table.costs_to_go.distances_to(nodes, self._routed[robot].avoided)
                free = max([*trip.arrives[:step][-1:], *trip.served[-1:]], default=0.0)
                arrivals[robot] = free + distances[trip.nodes[step]] / self._problem.robots[robot].speed
        for robot in sorted(arrivals, key=arrivals.__getitem__)[:_ROBOTS_ASKED]:
            before = self._to_do[robot]
            pending = self._pending(robot)
            waiting = {id(each.task) for each in self._waiting(robot)}
            charges = sum(each.stop.charges for each in pending)
            rest = [
                each
                for each in before
                if id(each.task) in waiting or (each.stop.charges and (charges := charges - 1) < 0)
            ]
            self._to_do[robot] = [*pending, *stops, *rest]
            if arrivals[robot] <= task.stops[0].latest and self._take(robot, task):
                return robot
            self._to_do[robot] = before
        return None

    def _extend(self, robot: int, window: list[Activity]) -> bool:
        """Make these the last activities of a trip, if need be with a charge more or elsewhere."""
        reviser = self._revisers[robot]
        made = self._table.itineraries[robot].activities[: self._made(robot)]
        if not reviser.estimate(made + window, with_battery=False).feasible:
            return False
        if self._divert(robot, window, self._rests[robot]):
            return True
        choices = (choice[len(made) :] for choice in reviser.with_charges(made + window, len(made)))
        others = [choice for choice in choices if len(choice) >= len(window) and choice != window]
        return any(self._divert(robot, choice, self._rests[robot]) for choice in others[:_CHARGINGS_TRIED])

    def _divert(self, robot: int, activities: list[Activity], ends: list[np.ndarray]) -> bool:
        """Replace the rest of a trip by one with these activities, to the first of these ends that works."""
        onward = self._revisers[robot].itinerary(activities)
        step = self._fixed[robot]
        return any(
            self._table.divert(robot, step, onward, nodes, minimize_time=self._minimize_time)
            for nodes in ends
        )

    def _resting_places(self) -> list[list[np.ndarray]]:
        """List where each robot may rest clear of the others' stops: at its start, or else anywhere."""
        site = self._problem.site
        conflicts = self._table.traffic.conflicts
        users: dict[tuple, tuple[np.ndarray, set[int]]] = {}
        for robot, itinerary in enumerate(self._routed):
            for stop in (activity.stop for activity in itinerary.activities):
                users.setdefault((stop.regions, stop.pose_node), (stop.nodes(site), set()))[1].add(robot)
        user = np.full(len(conflicts.stencil), _NOBODY)
        for nodes, robots in users.values():
            near = np.concatenate([conflicts.near(vertex) for vertex in conflicts.of_node[nodes].tolist()])
            only = min(robots) if len(robots) == 1 else _SEVERAL
            user[near] = np.where(np.isin(user[near], (_NOBODY, only)), only, _SEVERAL)
        user = user[conflicts.of_node]
        rests = []
        for robot, (start, itinerary) in enumerate(zip(self._problem.starts, self._routed)):
            allowed = may_end(site, itinerary.conditions)
            clear = allowed & ((user == _NOBODY) | (user == robot))
            anywhere = np.flatnonzero(clear if clear.any() else allowed)
            rests.append(
                [np.array([start], np.int64), anywhere] if clear[start] and len(anywhere) > 1 else [anywhere]
            )
        return rests


def _with_charges_of(planned: list[Activity], routed: list[Activity]) -> list[Activity]:
    """Put the charges of the planned activities in place of the routed ones, which have more stops."""
    merged = []
    left = planned[::-1]
    for activity in routed:
        while left and left[-1].stop.charges:
            merged.append(left.pop())
        if not activity.stop.charges:
            merged.append(activity)
            if left and left[-1].task is activity.task:
                left.pop()
    return merged + left[::-1]
