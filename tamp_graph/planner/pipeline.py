"""The way from a mission's text to a checked plan."""

from typing import NamedTuple

from tamp_graph.errors import InputError
from tamp_graph.export.notebook import display
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.mission.jobs_file import read_mission
from tamp_graph.mission.syntax import Formula, chains, regions_avoided, regions_named
from tamp_graph.net.scope import Scope
from tamp_graph.plan.certify import certify
from tamp_graph.plan.result import Origin, Plan, Solution
from tamp_graph.planner.building import advice
from tamp_graph.planner.conflict import add_conflict
from tamp_graph.planner.request import NeedsSearch, Request
from tamp_graph.planner.searching import schedule, search
from tamp_graph.planner.site_source import SiteSource
from tamp_graph.planner.site_version import SiteVersion, Standing
from tamp_graph.runtime.budget import Budget
from tamp_graph.runtime.reporting import Reporter
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.graph import GraphSolver, look_up
from tamp_graph.store.state import State

_SHARE_FOR_SCHEDULING = {"distance": 0.35, "time": 0.65}  # waits cost time, and no distance
_SLOW_SECONDS = 0.2
_NO_RADIUS = (
    "The site {!r} was stored without its `robot_radius`, so only robots' centres are kept apart, and out "
    "of avoided and blocked places. Run `tamp-graph build` on its site file."
)
_NO_GROUPS = (
    "The site {!r} was stored without its mutex groups, so this schedule ignores any that its map has. "
    "Run `tamp-graph build` on its site file."
)


class _Start(NamedTuple):
    standing: Standing
    mission: Formula
    answer: tuple[GraphSolver, Solution] | None
    """From a stored graph."""


def plan_mission(source: SiteSource, version: SiteVersion, text: str, request: Request) -> tuple[Plan, State]:
    """Read, ask a graph, or else search; schedule, check. Also gives the state that the plan starts from."""
    budget = Budget(request.time_limit, source.reporter)
    (state, situation, checker, on_starts), mission, answer = _start(source, version, text, request, budget)
    if not (request.may_search or _is_looked_up(version.site, mission, answer)):
        raise NeedsSearch
    if answer:
        solver, (graph, routes) = "graph", answer
    else:
        share = _SHARE_FOR_SCHEDULING[request.minimize] if request.collision_free else 0
        with budget.sparing(share * request.time_limit):
            graph, (solver, routes) = None, search(version, situation, mission, request, budget)
    scheduled = request.collision_free and routes.paths is not None
    solution = schedule(version, situation, mission, routes, budget) if scheduled else routes

    plan = certify(checker, mission, solution, solver, request.minimize)
    if plan.status == "infeasible":
        add_conflict(plan, version, situation, mission, graph, budget, collision_free=scheduled)
    plan.seconds, plan.graph = budget.used, graph.graph.scope.name if graph else None
    plan._remember(Origin(situation, mission, request.sources(version.site), display))
    if plan.seconds > _SLOW_SECONDS and not (graph or scheduled) and on_starts and request.may_use_graph:
        _advise(version, situation, mission, source.reporter)
    return plan, state


def _is_looked_up(site: Site, mission: Formula, answer: tuple[GraphSolver, Solution] | None) -> bool:
    """With its conflict, if it has one. In metres that takes a search, as finer cells might help."""
    if not answer or answer[1].paths:
        return bool(answer)
    return not isinstance(site.map, MetricGrid) and answer[0].judge_of(mission) is not None


def _start(source: SiteSource, version: SiteVersion, text: str, request: Request, budget: Budget) -> _Start:
    """From the state as last heard. Asking a graph brings any news with it, which saves a round trip."""
    state = version.state
    try:
        start = _start_from(state, source, version, text, request, budget)
    except InputError:
        version.confirm()  # a newer site or state may accept it
        if version.state is state:
            raise
    else:
        if not start.answer or not (version.stored and version.stored.graphs):
            version.confirm()
        if version.state is state:
            return start
    return _start_from(version.state, source, version, text, request, budget)


def _start_from(
    state: State, source: SiteSource, version: SiteVersion, text: str, request: Request, budget: Budget
) -> _Start:
    standing = version.standing(state, request.at, request.block)
    mission = read_mission(version.parser, text, request.jobs)
    request.require_solver_takes(mission, on_starts=bool(standing.on_starts))
    _warn_of_lost_details(standing.situation, mission, request, budget.reporter)
    if not (standing.on_starts and request.may_use_graph):
        return _Start(standing, mission, None)
    if not version.graphs and _might_answer(version.site, mission):
        with budget.paused():
            source.find_graphs(version, only_if_quick=request.solver == "auto")
    return _Start(standing, mission, look_up(version.solvers(standing.on_starts), mission, standing.checker))


def _warn_of_lost_details(
    situation: Situation, mission: Formula, request: Request, reporter: Reporter
) -> None:
    site = situation.site
    if isinstance(site.map, MetricGrid) and not site.map.pixels:
        if situation.closed or request.collision_free or regions_avoided(mission):
            reporter.warn(_NO_RADIUS.format(site.name))
    elif request.collision_free and isinstance(site.map, GraphMap) and site.map.lacks_groups:
        reporter.warn(_NO_GROUPS.format(site.name))


def _might_answer(site: Site, mission: Formula) -> bool:
    """Whether a graph is worth finding or building. None records order."""
    named, families = regions_named(mission), site.graphs.values() or [Scope.of(site).regions]
    return not chains(mission) and any(map(named.issubset, families))


def _advise(version: SiteVersion, situation: Situation, mission: Formula, reporter: Reporter) -> None:
    at_home = situation.starts == version.situation.starts
    if not version.advised and (note := advice(version.site, version.graphs, mission, at_home=at_home)):
        version.advised = True
        reporter.note(note)
