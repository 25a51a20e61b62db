"""Margins tighten the deadlines and ranges that traffic broke, so that new routes leave room for it."""

from collections.abc import Sequence
from dataclasses import replace

from tamp_graph.problem.goals import Task
from tamp_graph.problem.itineraries import with_tasks
from tamp_graph.problem.model import Problem, RobotState
from tamp_graph.problem.score import widened
from tamp_graph.traffic.path_table import PathTable
from tamp_graph.traffic.prioritized import plan_in_order
from tamp_graph.traffic.revisions import Reviser
from tamp_graph.traffic.timing import first_late, timetable

_Margin = tuple[str, int | None, int]
"""A kind of limit, and which: `("stop", job, stage)`, `("range", robot, 0)` or `("finish", None, 0)`."""


class Margins:
    """Remembers, for each limit that broke, the most that waits and detours have added to it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._margins: dict[_Margin, float] = {}
        self._before = self._margins
        self._late = set[int]()
        self._inflexible = set[int]()

    def learn(self, table: PathTable, order: Sequence[int]) -> bool:
        """Plan the robots in this order, letting stuck ones overrun their limits. True if a margin grows."""
        self._before = self._margins.copy()
        timed = self._problem.timed
        while stuck := plan_in_order(table, [r for r in order if r not in table.trips], minimize_time=timed):
            in_the_way = {other for robot in stuck for other in table.conflicting(robot, table.alone(robot))}
            spared = table.may_overrun | self._inflexible
            if not (candidates := stuck - spared or in_the_way - spared):
                break
            table.may_overrun.add(max(candidates, key=order.index))
        self._late = {
            robot for robot in table.may_overrun & table.trips.keys() if self._learn_from(table, robot)
        }
        return bool(self._late)

    def unlearn(self) -> None:
        """Take back the last margins, as they leave no routes. Other robots will get the next."""
        self._margins = self._before
        self._inflexible |= self._late

    @property
    def problem(self) -> Problem:
        """State the problem with every limit tightened by its margin."""
        problem = self._problem
        return replace(
            problem,
            robots=tuple(map(self._with_reserve, range(len(problem.robots)))),
            formula=with_tasks(problem.formula, self._due_sooner),
            finish_by=problem.finish_by - self._margins.get(("finish", None, 0), 0.0),
        )

    def _learn_from(self, table: PathTable, robot: int) -> bool:
        before = self._margins.copy()
        itinerary = table.itineraries[robot]
        driven = timetable(table.traffic, robot, table.trips[robot], itinerary)
        alone = Reviser(table.traffic, table.costs_to_go, robot, itinerary).estimate(itinerary.activities)
        for index, activity in enumerate(itinerary.activities):
            if driven.starts[index] + driven.dwells[index] > widened(activity.stop.latest):
                self._raise(
                    ("stop", activity.task.job, activity.stage), driven.starts[index] - alone.starts[index]
                )
        if driven.duration > widened(self._problem.finish_by):
            self._raise(("finish", None, 0), driven.duration - alone.duration)
        elif not driven.feasible and first_late(itinerary, driven) is None:
            self._raise(("range", robot, 0), driven.distance - alone.distance)
        return self._margins != before

    def _raise(self, limit: _Margin, margin: float) -> None:
        if margin > self._margins.get(limit, 0.0):
            self._margins[limit] = margin

    def _due_sooner(self, task: Task) -> Task:
        """Bring a job's deadlines forward, though no further than its windows leave time for the work."""
        stops = []
        for stage, stop in enumerate(task.stops):
            latest = stop.latest - self._margins.get(("stop", task.job, stage), 0.0)
            stops.append(stop._replace(latest=max(latest, min(stop.latest, stop.earliest + stop.dwell))))
        return replace(task, stops=tuple(stops))

    def _with_reserve(self, robot: int) -> RobotState:
        state = self._problem.robots[robot]
        if not (battery := state.battery):
            return state
        reserve = battery.reserve + self._margins.get(("range", robot, 0), 0.0) / battery.range
        return state._replace(battery=battery._replace(reserve=min(reserve, 1.0)))
