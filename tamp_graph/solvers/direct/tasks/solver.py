"""Which engine takes a problem of tasks."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from tamp_graph.runtime.background import run_watched
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.solvers.direct.routing import Outcome, RoutingProblem
from tamp_graph.solvers.direct.scaling import IMPOSSIBLE, NO_BOUND
from tamp_graph.solvers.direct.tasks.bounds import bound_by_stations, bound_by_tasks, with_distance
from tamp_graph.solvers.direct.tasks.improve.search import RuinAndRecreate
from tamp_graph.solvers.direct.tasks.one_robot import search_alone, suits_one_robot
from tamp_graph.solvers.direct.tasks.problem import Shift, TaskProblem
from tamp_graph.solvers.direct.tasks.subsets import SubsetSearch
from tamp_graph.solvers.direct.warm_up import smallest_problem

_QUICK_STEPS = 100_000_000
_MOST_STEPS = 30_000_000_000
_STEPS_A_SECOND = 2e9  # at the very best
_SECONDS_FOR_A_TREE = 0.3

_loaded: set[Callable[..., object]] = set()


def solve_tasks(
    routing: RoutingProblem,
    minimize: str | None,
    budget: Budget,
    may_hold: Callable[[], bool],
    *,
    hasty: bool,
) -> Outcome:
    """`may_hold` is a last resort for proving that there is no plan. With no `minimize`, any will do."""
    search = _Search(TaskProblem(routing, timed=minimize == "time"), budget)
    subsets = SubsetSearch(search.problem)
    with budget.interruptible(), suppress(OutOfTime):
        if subsets.steps <= _QUICK_STEPS:
            search.by_subsets(subsets, lambda: None)
        else:
            _load(RuinAndRecreate, budget)
            with budget.stage("Searching") as tick:
                search.at_length(subsets, tick, may_hold, any_plan=minimize is None, hasty=hasty)
    routes = search.problem.routes(search.shifts, search.score) if search.shifts else None
    return Outcome(routes, search.bound, search.proved)


class _Search:
    """The best shifts that any engine has found, and the best bound."""

    def __init__(self, problem: TaskProblem, budget: Budget) -> None:
        self.problem, self._budget = problem, budget
        self.shifts: list[Shift] | None = None
        self.score, self.bound = IMPOSSIBLE, NO_BOUND

    @property
    def proved(self) -> bool:
        return self.bound.proves(self.score)

    def at_length(
        self,
        subsets: SubsetSearch,
        tick: Callable[[], None],
        may_hold: Callable[[], bool],
        *,
        any_plan: bool,
        hasty: bool,
    ) -> None:
        """A plan first, then an exact engine if one may finish, then improvement until the time is up."""
        problem, budget = self.problem, self._budget

        def pause() -> None:
            tick()
            budget.require_time()

        self.bound = bound_by_tasks(problem)
        if self.proved:
            return
        improving = RuinAndRecreate(problem, self.bound, self._offer, pause)
        improving.begin()
        if self.shifts is None and not may_hold():
            self.bound = IMPOSSIBLE
        if self.proved or (self.shifts and any_plan):
            return
        if self.shifts and budget.left > _SECONDS_FOR_A_TREE:
            self.bound = with_distance(problem, self.bound, bound_by_stations(problem, self.score.distance))
        if not self.proved:
            improving.one_round(self.bound)
        if not self.proved and subsets.steps <= min(_MOST_STEPS, budget.left * _STEPS_A_SECOND):
            self.by_subsets(subsets, pause)
        elif not self.proved and suits_one_robot(problem):
            improving.one_round(self.bound)
            self._alone(tick)
        while not self.proved and not (self.shifts and (hasty or any_plan)):
            improving.one_round(self.bound, budget)

    def by_subsets(self, subsets: SubsetSearch, pause: Callable[[], None]) -> None:
        _load(SubsetSearch, self._budget)
        self.shifts = subsets.run(pause, self.score.makespan)
        self.bound = self.score = self.problem.score(self.shifts) if self.shifts else IMPOSSIBLE

    def _alone(self, tick: Callable[[], None]) -> None:
        """One robot's time is its distance and a fixed dwell, so the shortest route is the quickest."""
        _load(search_alone, self._budget)
        stop, half_time = np.zeros(1, bool), self._budget.left / 2

        def watch() -> None:
            tick()
            stop[0] = self._budget.left <= half_time

        shifts, bound = run_watched(
            lambda: search_alone(self.problem, self.score.distance, stop), watch, lambda: stop.fill(True)
        )
        if shifts:
            self._offer(shifts)
        self.bound = with_distance(self.problem, self.bound, bound) if bound < math.inf else IMPOSSIBLE

    def _offer(self, shifts: list[Shift]) -> None:
        if not (score := self.problem.score(shifts)).proves(self.score):
            self.shifts, self.score = shifts, score
            self._budget.keep_back(self.problem.routing.seconds_to_spell(score.distance))


def _load(engine: Callable[..., object], budget: Budget) -> None:
    """Compile an engine's kernels, or read them from disk, by running it on the smallest of problems."""
    if engine in _loaded:
        return
    with budget.loading():
        problem = TaskProblem(smallest_problem(robots=1 if engine is search_alone else 2), timed=True)
        if engine is SubsetSearch:
            SubsetSearch(problem).run(lambda: None)
        elif engine is search_alone:
            search_alone(problem, math.inf, np.zeros(1, bool))
        else:
            RuinAndRecreate(problem, NO_BOUND, lambda shifts: None, lambda: None).begin()
    _loaded.add(engine)
