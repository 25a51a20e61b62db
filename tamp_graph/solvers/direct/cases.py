"""Any Boolean mission, split into cases that the engines can take.

The engines need a formula that one more visit never harms. A `not visit` under an `or` breaks that,
so it is first assumed true, which gives a lower bound. If the plan found holds anyway, it is optimal.
If not, it crossed such a region, and the case splits: avoid the region, or do without that term.
"""

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import Any

from tamp_graph.mission.normal import FALSE, TRUE, join, literal, normalise
from tamp_graph.mission.syntax import And, Formula, Not, conjuncts, literals
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.astar import search_quickly
from tamp_graph.solvers.direct.goals import Goal, drawn_conjunctions, goal_formula, holds
from tamp_graph.solvers.direct.routing import Outcome, Routes, RoutingProblem
from tamp_graph.solvers.direct.scaling import IMPOSSIBLE, NO_BOUND, Score
from tamp_graph.solvers.direct.separation import separation_bound

_CASES_BEFORE_DRAWS = 20
_TERMS_OF_A_QUICK_CASE = 40
_SECONDS_A_DISTANCE = 4e-8  # for the engines to get going


def solve_by_cases(
    roadmap: Roadmap,
    situation: Situation,
    mission: Formula,
    budget: Budget,
    minimize: str | None,
    *,
    hasty: bool,
) -> Outcome:
    """`hasty` settles for what the exact engines and a short improvement give."""
    cases = _Cases(roadmap, situation, goal_formula(situation, mission), budget, minimize, hasty)
    with budget.interruptible(), suppress(OutOfTime):
        cases.search()
    if cases.reserve and not (cases.best and cases.reserve.score.proves(cases.best.score)):
        cases.best = cases.reserve
    bounds = cases.open_bounds()
    return Outcome(
        cases.best, min(bounds, default=cases.best.score if cases.best else IMPOSSIBLE), not bounds
    )


class _Cases:
    """Branch and bound over which optional avoids are kept."""

    def __init__(
        self,
        roadmap: Roadmap,
        situation: Situation,
        formula: Formula,
        budget: Budget,
        minimize: str | None,
        hasty: bool,
    ) -> None:
        self._roadmap, self._situation, self._formula = roadmap, situation, formula
        self._budget, self._minimize, self._hasty = budget, minimize, hasty
        goals: list[Any] = [goal for goal, _ in literals(formula)]
        self._as_tasks = minimize == "time" or any(goal.is_chain for goal in goals)
        self._relaxing = any(goal.kind == "touch" for goal in goals) and any(_optional_avoids(formula))
        budget.shown = None if self._relaxing else budget.shown
        # Relaxed cases may use all the time and give no valid plan, so a few draws supply one in reserve.
        slow_cases = self._relaxing and len(goals) > _TERMS_OF_A_QUICK_CASE
        self._fallback_turn = 1 if slow_cases else _CASES_BEFORE_DRAWS
        self._open = [(NO_BOUND, 0, formula)]
        """Lowest bound first, and then the newest. A case stays until it is settled."""
        self._given_up: list[Score] = []
        self.best: Routes | None = None
        self.reserve: Routes | None = None
        """From guessed distances. It is kept apart, so that no proved plan depends on what was cached."""
        self._floor, self._sketched = NO_BOUND, False

    def search(self) -> None:
        turns, numbers = count(1), count(1)
        while self._open and not (self.best and self._minimize is None):
            inherited, _, case = self._open[0]
            if self.best and inherited.proves(self.best.score):
                heapq.heappop(self._open)
                continue
            self._budget.require_time()
            if next(turns) == self._fallback_turn and self.best is None:
                self._fall_back()
            routes, bound, exact = self._solve(
                _relaxed(case), self._minimize, hasty=self._relaxing or self._hasty
            )
            bound = max(bound, inherited)
            heapq.heappop(self._open)
            if routes and self._relaxing and not self._holds(case, routes):
                for part in self._split(case, routes):
                    heapq.heappush(self._open, (bound, -next(numbers), part))
            elif not exact:
                self._given_up.append(bound)
            self._offer(routes)
        if self._relaxing and self._minimize and not self._hasty and self.best and self.open_bounds():
            self._offer(self._solve(self._avoiding_as(self.best), self._minimize, hasty=False).routes)

    def open_bounds(self) -> list[Score]:
        """Of the cases that may hold something better than `best`."""
        bounds = [max(bound, self._floor) for bound in (*self._given_up, *(case[0] for case in self._open))]
        return [bound for bound in bounds if not bound.proves(self.best.score if self.best else IMPOSSIBLE)]

    def _offer(self, routes: Routes | None) -> None:
        better = routes and not (self.best and routes.score.proves(self.best.score))
        if routes and better and (not self._relaxing or self._holds(self._formula, routes)):
            self.best = routes

    def _holds(self, formula: Formula, routes: Routes) -> bool:
        return holds(formula, self._roadmap, routes.nodes, routes.agendas)

    def _solve(self, formula: Formula, minimize: str | None, *, hasty: bool) -> Outcome:
        """`hasty` keeps the search for tasks from taking all the time on what it cannot prove."""
        if formula == FALSE:
            return Outcome(None, IMPOSSIBLE, True)
        problem = self._problem(formula)
        if problem.complete:
            return self._solve_problem(problem, formula, minimize, hasty)
        self._floor = max(self._floor, self._separation(self._budget.left / 10))
        routes, _, settled = self._solve_problem(problem, formula, minimize, hasty)
        with suppress(OutOfTime):  # the distances are kept, so the time left may pay for more entrances
            if settled and not hasty and len(self._problem(formula).points) > len(problem.points):
                finer = self._solve(formula, minimize, hasty=hasty)
                if finer.exact or (finer.routes and not (routes and finer.routes.score > routes.score)):
                    return finer
        return Outcome(routes, NO_BOUND, False)

    def _solve_problem(
        self, problem: RoutingProblem, formula: Formula, minimize: str | None, hasty: bool
    ) -> Outcome:
        if self.reserve:
            self._budget.require_time(_SECONDS_A_DISTANCE * problem.matrices.travel.size)
        found = None if self._as_tasks else search_quickly(problem, any_plan=minimize is None)
        if found and (found.exact or found.tours):
            bound = Score(0.0, found.bound) if found.bound < math.inf else IMPOSSIBLE
            return Outcome(problem.routes(found.tours) if found.tours else None, bound, found.exact)
        return self._tasks().solve_tasks(
            problem, minimize, self._budget, lambda: self._may_hold(formula), hasty=hasty
        )

    def _problem(self, formula: Formula) -> RoutingProblem:
        return RoutingProblem(self._roadmap, self._situation, formula, self._budget, before_long=self._sketch)

    def _tasks(self) -> Any:
        with self._budget.paused():
            from tamp_graph.solvers.direct.tasks import solver  # it takes a moment to import
        return solver

    def _separation(self, seconds: float) -> Score:
        timed = self._minimize == "time"
        return separation_bound(
            self._roadmap, self._situation, self._formula, self._budget, timed=timed, seconds=seconds
        )

    def _sketch(self) -> None:
        """A plan before any table of distances."""
        if self._sketched:
            return
        self._sketched = True
        for formula in drawn_conjunctions(self._formula, 0) if self._relaxing else [self._formula]:
            rough = RoutingProblem(self._roadmap, self._situation, formula, self._budget, rough=True)
            if routes := self._tasks().sketch(rough, self._minimize == "time", self._budget):
                self.reserve = routes
                break
        if self.reserve and self._minimize is None:
            raise OutOfTime
        if not (self.reserve or self._relaxing or self._may_hold(self._formula)):
            self._floor = IMPOSSIBLE
            raise OutOfTime
        of_what = self._minimize != "time"
        self._budget.show(self.reserve.score[of_what] if self.reserve else math.inf, 0.0)
        self._floor = self._separation(0)
        self._budget.show(math.inf, self._floor[of_what])

    def _may_hold(self, formula: Formula) -> bool:
        """Tried with its ends alone, and with chains as plain visits, which are quicker to rule out."""

        def ends_alone(goal: Goal, positive: bool) -> Formula:
            return literal(goal, positive) if goal.kind in ("end", "touch") else TRUE

        def unordered(goal: Goal, positive: bool) -> Formula:
            if not goal.is_chain:
                return literal(goal, positive)
            visits = [Goal("visit", (region,), goal.robot) for region in goal.regions]
            site, starts = self._situation.site, [self._situation.starts]
            return join(And, [literal(visit, True) for visit in visits if not visit.is_among(site, starts)])

        for relaxed in dict.fromkeys(normalise(formula, rewrite) for rewrite in (ends_alone, unordered)):
            if relaxed != formula:
                plain = _Cases(self._roadmap, self._situation, relaxed, self._budget, None, True)
                plain._sketched, self._budget.shown = True, None
                if plain._solve(relaxed, None, hasty=True).bound.distance == math.inf:
                    return False
        return True

    def _fall_back(self) -> None:
        for conjunction in drawn_conjunctions(self._formula, 0):
            self._offer(self._solve(conjunction, self._minimize, hasty=True).routes)
            if self.best:
                return

    def _avoiding_as(self, routes: Routes) -> Formula:
        """The formula, with just the optional avoids that these routes keep, as conditions for any plan."""
        kept = [
            goal for goal in _optional_avoids(self._formula) if not goal.is_met(self._roadmap, routes.nodes)
        ]

        def settled(goal: Goal, positive: bool) -> Formula:
            return (TRUE if goal in kept else FALSE) if goal.kind == "touch" else literal(goal, positive)

        parts = [
            part if isinstance(part, Not) else normalise(part, settled) for part in conjuncts(self._formula)
        ]
        return join(And, [*parts, *(literal(goal, False) for goal in kept)])

    def _split(self, case: Formula, routes: Routes) -> list[Formula]:
        broken = [part for part in conjuncts(case) if not self._holds(part, routes)]
        crossed: Any = next(
            goal
            for part in broken
            for goal in _optional_avoids(part)
            if goal.is_met(self._roadmap, routes.nodes)
        )

        def avoiding(goal: Goal, positive: bool) -> Formula:
            if goal == crossed._replace(kind="visit"):
                return FALSE
            return TRUE if goal == crossed else literal(goal, positive)

        def without(goal: Goal, positive: bool) -> Formula:
            return FALSE if goal == crossed else literal(goal, positive)

        return [normalise(case, without), join(And, [Not(crossed), normalise(case, avoiding)])]


def _relaxed(case: Formula) -> Formula:
    def relax(goal: Goal, positive: bool) -> Formula:
        return TRUE if goal.kind == "touch" else literal(goal, positive)

    if not any(_optional_avoids(case)):
        return case
    return join(And, [part if isinstance(part, Not) else normalise(part, relax) for part in conjuncts(case)])


def _optional_avoids(case: Formula) -> Iterator[Goal]:
    for part in conjuncts(case):
        signed: Any = () if isinstance(part, Not | Goal) else literals(part)
        yield from (goal for goal, _ in signed if goal.kind == "touch")
