"""Deciding a mission's `or`s anew, where the plain plan chose ends that leave no room for each other.

Of some ends that cannot all hold, every schedule does without one. So each is given up in a case of its own.
"""

from typing import Any, NamedTuple

from tamp_graph.mission.normal import FALSE, join, literal, normalise
from tamp_graph.mission.syntax import And, Formula, Or, conjuncts
from tamp_graph.plan.result import Solution
from tamp_graph.solvers.direct.goals import Goal, goal_formula, merge_choices
from tamp_graph.solvers.direct.scaling import Score
from tamp_graph.solvers.direct.solver import solve_directly
from tamp_graph.traffic.crowding import NoSchedule, lack_of_room
from tamp_graph.traffic.drafts import Draft
from tamp_graph.traffic.rules import Traffic

_Term = tuple[Goal, bool]

_SHARE_FOR_A_CASE = 0.1
_OTHER_CHOICE = "The best routes end too close together, and a better choice of ends than this may exist."


class Case(NamedTuple):
    mission: Formula
    formula: Formula
    routes: Solution

    @property
    def score(self) -> Score:
        return Score(self.routes.makespan or 0.0, self.routes.cost or 0.0)


def bound_of(routes: Solution) -> float:
    least = routes.cost if routes.makespan is None else routes.makespan
    return (least if routes.status == "optimal" else routes.lower_bound) or 0.0


def with_room(traffic: Traffic, whole: Case) -> Case:
    """A case whose ends may fit, or `whole` if none is found. Its status and bound speak of all schedules."""
    if not any(isinstance(part, Or) for part in conjuncts(whole.formula)):
        return whole
    cases, undecided, first = [whole], list[Solution](), None
    while cases:
        case = cases.pop()
        duties = Draft.of(traffic, case.formula, case.routes).duties
        terms = list(dict.fromkeys(term for duty in duties for term in duty.terms))
        if not (reason := _clash(traffic, terms)):
            return case._replace(routes=_among(case, cases, undecided, bound_of(whole.routes)))
        first, parts = first or reason, []
        for term in _to_blame(traffic, case.formula, terms):
            mission = _without(traffic, case.mission, term)
            formula = merge_choices(goal_formula(traffic.situation, mission))
            if formula == case.formula:
                undecided.append(case.routes._replace(status="unknown", lower_bound=bound_of(case.routes)))
            elif formula != FALSE and not lack_of_room(traffic, formula):
                parts.append(Case(mission, formula, _solve(traffic, mission, whole.routes)))
        undecided += [part.routes for part in parts if part.routes.status == "unknown"]
        cases += sorted((part for part in parts if part.routes.paths), key=lambda p: p.score, reverse=True)
    if undecided:
        return whole
    raise NoSchedule(f"{first} No other choice in the mission works either.")


def _clash(traffic: Traffic, terms: list[_Term]) -> str | None:
    traffic.budget.require_time()
    return lack_of_room(traffic, join(And, [literal(*term) for term in terms]))


def _to_blame(traffic: Traffic, formula: Formula, terms: list[_Term]) -> list[_Term]:
    """A few of the optional terms, which clash with each other or with the required ones."""
    required = set(conjuncts(formula))
    for term in [term for term in terms if literal(*term) not in required]:
        fewer = [other for other in terms if other != term]
        terms = fewer if _clash(traffic, fewer) else terms
    return [term for term in terms if literal(*term) not in required]


def _without(traffic: Traffic, mission: Formula, term: _Term) -> Formula:
    """What is left of the mission if the term is false. An end may be a choice of several regions."""
    lost, sign = term

    def settle(goal: Goal, positive: bool) -> Formula:
        within = positive and not goal.outside and set(goal.regions) <= set(lost.regions)
        same = (goal._replace(regions=lost.regions) if within else goal) == lost
        return FALSE if same and positive == sign else literal(goal, positive)

    def rewrite(atom: Any, positive: bool) -> Formula:
        own = literal(atom, positive)
        return FALSE if normalise(goal_formula(traffic.situation, own), settle) == FALSE else own

    return normalise(mission, rewrite)


def _solve(traffic: Traffic, mission: Formula, plain: Solution) -> Solution:
    budget, minimize = traffic.budget, "distance" if plain.makespan is None else "time"
    budget.require_time()
    budget.shown = None
    with budget.sparing((1 - _SHARE_FOR_A_CASE) * budget.left):
        return solve_directly(traffic.roadmap, traffic.situation, mission, budget, minimize)


def _among(case: Case, rivals: list[Case], undecided: list[Solution], floor: float) -> Solution:
    """The case's routes, with what is proved once the cases that are still open count too."""
    everyone = [case.routes, *(rival.routes for rival in rivals), *undecided]
    if all(routes.status == "optimal" for routes in everyone) and all(
        rival.score.proves(case.score) for rival in rivals
    ):
        return case.routes
    bound = max(floor, min(map(bound_of, everyone)))
    return case.routes._replace(
        status="feasible", lower_bound=bound, reason=case.routes.reason or _OTHER_CHOICE
    )
