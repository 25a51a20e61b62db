"""An itinerary is revised here, by one job or one charge, and judged as if its robot were alone."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from tamp_graph.problem.evaluate import RouteStats, evaluate
from tamp_graph.problem.goals import Task, TaskStop
from tamp_graph.problem.itineraries import Itinerary
from tamp_graph.problem.routes import Activity
from tamp_graph.traffic.cost_to_go import CostToGoCache
from tamp_graph.traffic.trips import Traffic

_STOPS_BETWEEN = 4  # the most between the two stops of a job that is inserted
_CHARGERS_TRIED = 2  # at each place in an itinerary


class Reviser:
    """Proposes itineraries for one robot, whose ends and avoids stay the same.

    Its distances are between the nearest nodes of two stops, so what it calls infeasible is so.
    """

    def __init__(self, traffic: Traffic, costs_to_go: CostToGoCache, robot: int, base: Itinerary) -> None:
        self._problem = traffic.problem
        self._costs_to_go = costs_to_go
        self._robot = robot
        self._state = traffic.problem.robots[robot]
        self._base = base._replace(activities=[], steps=[])
        self._start = TaskStop((), pose_node=self._state.node)
        self._leg = cache(self._measure)

    def itinerary(self, activities: list[Activity]) -> Itinerary:
        return self._base._replace(activities=activities)

    def estimate(self, activities: Sequence[Activity], *, with_battery: bool = True) -> RouteStats:
        """Evaluate these activities by the shortest way between each and the next."""
        stops = [activity.stop for activity in activities]
        legs = [self._leg(*pair) for pair in pairwise([self._start, *stops, None])]
        state = self._state if with_battery else self._state._replace(battery=None)
        stats = evaluate(state, stops, legs, finish_by=self._problem.finish_by)
        return stats if stats.distance < np.inf else stats._replace(feasible=False)

    def insertions(
        self, activities: list[Activity], task: Task
    ) -> Iterator[tuple[RouteStats, list[Activity]]]:
        """Yield the feasible ways to add a job, leaving the battery out of account."""
        first, *rest = (Activity(task, stage) for stage in range(len(task.stops)))
        before = self.estimate(activities, with_battery=False)
        for place in range(len(activities) + 1):
            if place and before.starts[place - 1] > task.stops[0].latest:
                return
            last_place = min(place + _STOPS_BETWEEN, len(activities)) if rest else place
            for end in range(place, last_place + 1):
                revised = [*activities[:place], first, *activities[place:end], *rest, *activities[end:]]
                if (stats := self.estimate(revised, with_battery=False)).feasible:
                    yield stats, revised

    def with_charges(self, activities: list[Activity], made: int = 0) -> list[list[Activity]]:
        """List the feasible ways to keep the charges, or to drop, add or move one. The best come first.

        The first `made` activities stay as they are.
        """
        choices = [activities]
        if self._state.battery:
            charges = (place for place in range(made, len(activities)) if activities[place].stop.charges)
            choices += [activities[:place] + activities[place + 1 :] for place in charges]
            choices += [more for fewer in choices for more in self._with_another_charge(fewer, made)]
        ranks = {}
        for choice in dict.fromkeys(map(tuple, choices)):
            if (stats := self.estimate(choice)).feasible:
                ranks[choice] = stats.duration if self._problem.timed else 0, stats.distance, len(choice)
        return [list(choice) for choice in sorted(ranks, key=ranks.__getitem__)]

    def _with_another_charge(self, activities: list[Activity], made: int) -> Iterator[list[Activity]]:
        stops = [self._start, *(activity.stop for activity in activities)]
        for place, (before, after) in enumerate(pairwise([*stops[made:], None]), made):
            assert before
            detours = {
                task: self._leg(before, task.stops[0]) + self._leg(task.stops[0], after)
                for task in self._problem.charges
                if task.stops[0] not in (before, after)
            }
            for task in sorted(detours, key=detours.__getitem__)[:_CHARGERS_TRIED]:
                yield [*activities[:place], Activity(task, 0), *activities[place:]]

    def _measure(self, stop: TaskStop, following: TaskStop | None) -> float:
        """Give the least distance from a stop to the next, or to the robot's end."""
        site = self._problem.site
        if following is None:
            distances = self._costs_to_go.of(self._robot, self._base).to_go[0]
        else:
            distances = self._costs_to_go.distances_to(following.nodes(site), self._base.avoided)
        return float(distances[stop.nodes(site)].min(initial=np.inf))
