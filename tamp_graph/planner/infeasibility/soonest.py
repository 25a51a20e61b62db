"""This module works out how soon a job could be finished if the robots had nothing else to do.

One distance matrix serves all jobs. Its distances settle those that need no charge, and the labelling
algorithm the others. Only where it lacks some points is a job solved as a mission of its own.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from tamp_graph.errors import LimitError
from tamp_graph.mission.syntax import And, Chain, Not, Term, jobs_of
from tamp_graph.planner.infeasibility.deadlines import deadlines_of
from tamp_graph.planner.infeasibility.trials import with_options
from tamp_graph.planner.inquiry import Inquiry
from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import DistanceMatrix
from tamp_graph.problem.goals import Task
from tamp_graph.problem.model import Objective, Problem
from tamp_graph.problem.score import proves
from tamp_graph.runtime.budget import OutOfTime
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.runtime.tiering import tiered
from tamp_graph.solvers.routing.labelled_routes import Labeller, chains_of
from tamp_graph.solvers.routing.labelling import Chains
from tamp_graph.solvers.routing.lone_tasks import LoneTasks
from tamp_graph.solvers.routing.solve import solve_routing

_LABELS = 4_000


class Soonest(NamedTuple):
    """When a job can be finished."""

    seconds: float
    """No sooner than this. It is infinite only if the job is proved impossible."""
    exact: bool


class SoonestFinishes:
    """Times one job at a time, on the ways that the `avoided` visits and the closed places leave.

    A job that can be finished by `enough` may get only a bound.
    """

    def __init__(self, inquiry: Inquiry, avoided: list[Term], monitor: SearchMonitor) -> None:
        self._monitor = monitor
        self._nodes = inquiry.situation.site.map.size
        jobs = (with_options(job, by=None, worth=1) for job in jobs_of(inquiry.mission).values())
        mission = And((*jobs, *map(Not, avoided)))
        objective: Objective = "time" if deadlines_of(inquiry.mission) else "distance"
        self._problem = Problem.of(inquiry.version.roadmap, inquiry.situation, mission, objective)
        self._chains = cache(self._first_stops)
        self._tasks = list(self._problem.tasks)
        self._kept = {task.job: number for number, task in enumerate(self._tasks)}
        """For each job, the number of the task that keeps its `pick_by`."""
        self._lifted = dict(self._kept)
        """The same for the one that does not."""
        for task in self._problem.tasks:
            if task.stops[0].latest < math.inf:
                self._lifted[task.job] = len(self._tasks)
                pick, drop = task.stops
                self._tasks.append(replace(task, stops=(pick._replace(latest=math.inf), drop)))

    def done(self, job: Chain, enough: float) -> Soonest:
        """Find how soon a job can be done, if it is still picked by its `pick_by`."""
        return self._soonest(self._kept[job.job], len(job.regions), enough)

    def picked(self, job: Chain) -> Soonest:
        """Find how soon a job's load can be picked."""
        return self._soonest(self._lifted[job.job], 1, -math.inf)

    def is_out_of_range(self, job: Chain) -> bool:
        """Tell whether a job is proved impossible even with no deadline."""
        return self._soonest(self._lifted[job.job], len(job.regions), math.inf).seconds == math.inf

    def _soonest(self, number: int, stops: int, enough: float) -> Soonest:
        """Find how soon the first so many stops of a task can be made."""
        task = replace(self._tasks[number], stops=self._tasks[number].stops[:stops])
        least = 0.0
        if data := self._data:
            bounds = self._lone_tasks.times(task).finished
            is_whole = data.matrix.complete and data.matrix.is_exhaustive
            found, is_best = self._best_on_matrix(number, stops, bounds, enough)
            least = float(bounds.min()) if data.matrix.complete else 0.0
            if (is_whole and is_best) or proves(least, found):
                return Soonest(found, True)
            if is_whole or (found <= enough and found < math.inf):
                return Soonest(least, False)
        solved = self._solve(task)
        return solved if solved.exact else Soonest(max(least, solved.seconds), False)

    def _best_on_matrix(
        self, number: int, stops: int, bounds: np.ndarray, enough: float
    ) -> tuple[float, bool]:
        """Try robots by their bounds. Give the soonest finish found, and whether none is sooner."""
        assert self._data
        best = math.inf
        is_best = True
        for robot in bounds.argsort(kind="stable").tolist():
            if proves(bounds[robot], best):
                break
            if best <= enough and best < math.inf:
                return best, False
            if self._data.matrix.is_exhaustive and not self._problem.robots[robot].battery:
                return float(bounds[robot]), is_best
            finish = self._labelled(robot, number, stops) if self._monitor.budget.left else None
            is_best &= finish is not None
            best = best if finish is None else min(best, finish)
        return best, is_best

    def _labelled(self, robot: int, number: int, stops: int) -> float | None:
        """Find one robot's soonest finish, with any stops to charge, or None if the labels run out."""
        labeller = self._labeller
        chains = self._chains(number, stops)
        routes = tiered(lambda: labeller.routes(robot, chains, _LABELS), self._nodes, self._monitor.budget)
        return None if routes is None else float(routes.field("time").min(initial=math.inf))

    def _first_stops(self, number: int, stops: int) -> Chains:
        first = self._labeller.tasks.first_stop[number]
        return chains_of([range(first, first + stops)], [True], np.zeros(1, np.int64))

    def _solve(self, task: Task) -> Soonest:
        """Solve the problem of one task, for the robots that may do it. No load is then in another's way."""
        monitor = self._monitor
        if not monitor.budget.left:
            return Soonest(0.0, False)
        whole = self._problem
        robots = [robot for robot in range(len(whole.robots)) if whole.may_do(robot, task)]
        avoids = (Not(goal) for goal in whole.demands.avoided if goal.robot in (None, *robots))
        unloaded = replace(task, stops=tuple(stop._replace(load_change=0) for stop in task.stops), worth=0.0)
        alone = whole.among(robots, And((unloaded, *avoids)))
        problem = replace(
            alone, robots=tuple(robot._replace(aboard=0) for robot in alone.robots), objective="time"
        )
        outcome = tiered(lambda: solve_routing(problem, monitor), self._nodes, monitor.budget)
        if not outcome.routes:
            return Soonest(math.inf if outcome.exact else 0.0, outcome.exact)
        return Soonest(outcome.bound.makespan, proves(outcome.bound.makespan, outcome.routes.score.makespan))

    @cached_property
    def _data(self) -> ProblemData | None:
        """The distances between the stops of all jobs, which the search has mostly measured already."""
        monitor = self._monitor
        with monitor.interruptible(), suppress(OutOfTime, LimitError):
            return ProblemData(
                tiered(lambda: DistanceMatrix(self._problem, monitor), self._nodes, monitor.budget)
            )
        return None

    @cached_property
    def _lone_tasks(self) -> LoneTasks:
        assert self._data
        return LoneTasks(self._data)

    @cached_property
    def _labeller(self) -> Labeller:
        assert self._data
        return Labeller.unloaded(self._data, self._tasks)
