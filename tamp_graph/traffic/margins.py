"""Margins tighten the deadlines and ranges that traffic broke, so that new routes leave room for it."""

from collections import defaultdict
from dataclasses import replace

from tamp_graph.problem.goals import Task
from tamp_graph.problem.itineraries import with_tasks
from tamp_graph.problem.model import Problem, RobotState
from tamp_graph.problem.score import widened
from tamp_graph.traffic.path_table import PathTable
from tamp_graph.traffic.revisions import Reviser
from tamp_graph.traffic.timing import first_late, timetable

_Margin = tuple[str, int | None, int]
"""A kind of limit, and which: `("stop", job, stage)`, `("range", robot, 0)` or `("finish", None, 0)`."""


class Margins:
    """Remembers, for each limit that broke, the most that waits and detours have added to it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._margins = defaultdict[_Margin, float](float)

    def learn(self, table: PathTable) -> bool:
        """Let the robots without trips overrun their limits, and tell whether any margin has grown."""
        before = dict(self._margins)
        for robot in range(table.count):
            if robot not in table.trips and (trip := table.overrunning(robot)):
                table.insert(robot, trip)
                self._learn_from(table, robot)
        return self._margins != before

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

    def _learn_from(self, table: PathTable, robot: int) -> None:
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

    def _raise(self, limit: _Margin, margin: float) -> None:
        self._margins[limit] = max(self._margins[limit], margin)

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
