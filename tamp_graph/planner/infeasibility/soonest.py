"""This module works out how soon a job could be finished if the robots had nothing else to do.

The roadmap's distances settle most jobs. One that may need a charge is solved as a mission of its own.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tamp_graph.errors import LimitError
from tamp_graph.mission.syntax import And, Chain, Formula, JobOptions, Not, Term, jobs_of
from tamp_graph.planner.infeasibility.trials import in_service, range_left, with_options
from tamp_graph.planner.inquiry import Inquiry
from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import DistanceMatrix
from tamp_graph.problem.goals import Task
from tamp_graph.problem.model import Problem
from tamp_graph.problem.rewriting import goal_formula
from tamp_graph.problem.score import proves
from tamp_graph.runtime.budget import OutOfTime
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.runtime.tiering import tiered
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.routing.solve import solve_routing


class Soonest(NamedTuple):
    """When a job can be finished."""

    seconds: float
    """No sooner than this. It is infinite only if the job is proved impossible."""
    exact: bool


class SoonestFinishes:
    """Times one job at a time, on the ways that the `avoided` visits and the closed places leave."""

    def __init__(self, inquiry: Inquiry, avoided: list[Term], monitor: SearchMonitor) -> None:
        self._inquiry = inquiry
        self._avoids = tuple(Not(term) for term in avoided)
        self._monitor = monitor
        self._names = in_service(inquiry.situation)
        self._solved: dict[tuple[Chain, tuple[str, ...]], Soonest] = {}

    def of(self, job: Chain, robots: tuple[str, ...], enough: float = -math.inf) -> Soonest:
        """Find when the first of these robots could finish a job. One that is done by `enough` gets a bound.

        The job is one of the mission's, or its pick, and its windows may differ.
        """
        able = np.isin(self._names, robots)
        lower, upper = self._bounds(job, able)
        least = float(lower.min())
        most = float(upper.min())
        if proves(least, most) or most <= enough:
            return Soonest(least, proves(least, most))
        contenders = tuple(
            name for name, bound in zip(self._names, lower) if bound <= most and bound < math.inf
        )
        options = job.options._replace(id=None, worth=None)
        key = replace(job, job=0, options=options), contenders
        if key not in self._solved and self._monitor.budget.left:
            self._solved[key] = self._solve(*key)
        return max(self._solved.get(key, Soonest(0.0, False)), Soonest(least, False), key=_strength)

    def _bounds(self, job: Chain, able: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bound each robot's finish from below, and from above where it surely needs no charge."""
        from tamp_graph.solvers.routing.lone_tasks import soonest_finishes

        unknown = np.full(len(able), np.inf)
        if not (data := self._data):
            return np.where(able, 0.0, np.inf), unknown
        task = self._task(with_options(job, worth=None))
        lower = np.where(able, soonest_finishes(data, task), np.inf)
        if np.isinf(self._driving_left).all():
            return lower, lower
        driving = soonest_finishes(data, self._task(replace(job, options=JobOptions()))) - task.dwell
        if all(len(data.points(stop)) == 1 for stop in task.stops):
            return lower, np.where(driving <= self._driving_left, lower, np.inf)
        # A robot that has to wait may choose a longer way between two regions, to be done sooner.
        upper = np.where(lower - task.dwell <= self._driving_left, lower, np.inf)
        late = max(stop.earliest for stop in task.stops) + driving + task.dwell
        serves = able & (driving <= self._driving_left) & (late <= min(stop.latest for stop in task.stops))
        return lower, np.minimum(upper, np.where(serves, late, np.inf))

    def _task(self, job: Chain) -> Task:
        task = goal_formula(self._inquiry.situation, job)
        assert isinstance(task, Task)
        return task

    @cached_property
    def _driving_left(self) -> np.ndarray:
        """[robot]: the seconds for which it can surely drive without charging."""
        situation = self._inquiry.situation
        return np.array(
            [range_left(situation, name) / situation.site.vehicle(name).speed for name in self._names]
        )

    @cached_property
    def _data(self) -> ProblemData | None:
        """The true distances between the stops of all jobs, which the search has mostly measured already."""
        jobs = (with_options(job, worth=1) for job in jobs_of(self._inquiry.mission).values())
        problem = self._problem(self._inquiry.situation, *jobs)
        monitor = self._monitor
        with monitor.interruptible(), suppress(OutOfTime, LimitError):
            matrix = tiered(lambda: DistanceMatrix(problem, monitor), problem.site.map.size, monitor.budget)
            return ProblemData(matrix) if matrix.complete else None
        return None

    def _solve(self, job: Chain, robots: tuple[str, ...]) -> Soonest:
        situation = self._inquiry.situation
        others = frozenset(situation.site.robots).difference(robots)
        problem = self._problem(situation._replace(halted=others), job)
        monitor = self._monitor
        outcome = tiered(lambda: solve_routing(problem, monitor), problem.site.map.size, monitor.budget)
        if not outcome.routes:
            return Soonest(math.inf if outcome.exact else 0.0, outcome.exact)
        return Soonest(outcome.bound.makespan, proves(outcome.bound.makespan, outcome.routes.score.makespan))

    def _problem(self, situation: Situation, *jobs: Formula) -> Problem:
        return Problem.of(self._inquiry.version.roadmap, situation, And((*jobs, *self._avoids)), "time")


def _strength(soonest: Soonest) -> tuple[bool, float]:
    return soonest.exact, soonest.seconds
