"""This stage reads a mission against the state as last heard, and asks the stored graphs about it."""

from tamp_graph.errors import InputError
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.mission.jobs_file import read_mission
from tamp_graph.mission.syntax import Formula, chains, regions_named
from tamp_graph.net.scope import Scope
from tamp_graph.planner.advice import warn_of_lost_details
from tamp_graph.planner.inquiry import Answer, Inquiry
from tamp_graph.planner.request import NeedsSearch, Request
from tamp_graph.planner.site_source import SiteSource
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.model import Site
from tamp_graph.solvers.stored_graph.algorithm2 import look_up
from tamp_graph.store.state import State


def read_and_look_up(
    source: SiteSource, version: SiteVersion, text: str, request: Request, budget: Budget
) -> tuple[Inquiry, Answer | None]:
    """Read a mission from the present state, and answer it from a stored graph if one can.

    The state as last heard is tried first. Asking a graph brings any news with it, which saves a round trip.
    """
    state = version.state
    try:
        inquiry, answer = _from_state(state, source, version, text, request, budget)
    except InputError:
        version.confirm()  # a newer site or state may accept it
        if version.state is state:
            raise
    else:
        if not answer or not (version.stored and version.stored.graphs):
            version.confirm()
    if version.state is not state:
        inquiry, answer = _from_state(version.state, source, version, text, request, budget)
    if not (request.may_search or _needs_no_search(inquiry, answer)):
        raise NeedsSearch
    return inquiry, answer


def _from_state(
    state: State, source: SiteSource, version: SiteVersion, text: str, request: Request, budget: Budget
) -> tuple[Inquiry, Answer | None]:
    standing = version.standing(state, request.at, request.block, request.halt, request.charge)
    mission = read_mission(
        version.parser, text, request.jobs, start=request.start, best_effort=request.best_effort
    )
    request.require_solver_takes(mission, standing.situation, on_starts=bool(standing.on_starts))
    inquiry = Inquiry(version, standing, mission)
    warn_of_lost_details(inquiry, request, source.reporter)
    if not (standing.on_starts and request.may_use_graph):
        return inquiry, None
    if not version.graphs and _might_answer(version.site, mission):
        with budget.paused():
            source.find_graphs(version, only_if_quick=request.solver == "auto")
    found = look_up(version.solvers(standing.on_starts), mission, standing.checker)
    return inquiry, Answer("graph", found[1], found[0]) if found else None


def _needs_no_search(inquiry: Inquiry, answer: Answer | None) -> bool:
    """Tell whether the graph alone answers. Explaining infeasibility on a ROS map needs a search."""
    if not (answer and answer.graph) or answer.solution.paths:
        return bool(answer)
    is_metric = isinstance(inquiry.version.site.map, MetricGrid)
    return not is_metric and answer.graph.judge_of(inquiry.mission) is not None


def _might_answer(site: Site, mission: Formula) -> bool:
    """Tell whether a graph is worth finding or building. None records order."""
    named = regions_named(mission)
    families = site.graphs.values() or [Scope.of(site).regions]
    return not chains(mission) and any(map(named.issubset, families))
