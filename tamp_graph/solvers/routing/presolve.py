"""Presolving tries a simpler problem first, whose answer often is the answer, and which more engines take.

Most jobs that may be left out need not be, and most batteries last.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import fsum

from tamp_graph.mission.normal import join
from tamp_graph.mission.syntax import And, Or, conjuncts
from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import DistanceMatrix
from tamp_graph.problem.goals import GoalFormula, Task
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Outcome, Routes, evaluate_path
from tamp_graph.problem.score import NO_BOUND, Score, proves
from tamp_graph.runtime.budget import OutOfTime
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.solvers.routing.bounds.separation import separation_bound

Solve = Callable[[Problem, bool], Outcome]
"""Solves a problem, in haste or not."""

_SHARE_FOR_A_TRY = 0.25
_SHARE_FOR_CHARGING = 0.3


def solve_with_worth(problem: Problem, solve: Solve, monitor: SearchMonitor) -> Outcome:
    """Leave out the jobs that are hopeless, and require all the others if some plan does them."""
    hopeless, is_proved = _hopeless_jobs(problem, monitor)
    parts = [part for part in conjuncts(problem.formula) if part not in hopeless]
    worthy = {part.job: part for part in parts if isinstance(part, Task) and part.worth}
    insisting = problem.asking(join(And, map(_required, parts)))
    stated = problem.asking(join(And, parts))
    outcome = _insist_if_possible(stated, insisting, solve, monitor) if worthy else solve(stated, False)
    lost = fsum(task.worth for task in hopeless)
    bound = replace(outcome.bound, forgone=outcome.bound.forgone + lost)
    routes = outcome.routes and _with_worths(outcome.routes, worthy, lost)
    if not is_proved:
        bound = NO_BOUND
    if not (is_proved and (proves(bound.forgone, routes.score.forgone) if routes else outcome.exact)):
        return Outcome(routes, replace(_bound_for_any_worth(problem, monitor), forgone=bound.forgone), False)
    return Outcome(routes, bound, outcome.exact)


def _insist_if_possible(stated: Problem, insisting: Problem, solve: Solve, monitor: SearchMonitor) -> Outcome:
    """Search in haste, and go on with every job required if that plan does them all.

    With limits to keep, a search that requires too much may find nothing for long, so the first leaves out
    what it must.
    """
    budget = monitor.budget
    tried = stated if insisting.has_resources else insisting
    with budget.sparing((1 - _SHARE_FOR_A_TRY) * budget.left):
        first = solve(tried, True)
    if (first.exact and tried is stated) or (first.routes and (first.exact or stated.objective == "any")):
        return first
    if first.routes and not first.routes.score.forgone:
        return first.or_better(solve(insisting, False))
    monitor.show_afresh(0.0)
    return first.or_better(solve(stated, False)) if tried is stated else solve(stated, False)


def solve_with_batteries(problem: Problem, solve: Solve, monitor: SearchMonitor) -> Outcome:
    """Solve a problem as if it had no batteries, for as long as its routes need no charging."""
    budget = monitor.budget
    tireless = replace(problem, robots=tuple(robot._replace(battery=None) for robot in problem.robots))
    if tireless.has_resources:
        return solve(problem, False)
    outcome = Outcome(None, NO_BOUND, False)
    for hasty, share in (True, _SHARE_FOR_A_TRY), (False, 1 - _SHARE_FOR_CHARGING):
        with budget.sparing((1 - share) * budget.left):
            relaxed = solve(tireless, hasty)
        if relaxed.routes and not _needs_no_charging(problem, relaxed.routes):
            outcome = outcome.or_better(Outcome(None, relaxed.bound, False))
            break
        outcome = outcome.or_better(relaxed)
        if outcome.exact or (outcome.routes and (not hasty or problem.objective == "any")):
            return outcome
    monitor.show_afresh(0.0)
    return outcome.or_better(solve(problem, False))


def _needs_no_charging(problem: Problem, routes: Routes) -> bool:
    own = enumerate(zip(routes.paths, routes.activities))
    return all(evaluate_path(problem, robot, path, activities).feasible for robot, (path, activities) in own)


def _hopeless_jobs(problem: Problem, monitor: SearchMonitor) -> tuple[set[Task], bool]:
    """Find the jobs with a worth that no robot can do on their own, and tell whether that is proved."""
    from tamp_graph.solvers.routing.lone_tasks import LoneTasks  # plain missions never load labelling

    parts = conjuncts(problem.formula)
    kept = [part for part in parts if (part.worth if isinstance(part, Task) else not isinstance(part, Or))]
    hopeless = set[Task]()
    is_complete = True
    with monitor.interruptible(), suppress(OutOfTime):
        data = ProblemData(DistanceMatrix(problem.asking(And(tuple(kept))), monitor))
        is_complete = data.matrix.complete
        lone = LoneTasks(data)
        with monitor.budget.sparing((1 - _SHARE_FOR_A_TRY) * monitor.budget.left):
            for number, task in enumerate(data.tasks):
                monitor.budget.require_time()
                if lone.is_hopeless(number, lone.times(task)):
                    hopeless.add(task)
    return hopeless, is_complete or not hopeless


def _required(part: GoalFormula) -> GoalFormula:
    return replace(part, worth=0.0) if isinstance(part, Task) else part


def _with_worths(routes: Routes, worthy: dict[int | None, Task], lost: float) -> Routes:
    """Give the jobs on some routes their worths again, and count the hopeless jobs' as forgone."""
    activities = [
        [each._replace(task=worthy.get(each.task.job, each.task)) for each in own]
        for own in routes.activities
    ]
    return Routes(routes.paths, activities, replace(routes.score, forgone=routes.score.forgone + lost))


def _bound_for_any_worth(problem: Problem, monitor: SearchMonitor) -> Score:
    """Bound the cost of every plan. The search's own bound is only for plans of the most worth."""
    with monitor.interruptible(), suppress(OutOfTime):
        return separation_bound(problem, monitor.budget, 0)
    return NO_BOUND
