"""Decomposition: robots that no goal ties together are planned apart."""

from dataclasses import replace
from typing import NamedTuple

from tamp_graph.mission.syntax import And, Not, Or, conjuncts, literals
from tamp_graph.problem.goals import GoalFormula, Task
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Activity, Outcome, Routes
from tamp_graph.problem.score import IMPOSSIBLE, Score
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.solvers.routing.branch_and_bound import branch_and_bound
from tamp_graph.solvers.routing.lone_robot import drive_to_end

_FEW_TERMS = 12  # with these, one search is quicker than several
_SHARES = 20  # most parts take next to nothing, so none gets less than this fraction of what is left


class Subproblem(NamedTuple):
    """Some of a problem's robots, and all that concerns them."""

    robots: list[int]
    problem: Problem


def solve_in_parts(problem: Problem, monitor: SearchMonitor, *, hasty: bool = False) -> Outcome:
    """Solve each independent part of a problem, or else the whole. `hasty` settles for a first plan."""
    if parts := independent_parts(problem):
        return _joined(parts, _solve_apart([part.problem for part in parts], monitor, hasty))
    return branch_and_bound(problem, monitor, hasty=hasty)


def independent_parts(problem: Problem) -> list[Subproblem]:
    """Split a problem into teams of robots that share no goal. There are none if it is best solved whole.

    Under `time` a part need not hurry if another takes longer. That matters to no lone robot with set jobs,
    unless it has resources to keep.
    """
    terms = conjuncts(problem.formula)
    if len(problem.robots) == 1 or len(terms) <= _FEW_TERMS or (problem.timed and problem.has_resources):
        return []
    team = {robot: [robot] for robot in range(len(problem.robots))}
    for_all = []
    own = []
    for term in terms:
        goals = [goal for goal, _ in literals(term)]
        named = [goal.robot for goal in goals if goal.robot is not None]
        chooses_jobs = isinstance(term, Or) and any(isinstance(g, Task) and g.job is not None for g in goals)
        if goals and len(named) == len(goals) and not (problem.timed and chooses_jobs):
            first, *others = (team[robot] for robot in sorted(set(named)))
            own.append((first[0], term))
            for other in others:
                joining = [robot for robot in other if robot not in first]
                first += joining
                team |= dict.fromkeys(joining, first)
        elif isinstance(term, Not):
            for_all.append(term)
        else:
            return []
    terms_of: dict[int, list[GoalFormula]] = {members[0]: [] for members in team.values()}
    if len(terms_of) == 1 or (problem.timed and len(terms_of) < len(team)):
        return []
    for robot, term in own:
        terms_of[team[robot][0]].append(term)
    return [
        Subproblem(team[leader], problem.among(team[leader], And((*its_own, *for_all))))
        for leader, its_own in terms_of.items()
    ]


def _solve_apart(parts: list[Problem], monitor: SearchMonitor, hasty: bool) -> list[Outcome]:
    """Solve each part in haste, and then share the time left among those that are not settled."""
    budget = monitor.budget
    outcomes: list[Outcome] = []
    monitor.hide()
    for number, part in enumerate(parts):
        share = 1 / (1 + min(len(parts) - number, _SHARES))
        with budget.sparing(budget.left * (1 - share)):
            shortest = drive_to_end(part) if budget.left else None
            outcomes.append(shortest or branch_and_bound(part, monitor, hasty=True))
        if outcomes[-1].bound == IMPOSSIBLE:
            return outcomes
    unsettled = [
        number
        for number, outcome in enumerate(outcomes)
        if not (outcome.exact or (outcome.routes and (hasty or parts[number].objective == "any")))
    ]
    for turn, number in enumerate(unsettled):
        with budget.sparing(budget.left * (1 - 1 / (len(unsettled) - turn))):
            outcomes[number] = outcomes[number].or_better(
                branch_and_bound(parts[number], monitor, hasty=False)
            )
    return outcomes


def _joined(parts: list[Subproblem], outcomes: list[Outcome]) -> Outcome:
    bound = _together([outcome.bound for outcome in outcomes])
    found = [outcome.routes for outcome in outcomes if outcome.routes]
    if len(found) < len(parts):
        return Outcome(None, bound, bound == IMPOSSIBLE)
    own = {
        robot: route
        for part, routes in zip(parts, found)
        for robot, route in zip(part.robots, _with_fleets_numbers(part, routes))
    }
    paths, activities = zip(*(own[robot] for robot in sorted(own)))
    routes = Routes(list(paths), list(activities), _together([each.score for each in found]))
    return Outcome(routes, bound, all(outcome.exact for outcome in outcomes))


def _with_fleets_numbers(part: Subproblem, routes: Routes) -> list[tuple[list[int], list[Activity]]]:
    """Pair each path with its stops. A part's jobs all name their robot, by its number within the part."""
    return [
        (path, [each._replace(task=replace(each.task, robot=robot)) for each in activities])
        for robot, path, activities in zip(part.robots, routes.paths, routes.activities)
    ]


def _together(scores: list[Score]) -> Score:
    makespan = max(score.makespan for score in scores)
    distance = sum(score.distance for score in scores)
    return Score(makespan, distance, forgone=sum(score.forgone for score in scores))
