"""The way from a mission's text to a checked plan."""

from tamp_graph.errors import InputError
from tamp_graph.export.notebook import display
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.mission.jobs_file import read_mission
from tamp_graph.mission.syntax import Formula, chains, regions_avoided, regions_named
from tamp_graph.plan.certify import certify
from tamp_graph.plan.checker import Checker
from tamp_graph.plan.result import Origin, Plan
from tamp_graph.planner.conflict import add_conflict
from tamp_graph.planner.request import Request
from tamp_graph.planner.searching import schedule, search
from tamp_graph.planner.site_source import SiteSource
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.graph import GraphSolver

_SHARE_FOR_SCHEDULING = 0.35
_NO_RADIUS = (
    "The site {!r} was stored without its `robot_radius`, so only robots' centres are kept out of avoided "
    "and blocked places. Run `tamp-graph build` on its site file."
)


def plan_mission(source: SiteSource, version: SiteVersion, text: str, request: Request) -> Plan:
    """Read, choose who answers, solve, schedule, check. Raises `Replaced` if `version` is out of date."""
    budget = Budget(request.time_limit, source.reporter)
    mission, situation, checker = _read(version, text, request, budget)
    graph = _choose_graph(source, version, mission, request, situation, budget)

    solver, routes = "graph", graph.answer(mission, checker) if graph else None
    if routes is None:
        with budget.sparing(_SHARE_FOR_SCHEDULING * request.collision_free):
            solver, routes = search(version, situation, mission, request, budget)
    scheduled = request.collision_free and routes.paths is not None
    solution = schedule(version, situation, mission, routes, budget) if scheduled else routes

    plan = certify(checker, mission, solution, solver, request.minimize)
    if plan.status == "infeasible":
        add_conflict(plan, version, situation, mission, graph, budget, collision_free=scheduled)
    plan.seconds = budget.used
    plan._remember(Origin(situation, mission, request.sources(version.site), display))
    return plan


def _read(
    version: SiteVersion, text: str, request: Request, budget: Budget
) -> tuple[Formula, Situation, Checker]:
    situation, checker, site_map = version.situation, version.checker, version.site.map
    try:
        if request.at or request.block:
            situation = Situation.of(version.site, request.at, request.block)
            checker = checker.given(situation)
        mission = read_mission(version.parser, text, request.jobs)
    except InputError:
        version.confirm()  # a newer version of the site may accept it
        raise
    request.require_solver_takes(mission)
    if (
        isinstance(site_map, MetricGrid)
        and not site_map.pixels
        and (request.block or regions_avoided(mission))
    ):
        budget.reporter.warn(_NO_RADIUS.format(version.site.name))
    return mission, situation, checker


def _choose_graph(
    source: SiteSource,
    version: SiteVersion,
    mission: Formula,
    request: Request,
    situation: Situation,
    budget: Budget,
) -> GraphSolver | None:
    """A stored graph knows distances from the site file's starts, to the regions that it declares."""
    if (
        request.solver not in ("auto", "graph")
        or request.minimize != "distance"
        or situation != version.situation
    ):
        return None
    if version.undeclared and not version.undeclared.isdisjoint(regions_named(mission)):
        return None
    if version.graph:
        return version.graph
    if chains(mission):  # a graph records no order, so do not build one
        return None
    with budget.paused():
        return source.find_graph(version, only_if_quick=request.solver == "auto")
