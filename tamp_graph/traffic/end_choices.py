"""Case splitting decides a mission's `or`s anew when the chosen ends leave no room for each other.

Of some ends that cannot all hold, every schedule does without one. So each is given up in a case of its own.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from tamp_graph.mission.normal import FALSE, join, literal, normalise
from tamp_graph.mission.syntax import And, Or, conjuncts
from tamp_graph.problem.goals import End, Goal, GoalFormula, SignedGoal
from tamp_graph.problem.itineraries import itineraries_of
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Outcome
from tamp_graph.problem.score import NO_BOUND, Score
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.traffic.end_assignment import with_own_ends
from tamp_graph.traffic.feasibility import NoSchedule, lack_of_room
from tamp_graph.traffic.trips import Traffic

Router = Callable[[Problem, SearchMonitor], Outcome]
"""Finds routes for robots that may share a node."""

_SHARE_FOR_A_CASE = 0.1
_OTHER_CHOICE = "The best routes end too close together, and a better choice of ends than this may exist."


class Case(NamedTuple):
    """Pairs a problem, narrowed to some of the mission's choices, with its best plain routes."""

    problem: Problem
    outcome: Outcome

    @property
    def score(self) -> Score:
        assert self.outcome.routes
        return self.outcome.routes.score


def with_room(traffic: Traffic, whole: Case, router: Router) -> Case:
    """Find a case whose ends may fit, or else give `whole`. What it proves holds of all schedules."""
    if not any(isinstance(part, Or) for part in conjuncts(whole.problem.merged)):
        return whole._replace(outcome=with_own_ends(whole.problem, whole.outcome, traffic.budget))
    cases = [whole]
    undecided: list[Outcome] = []
    first_reason = None
    while cases:
        case = cases.pop()
        formula = case.problem.merged
        routes = case.outcome.routes
        assert routes
        itineraries = itineraries_of(case.problem, formula, routes.paths, routes.activities)
        terms = list(dict.fromkeys(term for itinerary in itineraries for term in itinerary.conditions))
        if not (reason := _clash(traffic, terms)):
            if case is whole:
                return whole
            return case._replace(outcome=_among(case, cases, undecided, whole.outcome.bound))
        first_reason = first_reason or reason
        parts = []
        for term in _to_blame(traffic, formula, terms):
            part = case.problem.asking(_without(case.problem.formula, term))
            if part.merged == formula:
                undecided.append(Outcome(None, case.outcome.bound, False))
            elif part.merged != FALSE and not lack_of_room(traffic, part.merged):
                parts.append(Case(part, route_briefly(part, router, traffic.monitor)))
        undecided += [outcome for _, outcome in parts if not (outcome.routes or outcome.exact)]
        cases += sorted((part for part in parts if part.outcome.routes), key=lambda p: p.score, reverse=True)
    if undecided:
        return whole
    raise NoSchedule(f"{first_reason} No other choice in the mission works either.")


def _clash(traffic: Traffic, terms: list[SignedGoal]) -> str | None:
    traffic.budget.require_time()
    return lack_of_room(traffic, join(And, [literal(*term) for term in terms]))


def _to_blame(traffic: Traffic, formula: GoalFormula, terms: list[SignedGoal]) -> list[SignedGoal]:
    """Narrow the optional terms to a few that clash with each other or with the required ones."""
    required = set(conjuncts(formula))
    for term in [term for term in terms if literal(*term) not in required]:
        fewer = [other for other in terms if other != term]
        terms = fewer if _clash(traffic, fewer) else terms
    return [term for term in terms if literal(*term) not in required]


def _without(formula: GoalFormula, term: SignedGoal) -> GoalFormula:
    """Give what is left of a formula if the term is false. An end may be a choice of several regions."""
    lost, sign = term

    def implies_it(goal: Goal) -> bool:
        if sign and isinstance(goal, End) and isinstance(lost, End) and not (goal.outside or lost.outside):
            return goal.robot == lost.robot and set(goal.places) <= set(lost.places)
        return goal == lost

    def settle(goal: Goal, wanted: bool) -> GoalFormula:
        return FALSE if wanted == sign and implies_it(goal) else literal(goal, wanted)

    return normalise(formula, settle)


def route_briefly(
    problem: Problem, router: Router, monitor: SearchMonitor, share: float = _SHARE_FOR_A_CASE
) -> Outcome:
    """Route a variant of the mission, in a share of the time that is left."""
    budget = monitor.budget
    budget.require_time()
    monitor.hide()
    with budget.sparing((1 - share) * budget.left):
        return router(problem, monitor)


def _among(case: Case, rivals: list[Case], undecided: list[Outcome], floor: Score) -> Outcome:
    """Give the case's routes, with what is proved once the cases that are still open count too."""
    everyone = [case.outcome, *(rival.outcome for rival in rivals), *undecided]
    if all(each.exact for each in everyone) and all(rival.score.proves(case.score) for rival in rivals):
        return case.outcome
    bound = max(floor, min(each.bound for each in everyone))
    if bound.forgone < case.score.forgone:  # a case's bound says nothing of its plans of less worth
        bound = replace(NO_BOUND, forgone=bound.forgone)
    return Outcome(case.outcome.routes, bound, False, case.outcome.reason or _OTHER_CHOICE)
