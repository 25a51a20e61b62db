"""These notes and warnings help a user, and change no plan."""

from collections.abc import Sequence
from contextlib import suppress

from tamp_graph.basis.estimate import richest_net
from tamp_graph.errors import LimitError
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.mission.syntax import Formula, regions_avoided, regions_named
from tamp_graph.net.scope import Scope
from tamp_graph.planner.building import how_to_name_graphs
from tamp_graph.planner.inquiry import Inquiry
from tamp_graph.planner.request import Request
from tamp_graph.runtime.reporting import Reporter
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.site.model import Site
from tamp_graph.solvers.stored_graph.query import QueryTranslator
from tamp_graph.store.protocol import StoredGraph

_SLOW_SECONDS = 0.2
_NO_RADIUS = (
    "The site {!r} was stored without its `robot_radius`, so only robots' centres are kept apart, and out "
    "of avoided and blocked places. Run `tamp-graph build` on its site file."
)
_NO_GROUPS = (
    "The site {!r} was stored without its mutex groups, so this schedule ignores any that its map has. "
    "Run `tamp-graph build` on its site file."
)


def warn_of_lost_details(inquiry: Inquiry, request: Request, reporter: Reporter) -> None:
    """Warn if the site was stored by a release that left out something which this mission depends on."""
    site = inquiry.version.site
    if isinstance(site.map, MetricGrid) and not site.map.pixels:
        if inquiry.situation.closed or request.collision_free or regions_avoided(inquiry.mission):
            reporter.warn(_NO_RADIUS.format(site.name))
    elif request.collision_free and isinstance(site.map, GraphMap) and site.map.lacks_groups:
        reporter.warn(_NO_GROUPS.format(site.name))


def advise_a_graph(inquiry: Inquiry, request: Request, monitor: SearchMonitor) -> None:
    """Say once how to get a stored graph, after a slow search that one would have spared.

    A graph knows no batteries, so where there are any it promises nothing.
    """
    version = inquiry.version
    avoidable = inquiry.standing.on_starts and request.may_use_graph and not request.collision_free
    if (
        avoidable
        and not version.site.has_batteries
        and monitor.budget.used > _SLOW_SECONDS
        and not version.advised
    ):
        at_home = inquiry.situation.starts == version.situation.starts
        if note := _how_to_get_a_graph(version.site, version.graphs, inquiry.mission, at_home=at_home):
            version.advised = True
            monitor.reporter.note(note)


def _how_to_get_a_graph(
    site: Site, graphs: Sequence[StoredGraph], mission: Formula, *, at_home: bool
) -> str | None:
    def decides(scope: Scope) -> bool:
        with suppress(LimitError):
            covered = QueryTranslator(site, scope).covers(mission)
            return covered and bool(
                QueryTranslator(site, richest_net(site, scope).scope, at_home=at_home).exact(mission)
            )
        return False

    would = "A stored graph would answer this mission at once"
    if any(decides(Scope.of(site, name)) for name in site.graphs or [None]):
        return f"{would}: run `tamp-graph build{' --force' * bool(graphs)}` on the site."
    mentioned = regions_named(mission)
    named = [name for name in site.regions if name in mentioned]
    if named and decides(Scope.over(site, named)):
        return f"{would}: {how_to_name_graphs(named)}, and run `tamp-graph build`."
    return None
