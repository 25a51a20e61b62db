"""Branch and bound (B&B) over a mission's optional avoids splits it into cases that the engines can take.

Land and Doig, "An Automatic Method of Solving Discrete Programming Problems", 1960. We branch on a formula's
literals, and bound by routing in place of a linear program.

The engines need a formula that one more visit never harms. A `not visit` under an `or` breaks that,
so it is first assumed true, which gives a lower bound. If the plan found holds anyway, it is optimal.
If not, it crossed such a region, and the case splits: avoid the region, or do without that term.
"""

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

from tamp_graph.mission.normal import FALSE, TRUE, join, literal, normalise
from tamp_graph.mission.syntax import And, Not, Or, conjuncts, literals
from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import DistanceMatrix
from tamp_graph.problem.goals import Goal, GoalFormula, Task, Touch, drawn_conjunctions
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Outcome, Routes, holds
from tamp_graph.problem.score import IMPOSSIBLE, NO_BOUND, Score
from tamp_graph.runtime.budget import OutOfTime
from tamp_graph.runtime.progress import PATIENCE_FOR_A_PROOF, Progress
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.solvers.routing.bounds.separation import separation_bound
from tamp_graph.solvers.routing.portfolio import run_portfolio

_CASES_BEFORE_DRAWS = 20
_TERMS_OF_A_QUICK_CASE = 40
_SECONDS_A_DISTANCE = 4e-8  # for the engines to get going


def branch_and_bound(problem: Problem, monitor: SearchMonitor, *, hasty: bool) -> Outcome:
    """Solve a problem case by case. `hasty` settles for the exact engines and a short improvement."""
    tree = _BranchAndBound(problem, monitor, hasty)
    with monitor.interruptible(), suppress(OutOfTime):
        tree.search()
    return tree.outcome()


class _BranchAndBound:
    """The open cases of one problem, and its incumbent."""

    def __init__(self, problem: Problem, monitor: SearchMonitor, hasty: bool) -> None:
        self._problem = problem
        self._monitor = monitor
        self._budget = monitor.budget
        self._hasty = hasty
        self._relaxing = any(_optional_avoids(problem.formula))
        if self._relaxing:
            monitor.hide()
        # Relaxed cases may use all the time and give no valid plan, so a few draws supply one in reserve.
        slow_cases = self._relaxing and len(list(literals(problem.formula))) > _TERMS_OF_A_QUICK_CASE
        self._fallback_turn = 1 if slow_cases else _CASES_BEFORE_DRAWS
        self._open = [(NO_BOUND, 0, problem.formula)]
        """Lowest bound first, and then the newest. A case stays until it is settled."""
        self._given_up: list[Score] = []
        self._incumbent: Routes | None = None
        self._reserve: Routes | None = None
        """From guessed distances. It is kept apart, so that no proved plan depends on what was cached."""
        self._root_bound = NO_BOUND
        self._primal_heuristic_ran = False

    def search(self) -> None:
        """Settle the cases while that gains, and then improve an incumbent that is not proved."""
        self._settle_cases()
        thorough = self._relaxing and not (self._problem.objective == "any" or self._hasty)
        if thorough and self._incumbent and self._open_bounds():
            self._offer(self._solve(self._avoiding_as(self._incumbent), hasty=False).routes)

    def _settle_cases(self) -> None:
        turns, numbers = count(1), count(1)
        timed = self._problem.timed
        progress = Progress(self._budget)
        while self._open and not (self._incumbent and self._problem.objective == "any"):
            inherited, _, case = self._open[0]
            if self._incumbent and inherited.proves(self._incumbent.score):
                heapq.heappop(self._open)
                continue
            self._budget.require_time()
            best = self._best_score()
            progress.record(best.minimized(timed), inherited.minimized(timed), best.distance, best.forgone)
            if progress.has_stalled(PATIENCE_FOR_A_PROOF):
                self._budget.stalled = True
                return
            if next(turns) == self._fallback_turn and self._incumbent is None:
                self._fall_back()
            routes, bound, exact, _ = self._solve(_relaxed(case), hasty=self._relaxing or self._hasty)
            bound = max(bound, inherited)
            heapq.heappop(self._open)
            if routes and self._relaxing and not self._holds(case, routes):
                for part in self._split(case, routes):
                    heapq.heappush(self._open, (bound, -next(numbers), part))
            elif not exact:
                self._given_up.append(bound)
            self._offer(routes)

    def outcome(self) -> Outcome:
        if self._reserve and not (self._incumbent and self._reserve.score.proves(self._incumbent.score)):
            self._incumbent = self._reserve
        bounds = self._open_bounds()
        return Outcome(self._incumbent, min(bounds, default=self._best_score()), not bounds)

    def _best_score(self) -> Score:
        return self._incumbent.score if self._incumbent else IMPOSSIBLE

    def _open_bounds(self) -> list[Score]:
        """List the bounds of the cases that may hold something better than the incumbent."""
        bounds = [
            max(bound, self._root_bound) for bound in (*self._given_up, *(case[0] for case in self._open))
        ]
        return [bound for bound in bounds if not bound.proves(self._best_score())]

    def _offer(self, routes: Routes | None) -> None:
        better = routes and not (self._incumbent and routes.score.proves(self._incumbent.score))
        if routes and better and (not self._relaxing or self._holds(self._problem.formula, routes)):
            self._incumbent = routes

    def _holds(self, formula: GoalFormula, routes: Routes) -> bool:
        return holds(self._problem, formula, routes.paths, routes.activities)

    def _solve(self, formula: GoalFormula, *, hasty: bool) -> Outcome:
        """Solve one case. `hasty` keeps LNS from taking all the time on what cannot be proved."""
        if formula == FALSE:
            return Outcome(None, IMPOSSIBLE, True)
        matrix = self._matrix(formula)
        if matrix.complete:
            return self._run_engines(matrix, hasty)
        self._root_bound = max(
            self._root_bound, separation_bound(self._problem, self._budget, self._budget.left / 10)
        )
        routes, _, settled, _ = self._run_engines(matrix, hasty)
        with suppress(OutOfTime):  # the distances are kept, so the time left may pay for more entrances
            if settled and not hasty and len(self._matrix(formula).points) > len(matrix.points):
                finer = self._solve(formula, hasty=hasty)
                if finer.exact or (finer.routes and not (routes and finer.routes.score > routes.score)):
                    return finer
        return Outcome(routes, NO_BOUND, False)

    def _run_engines(self, matrix: DistanceMatrix, hasty: bool) -> Outcome:
        if self._reserve:
            self._budget.require_time(_SECONDS_A_DISTANCE * matrix.arrays.travel.size)
        formula = matrix.problem.formula
        return run_portfolio(ProblemData(matrix), self._monitor, lambda: self._may_hold(formula), hasty=hasty)

    def _matrix(self, formula: GoalFormula) -> DistanceMatrix:
        case = self._problem if formula is self._problem.formula else self._problem.asking(formula)
        return DistanceMatrix(case, self._monitor, before_long=self._run_primal_heuristic)

    def _run_primal_heuristic(self) -> None:
        """Find a plan and a bound before any table of distances."""
        from tamp_graph.solvers.routing.lns.search import rough_routes  # small missions never load LNS

        if self._primal_heuristic_ran:
            return
        self._primal_heuristic_ran = True
        problem = self._problem
        formulas = drawn_conjunctions(problem.formula, 0) if self._relaxing else [problem.formula]
        for formula in () if problem.has_resources else formulas:  # guesses keep no limit
            rough = DistanceMatrix(problem.asking(formula), self._monitor, rough=True)
            if routes := rough_routes(ProblemData(rough), self._budget):
                self._reserve = routes
                break
        if self._reserve and problem.objective == "any":
            raise OutOfTime
        if not (self._reserve or self._relaxing or self._may_hold(problem.formula)):
            self._root_bound = IMPOSSIBLE
            raise OutOfTime
        self._monitor.show(self._reserve.score.minimized(problem.timed) if self._reserve else math.inf, 0.0)
        self._root_bound = separation_bound(problem, self._budget, 0)
        self._monitor.show(math.inf, self._root_bound.minimized(problem.timed))

    def _may_hold(self, formula: GoalFormula) -> bool:
        """Try to rule a formula out quickly: by its ends alone, and with its tasks as unordered visits."""
        site = self._problem.site
        starts = set(self._problem.starts)

        def ends_alone(goal: Goal, wanted: bool) -> GoalFormula:
            return TRUE if isinstance(goal, Task) else literal(goal, wanted)

        def unordered(goal: Goal, wanted: bool) -> GoalFormula:
            if not isinstance(goal, Task) or goal.is_visit:
                return literal(goal, wanted)
            if goal.worth:
                return TRUE
            away = [stop for stop in goal.stops if not site.regions[stop.regions[0]].holds_any(starts)]
            return join(And, [Task.visit(stop.regions, goal.robot) for stop in away])

        for relaxed in dict.fromkeys(normalise(formula, rewrite) for rewrite in (ends_alone, unordered)):
            if relaxed != formula:
                plain = _BranchAndBound(self._problem.asking(relaxed, "any"), self._monitor, True)
                plain._primal_heuristic_ran = True
                self._monitor.hide()
                if plain._solve(relaxed, hasty=True).bound.distance == math.inf:
                    return False
        return True

    def _fall_back(self) -> None:
        for conjunction in drawn_conjunctions(self._problem.formula, 0):
            self._offer(self._solve(conjunction, hasty=True).routes)
            if self._incumbent:
                return

    def _avoiding_as(self, routes: Routes) -> GoalFormula:
        """Rewrite the formula so that it requires just those optional avoids which these routes keep."""
        formula = self._problem.formula
        kept = [goal for goal in _optional_avoids(formula) if not self._holds(goal, routes)]

        def settled(goal: Goal, wanted: bool) -> GoalFormula:
            return (TRUE if goal in kept else FALSE) if isinstance(goal, Touch) else literal(goal, wanted)

        parts = [part if isinstance(part, Not) else normalise(part, settled) for part in conjuncts(formula)]
        return join(And, [*parts, *(Not(goal) for goal in kept)])

    def _split(self, case: GoalFormula, routes: Routes) -> list[GoalFormula]:
        """Branch on an optional avoid that the routes broke: do without it, or require it."""
        broken = [part for part in conjuncts(case) if not self._holds(part, routes)]
        crossed = next(
            goal for part in broken for goal in _optional_avoids(part) if self._holds(goal, routes)
        )

        def avoiding(goal: Goal, wanted: bool) -> GoalFormula:
            if goal == Task.visit((crossed.region,), crossed.robot):
                return FALSE
            return TRUE if goal == crossed else literal(goal, wanted)

        def without(goal: Goal, wanted: bool) -> GoalFormula:
            return FALSE if goal == crossed else literal(goal, wanted)

        return [normalise(case, without), join(And, [Not(crossed), normalise(case, avoiding)])]


def _relaxed(case: GoalFormula) -> GoalFormula:
    """Assume that every optional avoid is kept."""

    def relax(goal: Goal, wanted: bool) -> GoalFormula:
        return TRUE if isinstance(goal, Touch) else literal(goal, wanted)

    if not any(_optional_avoids(case)):
        return case
    return join(And, [part if isinstance(part, Not) else normalise(part, relax) for part in conjuncts(case)])


def _optional_avoids(case: GoalFormula) -> Iterator[Touch]:
    for part in conjuncts(case):
        if isinstance(part, Or):
            yield from (goal for goal, _ in literals(part) if isinstance(goal, Touch))
