"""A solver's solution becomes a plan for the user only if the checker agrees with it."""

import math

from tamp_graph.checker.checker import Checker
from tamp_graph.checker.jobs import worth_of
from tamp_graph.errors import InvalidPlanError, StoreError
from tamp_graph.mission.syntax import Formula, jobs_of
from tamp_graph.plan.documents import Minimize
from tamp_graph.plan.result import Plan, Skipped, Solution, tidy, tidy_routes, totals

_LEFT_OUT = "It was left out."


def certify(
    checker: Checker, mission: Formula, solution: Solution, solver: str, minimize: Minimize = "distance"
) -> Plan:
    """Check a solution's routes, cost, makespan and worth, and return it as a plan. Raise if any is wrong."""
    if solution.paths is None or solution.cost is None:
        bound = None if solution.lower_bound is None else tidy(solution.lower_bound)
        return Plan(solution.status, None, bound, solver, 0, reason=solution.reason, minimize=minimize)
    try:
        plan = _checked_plan(checker, mission, solution, solver, minimize)
        if solution.stops is not None:  # or else its solver takes no jobs
            _add_worth(plan, mission, solution.worth_bound)
    except InvalidPlanError as error:
        fault = f"the `{solver}` solver's plan failed its check, and is withheld: {error}"
        if solver == "graph" and not solution.schedule:
            raise StoreError(f"{fault} The stored graph is damaged: drop it and build it again.") from error
        raise RuntimeError(f"{fault} This is a bug in tamp-graph.") from error
    return plan


def _checked_plan(
    checker: Checker, mission: Formula, solution: Solution, solver: str, minimize: Minimize
) -> Plan:
    status = solution.status
    routes = checker.routes(mission, solution.paths or {}, solution.schedule, solution.stops, solution.waits)
    cost, makespan = totals(routes)
    if not math.isclose(cost, solution.cost or 0, rel_tol=1e-9):
        raise InvalidPlanError(f"it costs {cost}, not {solution.cost}.")
    if minimize == "time" and not math.isclose(makespan, solution.makespan or 0, rel_tol=1e-9):
        raise InvalidPlanError(f"it takes {makespan} s, not {solution.makespan}.")
    tidy_routes(routes)
    cost = tidy(cost)
    makespan = tidy(makespan)
    minimized = makespan if minimize == "time" else cost
    bound = minimized if status == "optimal" else min(minimized, tidy(solution.lower_bound or 0))
    return Plan(
        status, cost, bound, solver, 0, routes, None, solution.reason, solution.target, minimize, makespan
    )


def _add_worth(plan: Plan, mission: Formula, bound: float | None) -> None:
    """Set a plan's worth, its bound and the jobs left out, if some job has a worth."""
    jobs = jobs_of(mission)
    if not (found := worth_of(jobs, plan.robots)):
        return
    plan.worth, left_out = found
    plan.skipped = [Skipped(number, jobs[number].options.id, _LEFT_OUT) for number in left_out]
    whole = math.fsum(job.options.worth or 0 for job in jobs.values())
    if bound is None:
        bound = plan.worth if plan.status == "optimal" else whole
    is_reached = abs(bound - plan.worth) <= 1e-9 * whole
    if plan.status == "optimal" and not is_reached:
        raise InvalidPlanError(f"it is worth {plan.worth}, not {bound}.")
    plan.worth_bound = plan.worth if is_reached else max(plan.worth, tidy(bound))
