"""The direct solver: one mission, searched for on its own. `cases` takes each of its independent parts."""

from tamp_graph.mission.syntax import Formula
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.plan.result import INFEASIBLE, Solution
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.cases import solve_by_cases
from tamp_graph.solvers.direct.goals import stops_on
from tamp_graph.solvers.direct.parts import independent_parts
from tamp_graph.solvers.direct.routing import Outcome, Routes
from tamp_graph.solvers.direct.scaling import IMPOSSIBLE, Score, proves

_SHARE_FOR_THRIFT = 0.2
_SHARES = 20  # most parts take next to nothing, so none gets less than this fraction of what is left


def solve_directly(
    roadmap: Roadmap,
    situation: Situation,
    mission: Formula,
    budget: Budget,
    minimize: str | None = "distance",
) -> Solution:
    """With `minimize` None, any plan will do."""
    timed = minimize == "time"
    if timed and roadmap.site.map.speed_limits is not None:
        with budget.sparing(_SHARE_FOR_THRIFT * budget.left):
            soonest = _solve(roadmap.for_time(), situation, mission, budget, minimize)
        with budget.loading():
            from tamp_graph.solvers.direct.thrift import driving_least, load_kernels

            load_kernels()
        best, bounds, exact = driving_least(roadmap, situation, mission, soonest, budget)
    else:
        best, bounds, exact = _solve(roadmap, situation, mission, budget, minimize)
    if exact:
        return _claim(situation, best, timed) if best else INFEASIBLE
    bound = bounds.makespan if timed else bounds.distance
    why = "The search could prove no more" if budget.left > budget.seconds / 10 else budget.ending
    if best is None:
        return Solution("unknown", lower_bound=bound, reason=f"{why}, and no plan had been found.")
    reason = f"{why}, so a {'quicker' if timed else 'cheaper'} plan may exist."
    if timed and proves(bound, best.makespan):
        reason = f"No plan finishes sooner. {why}, so one that is as quick may drive less."
    return _claim(situation, best, timed)._replace(status="feasible", lower_bound=bound, reason=reason)


def _solve(
    roadmap: Roadmap, situation: Situation, mission: Formula, budget: Budget, minimize: str | None
) -> Outcome:
    if parts := independent_parts(situation, mission, timed=minimize == "time"):
        return _joined(situation, parts, _solve_apart(roadmap, parts, budget, minimize))
    return solve_by_cases(roadmap, situation, mission, budget, minimize, hasty=False)


def _claim(situation: Situation, routes: Routes, timed: bool) -> Solution:
    site = situation.site
    stops = {
        robot: stops_on(site, path, agenda) or []
        for robot, path, agenda in zip(site.robots, routes.nodes, routes.agendas)
    }
    makespan = routes.makespan if timed else None
    return Solution("optimal", routes.cost, situation.positions(routes.nodes), stops=stops, makespan=makespan)


def _solve_apart(
    roadmap: Roadmap, parts: list[tuple[Situation, Formula]], budget: Budget, minimize: str | None
) -> list[Outcome]:
    """First each in haste. Those that are not settled then share the rest."""
    outcomes: list[Outcome] = []
    budget.shown = None
    for number, part in enumerate(parts):
        share = 1 / (1 + min(len(parts) - number, _SHARES))
        with budget.sparing(budget.left * (1 - share)):
            outcomes.append(solve_by_cases(roadmap, *part, budget, minimize, hasty=True))
        if outcomes[-1].bound == IMPOSSIBLE:
            return outcomes
    unsettled = [
        n for n, outcome in enumerate(outcomes) if not (outcome.exact or (outcome.routes and not minimize))
    ]
    for turn, number in enumerate(unsettled):
        with budget.sparing(budget.left * (1 - 1 / (len(unsettled) - turn))):
            first, second = (
                outcomes[number],
                solve_by_cases(roadmap, *parts[number], budget, minimize, hasty=False),
            )
        if not second.exact:
            best = min(
                filter(None, (second.routes, first.routes)), key=lambda routes: routes.score, default=None
            )
            second = Outcome(best, max(first.bound, second.bound), False)
        outcomes[number] = second
    return outcomes


def _joined(situation: Situation, parts: list[tuple[Situation, Formula]], outcomes: list[Outcome]) -> Outcome:
    bound = Score(
        max(each.bound.makespan for each in outcomes), sum(each.bound.distance for each in outcomes)
    )
    found = [outcome.routes for outcome in outcomes if outcome.routes]
    if len(found) < len(parts):
        return Outcome(None, bound, bound == IMPOSSIBLE)
    own = {
        robot: (routes.nodes[number], routes.agendas[number] if routes.agendas else [])
        for (few, _), routes in zip(parts, found)
        for number, robot in enumerate(few.site.robots)
    }
    nodes, agendas = zip(*map(own.__getitem__, situation.site.robots))
    routes = Routes(
        sum(each.cost for each in found), list(nodes), agendas, max(each.makespan for each in found)
    )
    return Outcome(routes, bound, all(outcome.exact for outcome in outcomes))
