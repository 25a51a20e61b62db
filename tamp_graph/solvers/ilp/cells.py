"""The paper's first baseline: Mahulea and Kloetzer's (2017) integer program on the whole net.

In each of H steps every robot makes at most one move, so the program sees exactly the plans whose
longest route has at most H moves. What it finds holds beyond those only where the horizon proves it.
"""

import math
from collections import Counter
from functools import cache
from typing import Any

import numpy as np
import pulp

from tamp_graph import limits
from tamp_graph.errors import MissionError
from tamp_graph.mission.syntax import Formula, literals
from tamp_graph.plan.result import INFEASIBLE, Solution
from tamp_graph.solvers.anneal import best_of_draws
from tamp_graph.solvers.budget import Budget, OutOfTime
from tamp_graph.solvers.ilp.program import Program
from tamp_graph.solvers.request import Annealing
from tamp_graph.solvers.tours.distances import Closure
from tamp_graph.solvers.tours.goals import goal_formula
from tamp_graph.solvers.tours.scene import Goal, Routes, Scene

# HiGHS's tolerances are absolute, near 1e-6, so fractional costs are scaled up until that is negligible.
_CHEAPEST_FRACTIONAL = 1e4
_WIDEST_RANGE = 1e6


def solve_by_ilp(scene: Scene, mission: Formula, horizon: int | None, budget: Budget) -> Solution:
    formula = goal_formula(scene, mission)
    goals: list[Any] = list(literals(formula))
    if any(goal.robot is not None for goal, _ in goals):
        raise MissionError(
            "the `ilp` baseline cannot tell robots apart. Use the `direct` solver for named robots."
        )
    costs = scene.site.map.arcs.costs
    cheapest = float(costs.min()) if len(costs) else 1.0
    # An optimal route repeats no node between one wanted visit and the next.
    wanted = len({goal for goal, positive in goals if positive and goal.kind == "visit"})
    sufficient = max(1, (wanted + 1) * (int(scene.site.map.free.sum()) - 1))
    if horizon is None:
        known = best_of_draws(scene, formula, Annealing(), budget)
        fair = max(1, math.ceil(known.cost / cheapest)) if known else sufficient
        horizon = max(1, min(fair, sufficient, limits.ILP_VARIABLES // max(1, len(costs))))
    remedy = "Lower --horizon, or use the `direct` solver."
    limits.require_at_most(horizon * max(1, len(costs)), limits.ILP_VARIABLES, "firing variables", remedy)

    scale = 1.0 if np.array_equal(costs, np.rint(costs)) else _CHEAPEST_FRACTIONAL / cheapest
    try:
        model = _Model(scene, formula, horizon, budget)
    except OutOfTime:
        return Solution("unknown", reason=f"{budget.ending} while the program was being built.")
    found, complete, bound = model.program.minimise(model.cost(scale), budget)
    if costs.max(initial=0) > _WIDEST_RANGE * cheapest:
        return _unproved(
            model, found, 0, "The costs differ too widely for the solver's tolerances to prove anything."
        )

    beyond = (
        math.inf if horizon >= sufficient else (horizon + 1) * cheapest
    )  # the least that a longer plan costs
    if not complete:
        return _unproved(model, found, min(bound / scale, beyond), f"{budget.ending}.")
    if not found and beyond == math.inf:
        return INFEASIBLE
    if found and (routes := model.routes()).cost <= beyond:
        return Solution("optimal", routes.cost, scene.paths(routes))
    return _unproved(
        model, found, beyond, f"A horizon of {horizon} steps is too short for a proof. Raise --horizon."
    )


def _unproved(model: "_Model", found: bool, bound: float, reason: str) -> Solution:
    if not found:
        return Solution("unknown", lower_bound=bound, reason=reason)
    routes = model.routes()
    return Solution("feasible", routes.cost, model.scene.paths(routes), bound, reason)


class _Model:
    def __init__(self, scene: Scene, formula: Formula, horizon: int, budget: Budget) -> None:
        self.scene = scene
        self.program = program = Program()
        site_map, robots = scene.site.map, len(scene.starts)
        drivable = scene.distances.open_arcs(Closure(frozenset(), scene.blocked))
        self.arcs = list(zip(*(column[drivable].tolist() for column in site_map.arcs)))
        places = np.flatnonzero(site_map.free).tolist()
        tokens = Counter(scene.starts)
        markings: list[dict[int, Any]] = [{place: tokens[place] for place in places}]
        self.firings: list[list[Any]] = []
        for _ in range(horizon):
            budget.require_time()
            firing = [program.variable(robots) for _ in self.arcs]
            leaving: dict[int, Any] = {place: pulp.LpAffineExpression() for place in places}
            entering: dict[int, Any] = {place: pulp.LpAffineExpression() for place in places}
            for (tail, head, _), fires in zip(self.arcs, firing):
                leaving[tail].addterm(fires, 1)
                entering[head].addterm(fires, 1)
            before, after = markings[-1], {place: program.variable(robots, integer=False) for place in places}
            for place in places:
                program.add(after[place] == before[place] + entering[place] - leaving[place])  # m' = m + C s
                program.add(leaving[place] <= before[place])  # Pre s <= m
            markings.append(after)
            self.firings.append(firing)

        @cache
        def indicator(goal: Goal) -> Any:
            budget.require_time()
            watched = markings if goal.kind == "visit" else markings[-1:]
            inside = pulp.lpSum(marking[place] for marking in watched for place in scene.nodes(goal).tolist())
            met = program.variable()
            program.add(met <= inside)
            program.add(inside <= robots * (horizon + 1) * met)
            return met

        program.require(formula, indicator)
        budget.require_time()

    def cost(self, scale: float) -> Any:
        terms = ((fires, scale * arc[2]) for firing in self.firings for arc, fires in zip(self.arcs, firing))
        return pulp.LpAffineExpression(terms)

    def routes(self) -> Routes:
        """Give each firing to a robot that stands at its input place."""
        paths, total = [[start] for start in self.scene.starts], 0.0
        for firing in self.firings:
            unmoved = list(paths)
            for (tail, head, cost), fires in zip(self.arcs, firing):
                for _ in range(round(fires.varValue)):
                    unmoved.pop([path[-1] for path in unmoved].index(tail)).append(head)
                    total += cost
        return Routes(total, paths)
