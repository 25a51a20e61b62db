"""The way from a problem to its best routes: presolve it, split it into parts, and search each."""

from dataclasses import replace
from functools import partial

from tamp_graph.mission.normal import TRUE
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Outcome, Routes, evaluate_path
from tamp_graph.problem.score import IMPOSSIBLE, NO_BOUND, proves
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.solvers.routing.decompose import solve_in_parts
from tamp_graph.solvers.routing.exact.label_setting import shorten_soonest
from tamp_graph.solvers.routing.presolve import solve_with_batteries, solve_with_worth

_SHARE_FOR_SHORTENING = 0.2


def solve_routing(problem: Problem, monitor: SearchMonitor) -> Outcome:
    """Find the best routes that the budget allows, and say why if they are not proved the best."""
    budget = monitor.budget
    outcome = _solve(problem, monitor)
    if outcome.routes and "battery" in problem.features:
        outcome = outcome._replace(routes=_without_needless_charges(problem, outcome.routes))
    if outcome.exact:
        return outcome._replace(bound=outcome.routes.score) if outcome.routes else outcome
    why = "The search could prove no more" if budget.left > budget.seconds / 10 else budget.ending
    return outcome._replace(reason=_reason(problem, outcome, why))


def _solve(problem: Problem, monitor: SearchMonitor) -> Outcome:
    """Solve a problem by way of any simpler one."""
    if not problem.robots:  # all are halted, so the formula is already true or false
        holds = problem.formula == TRUE
        return Outcome(Routes([], [], NO_BOUND), NO_BOUND, True) if holds else Outcome(None, IMPOSSIBLE, True)
    if problem.worth:
        return solve_with_worth(problem, partial(_solve_as_stated, monitor=monitor), monitor)
    return _solve_as_stated(problem, False, monitor)


def _solve_as_stated(problem: Problem, hasty: bool, monitor: SearchMonitor) -> Outcome:
    """Solve a problem with no change to its jobs."""
    if "battery" in problem.features and not hasty:
        return solve_with_batteries(problem, partial(_search, monitor=monitor), monitor)
    return _search(problem, hasty, monitor)


def _search(problem: Problem, hasty: bool, monitor: SearchMonitor) -> Outcome:
    budget = monitor.budget
    if not problem.paced:
        return solve_in_parts(problem, monitor, hasty=hasty)
    with budget.sparing(_SHARE_FOR_SHORTENING * budget.left):
        soonest = solve_in_parts(problem, monitor, hasty=hasty)
    shortest = problem.asking(problem.formula, "distance")
    return shorten_soonest(problem, soonest, lambda: solve_in_parts(shortest, monitor, hasty=hasty), monitor)


def _without_needless_charges(problem: Problem, routes: Routes) -> Routes:
    """Take out each stop to charge that a robot can do without. One on its way costs no distance."""
    deadline = replace(problem, finish_by=routes.score.makespan) if problem.timed else problem
    activities = [list(own) for own in routes.activities]
    for robot, (path, own) in enumerate(zip(routes.paths, activities)):
        for place in reversed(range(len(own))):
            others = own[:place] + own[place + 1 :]
            if own[place].stop.charges and evaluate_path(deadline, robot, path, others).feasible:
                del own[place]
    score = routes.score
    if problem.timed:
        stats = map(partial(evaluate_path, problem), range(len(activities)), routes.paths, activities)
        score = replace(score, makespan=max(each.duration for each in stats))
    return Routes(routes.paths, activities, score)


def _reason(problem: Problem, outcome: Outcome, why: str) -> str:
    if outcome.routes is None:
        return f"{why}, and no plan had been found."
    if not proves(outcome.bound.forgone, outcome.routes.score.forgone):
        return f"{why}, so a plan of more worth may exist."
    if problem.timed and proves(outcome.bound.makespan, outcome.routes.score.makespan):
        return f"No plan finishes sooner. {why}, so one that is as quick may drive less."
    return f"{why}, so a {'quicker' if problem.timed else 'cheaper'} plan may exist."
