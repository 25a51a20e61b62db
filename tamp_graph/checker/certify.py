"""A solver's solution becomes a plan for the user only if the checker agrees with it."""

import math

from tamp_graph.checker.checker import Checker
from tamp_graph.errors import InvalidPlanError, StoreError
from tamp_graph.mission.syntax import Formula
from tamp_graph.plan.documents import Minimize
from tamp_graph.plan.result import Plan, Solution, tidy, tidy_routes, totals


def certify(
    checker: Checker, mission: Formula, solution: Solution, solver: str, minimize: Minimize = "distance"
) -> Plan:
    """Check a solution's routes, cost and makespan, and return it as a plan. Raise if any is wrong."""
    status, claimed, paths, bound, reason, target, schedule, stops, waits, claimed_makespan, _ = solution
    if paths is None or claimed is None:
        bound = None if bound is None else tidy(bound)
        return Plan(status, None, bound, solver, 0, reason=reason, minimize=minimize)
    try:
        routes = checker.routes(mission, paths, schedule, stops, waits)
        cost, makespan = totals(routes)
        if not math.isclose(cost, claimed, rel_tol=1e-9):
            raise InvalidPlanError(f"it costs {cost}, not {claimed}.")
        if minimize == "time" and not math.isclose(makespan, claimed_makespan or 0, rel_tol=1e-9):
            raise InvalidPlanError(f"it takes {makespan} s, not {claimed_makespan}.")
    except InvalidPlanError as error:
        fault = f"the `{solver}` solver's plan failed its check, and is withheld: {error}"
        if solver == "graph" and not schedule:
            raise StoreError(f"{fault} The stored graph is damaged: drop it and build it again.") from error
        raise RuntimeError(f"{fault} This is a bug in tamp-graph.") from error
    tidy_routes(routes)
    cost, makespan = tidy(cost), tidy(makespan)
    minimized = makespan if minimize == "time" else cost
    bound = minimized if status == "optimal" else min(minimized, tidy(bound or 0))
    return Plan(status, cost, bound, solver, 0, routes, None, reason, target, minimize, makespan)
