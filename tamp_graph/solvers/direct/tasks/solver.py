"""Which engine takes a problem of tasks."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from tamp_graph.runtime.background import run_watched
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.solvers.direct.astar import search_at_length
from tamp_graph.solvers.direct.routing import BestTours, Outcome, Routes, RoutingProblem
from tamp_graph.solvers.direct.scaling import IMPOSSIBLE, NO_BOUND, Score
from tamp_graph.solvers.direct.tasks.bounds import bound_by_stations, bound_by_tasks, with_distance
from tamp_graph.solvers.direct.tasks.improve.search import RuinAndRecreate
from tamp_graph.solvers.direct.tasks.one_robot import search_alone, suits_one_robot
from tamp_graph.solvers.direct.tasks.problem import Shift, TaskProblem
from tamp_graph.solvers.direct.tasks.subsets import SubsetSearch
from tamp_graph.solvers.direct.tasks.walks import bounds_by_walks, suits_walks
from tamp_graph.solvers.direct.warm_up import smallest_problem

_QUICK_STEPS = 100_000_000
_MOST_STEPS = 30_000_000_000
_STEPS_A_SECOND = 2e9  # at the very best
_SECONDS_FOR_A_TREE = 0.3
_SECONDS_FOR_A_SKETCH = 0.15
_CIRCUIT_POINTS = 1_200

_loaded: set[Callable[..., object]] = set()


def solve_tasks(
    routing: RoutingProblem,
    minimize: str | None,
    budget: Budget,
    may_hold: Callable[[], bool],
    *,
    hasty: bool,
) -> Outcome:
    """`may_hold` can prove that there is no plan. With no `minimize`, any plan will do."""
    search = _Search(TaskProblem(routing, timed=minimize == "time"), budget, any_plan=minimize is None)
    with budget.interruptible(), suppress(OutOfTime):
        if search.subsets.steps <= _QUICK_STEPS:
            search.by_subsets()
        else:
            _load(RuinAndRecreate, budget)
            with budget.stage("Searching") as search.tick:
                search.at_length(may_hold, hasty=hasty)
    return Outcome(
        search.problem.routes(search.shifts) if search.shifts else None, search.bound, search.proved
    )


def sketch(rough: RoutingProblem, timed: bool, budget: Budget) -> Routes | None:
    """A first plan, and a little improvement on the guessed distances."""
    _load(RuinAndRecreate, budget)
    problem = TaskProblem(rough, timed=timed)
    improving = RuinAndRecreate(problem, NO_BOUND)
    with suppress(OutOfTime):
        improving.begin(budget.require_time)
        with budget.sparing(max(0.9 * budget.left, budget.left - _SECONDS_FOR_A_SKETCH)):
            improving.one_round(budget.require_time)
    routes = problem.routes(shifts) if (shifts := improving.best_shifts()) else None
    return routes if routes and routes.cost < math.inf else None


class _Search:
    """The best shifts that any engine has found, and the best bound."""

    def __init__(self, problem: TaskProblem, budget: Budget, *, any_plan: bool) -> None:
        self.problem, self.subsets, self._budget, self._any_plan = (
            problem,
            SubsetSearch(problem),
            budget,
            any_plan,
        )
        self.shifts: list[Shift] | None = None
        self.score, self.bound = IMPOSSIBLE, NO_BOUND
        self.tick: Callable[[], None] = lambda: None
        self._improving: RuinAndRecreate | None = None
        self._plain = not any(task.goal.is_chain for task in problem.tasks)

    @property
    def proved(self) -> bool:
        return self.bound.proves(self.score)

    @property
    def _done(self) -> bool:
        return self.proved or bool(self.shifts and self._any_plan)

    def at_length(self, may_hold: Callable[[], bool], *, hasty: bool) -> None:
        """A plan first. Then bounds and exact engines, while the other core goes on improving it.

        Those see only the first round's plan, and what they prove wins, so a proved plan is always the same.
        """
        problem, budget = self.problem, self._budget
        self.bound = bound_by_tasks(problem)
        if self.proved:
            return
        self._improving = improving = RuinAndRecreate(problem, self.bound)
        try:
            improving.begin(self._pause)
            self._offer(improving.best_shifts())
            if self.shifts is None and not may_hold():
                self.bound = IMPOSSIBLE
            if not self._done:
                improving.one_round(self._pause)
                self._offer(improving.best_shifts())
            if self._done:
                return
            with improving.going_on(budget, not (hasty and self.shifts)) as is_running:
                self._prove()
                while (
                    not self._done and is_running() and not (improving.has_plan and (hasty or self._any_plan))
                ):
                    improving.bound = self.bound
                    self._pause()
        finally:
            if not self.proved:
                self._offer(improving.best_shifts())

    def by_subsets(self) -> None:
        _load(SubsetSearch, self._budget)
        self.shifts = self.subsets.run(self._pause if self._improving else lambda: None, self.score.makespan)
        self.bound = self.score = self.problem.score(self.shifts) if self.shifts else IMPOSSIBLE

    def _prove(self) -> None:
        problem, budget = self.problem, self._budget
        plain, affordable = self._plain and not problem.timed, min(_MOST_STEPS, budget.left * _STEPS_A_SECOND)
        few = (
            self.subsets.steps <= (affordable / 10 if plain else affordable)
            and len(problem.routing.points) > 150 * plain
        )
        if self.shifts and budget.left > _SECONDS_FOR_A_TREE:
            self._raise_bound(bound_by_stations(problem, self.score.distance))
        if not (self._done or few) and self.shifts and suits_walks(problem):
            _load(bounds_by_walks, budget)
            for bound in bounds_by_walks(problem, lambda: self._best_known().distance, budget):
                self._raise_bound(bound)
                self._pause()
        if self._done:
            return
        if few:
            self.by_subsets()
        elif plain or (self._plain and not self.shifts):
            self._by_visits()
        elif suits_one_robot(problem):
            self._alone()

    def _by_visits(self) -> None:
        routing, budget, any_plan = self.problem.routing, self._budget, self._any_plan or self.problem.timed
        self._take(search_at_length(routing, budget, self._show, any_plan=any_plan))
        if not self._done and (len(routing.points) <= _CIRCUIT_POINTS or not self.shifts):
            with budget.paused():
                from tamp_graph.solvers.direct.circuit import solve_circuits  # OR-Tools is slow to import

            known = self.problem.tours(self.shifts) if self.shifts else None
            self._take(solve_circuits(routing, known, budget, self._show, any_plan=any_plan))

    def _alone(self) -> None:
        """One robot's time is its distance and a fixed dwell, so the shortest route is the quickest."""
        _load(search_alone, self._budget)
        stop, half_time = np.zeros(1, bool), self._budget.left / 2

        def watch() -> None:
            self._show()
            stop[0] = self._budget.left <= half_time

        shifts, bound = run_watched(
            lambda: search_alone(self.problem, self.score.distance, stop), watch, lambda: stop.fill(True)
        )
        self._offer(shifts)
        self._raise_bound(bound)

    def _take(self, found: BestTours) -> None:
        self._offer(self.problem.shifts(found.tours) if found.tours else None)
        self._raise_bound(self.score.distance if found.exact else found.bound)

    def _raise_bound(self, distance: float) -> None:
        self.bound = with_distance(self.problem, self.bound, distance) if distance < math.inf else IMPOSSIBLE

    def _offer(self, shifts: list[Shift] | None) -> None:
        if shifts and not (score := self.problem.score(shifts)).proves(self.score):
            self.shifts, self.score = shifts, score
            self._budget.keep_back(self.problem.routing.seconds_to_spell(score.distance))

    def _best_known(self) -> Score:
        return min(self.score, self._improving.best_score() if self._improving else IMPOSSIBLE)

    def _show(self) -> None:
        of_what, complete = not self.problem.timed, self.problem.routing.complete
        self._budget.show(self._best_known()[of_what], self.bound[of_what] if complete else 0.0)
        self.tick()

    def _pause(self) -> None:
        self._show()
        self._budget.require_time()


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
        elif engine is bounds_by_walks:
            next(bounds_by_walks(problem, lambda: 1.0, Budget()))
        else:
            RuinAndRecreate(problem, NO_BOUND).begin(lambda: None)
    _loaded.add(engine)
