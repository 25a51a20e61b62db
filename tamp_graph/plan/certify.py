"""The gate between solvers and users: a claim becomes a plan only if the checker agrees with it."""

import math

from tamp_graph.errors import InvalidPlanError, StoreError
from tamp_graph.mission.syntax import Formula
from tamp_graph.plan.checker import Checker
from tamp_graph.plan.result import Plan, Route, Solution, tidy


def certify(checker: Checker, mission: Formula, solution: Solution, solver: str) -> Plan:
    status, claimed, paths, bound, reason, target, schedule = solution
    if paths is None or claimed is None:
        return Plan(status, None, None if bound is None else tidy(bound), solver, 0, reason=reason)
    try:
        costs = checker.check(mission, paths, schedule)
        cost = math.fsum(costs.values())
        if not math.isclose(cost, claimed, rel_tol=1e-9):
            raise InvalidPlanError(f"it costs {cost}, not {claimed}.")
    except InvalidPlanError as error:
        fault = f"the `{solver}` solver's plan failed its check, and is withheld: {error}"
        if solver == "graph" and not schedule:
            raise StoreError(f"{fault} The stored graph is damaged: drop it and build it again.") from error
        raise RuntimeError(f"{fault} This is a bug in tamp-graph.") from error
    routes = {
        robot: Route(tidy(costs[robot]), path, schedule[robot] if schedule else None)
        for robot, path in paths.items()
    }
    cost = tidy(cost)
    bound = cost if status == "optimal" else min(cost, tidy(bound or 0))
    return Plan(status, cost, bound, solver, 0, routes, None, reason, target)
