"""Any Boolean mission, split into cases that the two engines can take.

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
from tamp_graph.plan.result import INFEASIBLE, Solution
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.annealing import anneal, best_of_draws
from tamp_graph.solvers.direct.astar import search
from tamp_graph.solvers.direct.goals import Goal, goal_formula, holds
from tamp_graph.solvers.direct.routing import BestTours, Routes, RoutingProblem
from tamp_graph.solvers.direct.scaling import proves
from tamp_graph.solvers.parameters import Annealing

_CASES_BEFORE_ANNEALING = 20
_TERMS_OF_A_QUICK_CASE = 40


def solve_directly(
    roadmap: Roadmap, situation: Situation, mission: Formula, budget: Budget, *, any_plan: bool = False
) -> Solution:
    formula = goal_formula(situation, mission)
    best: Routes | None = None
    # Relaxed cases may use all the time and give no valid plan, so annealing supplies one to fall back on.
    relaxing = any(_optional_avoids(formula))
    slow_cases = relaxing and len(list(literals(formula))) > _TERMS_OF_A_QUICK_CASE
    fallback_turn = 1 if slow_cases else _CASES_BEFORE_ANNEALING
    numbers = count(1)
    cases = [(0.0, 0, formula)]  # lowest bound first, and then the newest; a case stays until it is settled
    unsettled = math.inf  # the lowest bound of a case that an engine gave up on
    with budget.interruptible(), suppress(OutOfTime):
        for turn in count(1):
            if not cases or (best and (any_plan or proves(cases[0][0], best.cost))):
                break
            budget.require_time()
            if turn == fallback_turn and best is None:
                best = best_of_draws(roadmap, situation, formula, Annealing(), budget)
            inherited, _, case = cases[0]
            routes, bound, exact = _solve_relaxed(roadmap, situation, case, budget, any_plan)
            bound = max(bound, inherited)
            heapq.heappop(cases)
            if routes and relaxing and not holds(case, roadmap, routes.nodes):
                for part in _split(roadmap, case, routes):
                    heapq.heappush(cases, (bound, -next(numbers), part))
            elif not exact:
                unsettled = min(unsettled, bound)
            if (
                routes
                and (best is None or routes.cost < best.cost)
                and (not relaxing or holds(formula, roadmap, routes.nodes))
            ):
                best = routes

    bound = min(unsettled, cases[0][0] if cases else math.inf)
    if best is None and bound == math.inf:
        return INFEASIBLE
    if best and proves(bound, best.cost):
        return Solution("optimal", best.cost, situation.positions(best.nodes))
    why = "The search could prove no more" if budget.left > budget.seconds / 10 else budget.ending
    if best is None:
        return Solution("unknown", lower_bound=bound, reason=f"{why}, and no plan had been found.")
    return Solution(
        "feasible", best.cost, situation.positions(best.nodes), bound, f"{why}, so a cheaper plan may exist."
    )


def _solve_relaxed(
    roadmap: Roadmap, situation: Situation, case: Formula, budget: Budget, any_plan: bool
) -> tuple[Routes | None, float, bool]:
    def relax(goal: Goal, positive: bool) -> Formula:
        return TRUE if goal.kind == "touch" else literal(goal, positive)

    relaxed = case
    if any(_optional_avoids(case)):
        relaxed = join(
            And, [part if isinstance(part, Not) else normalise(part, relax) for part in conjuncts(case)]
        )
    if relaxed == FALSE:
        return None, math.inf, True
    problem = RoutingProblem(roadmap, situation, relaxed, budget)
    found = search(problem, budget, any_plan=any_plan)
    if not found.exact and not found.tours:
        larger = _solve_large(problem, budget, any_plan)
        found = larger._replace(bound=max(larger.bound, found.bound))
    return problem.routes(found.tours) if found.tours else None, found.bound, found.exact


def _solve_large(problem: RoutingProblem, budget: Budget, any_plan: bool) -> BestTours:
    with budget.paused():
        from tamp_graph.solvers.direct.circuit import solve_circuits  # OR-Tools is slow to import

    tours = anneal(problem, Annealing(5 * len(problem.points), cooling=0.93), budget)
    known = tours if tours and problem.satisfied(tours) else None
    if known and any_plan:
        return BestTours(known, 0.0, False)
    return solve_circuits(problem, known, budget, any_plan=any_plan)


def _optional_avoids(case: Formula) -> Iterator[Goal]:
    for part in conjuncts(case):
        signed: Any = () if isinstance(part, Not | Goal) else literals(part)
        yield from (goal for goal, _ in signed if goal.kind == "touch")


def _split(roadmap: Roadmap, case: Formula, routes: Routes) -> list[Formula]:
    broken = [part for part in conjuncts(case) if not holds(part, roadmap, routes.nodes)]
    crossed: Any = next(
        goal for part in broken for goal in _optional_avoids(part) if goal.is_met(roadmap, routes.nodes)
    )

    def avoiding(goal: Goal, positive: bool) -> Formula:
        if goal == crossed._replace(kind="visit"):
            return FALSE
        return TRUE if goal == crossed else literal(goal, positive)

    def without(goal: Goal, positive: bool) -> Formula:
        return FALSE if goal == crossed else literal(goal, positive)

    return [normalise(case, without), join(And, [Not(crossed), normalise(case, avoiding)])]
