"""The planner as a server uses it: many sites on one open store, and look-ups apart from searches."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from tamp_graph.errors import InvalidPlanError, MissingSiteError
from tamp_graph.export.notebook import display
from tamp_graph.files.text import clean_name
from tamp_graph.mission.parser import MissionParser
from tamp_graph.plan.plan_file import checked_routes
from tamp_graph.plan.result import Origin, Plan, Route, tidy, tidy_routes, totals
from tamp_graph.planner.api import Planner
from tamp_graph.planner.fleet import commit_plan
from tamp_graph.planner.pipeline import plan_mission
from tamp_graph.planner.request import Request
from tamp_graph.planner.site_source import Published, SiteSource, is_current
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.runtime.budget import DEFAULT_SECONDS
from tamp_graph.runtime.reporting import QUIET, Reporter
from tamp_graph.site.model import Site
from tamp_graph.store import open_store, store_address
from tamp_graph.store.protocol import Replaced, Store
from tamp_graph.store.state import State

T = TypeVar("T")

_PLAIN = Request("auto", None, None, DEFAULT_SECONDS, False, None, None, "distance", None, may_search=False)


class ServedPlanner(Planner):
    def __init__(self, site: Site | Published, address: str) -> None:
        self._reporter, self._source = QUIET, SiteSource(site, address, QUIET)

    def look_up(
        self, mission: str, at: Mapping[str, Any] | None, block: list[Any] | None, commit: bool
    ) -> Plan:
        """The plan from a stored graph, or else `NeedsSearch`."""
        return self._plan(mission, _PLAIN._replace(at=at, block=block), commit)

    def look_up_at_once(self, mission: str) -> Plan | None:
        """The same, but None where the site has been replaced, since opening it again takes a while."""
        with suppress(Replaced):
            return plan_mission(self._source, self._source.version, mission, _PLAIN)[0]
        return None

    def current_site(self) -> Site:
        return self._source.retrying(lambda version: _confirmed(version).site)

    def describe(self) -> dict[str, Any]:
        self.current_site()
        return super().describe()

    def require_mission(self, mission: str) -> None:
        self._source.retrying(lambda version: _confirmed(version).parser.parse(mission))

    def adopt(self, mission: str, plan: Mapping[str, Any], block: list[Any] | None) -> Plan:
        """A plan from its JSON, checked again from where its routes begin, so that it can be exported."""

        def check(version: SiteVersion) -> Plan:
            version.confirm()
            try:
                starts = {robot: route["path"][0] for robot, route in plan["robots"].items()}
            except (AttributeError, LookupError, TypeError):
                raise InvalidPlanError("every robot of the plan needs a `path`.") from None
            formula = version.parser.parse(mission)
            situation = version.standing(version.state, starts, block).situation
            adopted = Plan("feasible", None, None, "", 0, checked_routes(situation, formula, plan))
            adopted._remember(Origin(situation, formula, (), display))
            return adopted

        return self._source.retrying(check)

    def commit(
        self, mission: str, plan: Mapping[str, Any], revision: int, minimize: str, time_limit: float
    ) -> Plan:
        """Store these very routes, made at that revision of the state. How good they are is proved anew."""

        def check(version: SiteVersion) -> tuple[Plan, State]:
            if (state := _confirmed(version).state).revision != revision:
                raise InvalidPlanError("the fleet's state has changed since this plan was made. Plan again.")
            routes = checked_routes(version.standing(state).situation, version.parser.parse(mission), plan)
            scheduled = any(route.waits is not None for route in routes.values())
            request = _PLAIN._replace(
                minimize=minimize, time_limit=time_limit, collision_free=scheduled, may_search=True
            )
            return _with_routes(plan_mission(self._source, version, mission, request)[0], routes), state

        return self._source.retrying(
            lambda version: commit_plan(version, mission, lambda: check(version)), shared=True
        )


def _with_routes(found: Plan, routes: dict[str, Route]) -> Plan:
    """They are `optimal` only if they are as good as those of an optimal plan."""
    cost, makespan = map(tidy, totals(routes))
    tidy_routes(routes)
    timed = found.minimize == "time"
    as_short = math.isclose(cost, found.cost or 0)
    as_soon = not timed or math.isclose(makespan, found.makespan or 0)
    if not (found.status == "optimal" and as_short and as_soon):
        found.status, found.reason = "feasible", "These routes are not proved to be the best."
    found.lower_bound = min(makespan if timed else cost, found.lower_bound or 0)
    found.robots, found.cost, found.makespan, found._target = routes, cost, makespan, None
    return found


def _confirmed(version: SiteVersion) -> SiteVersion:
    version.confirm()
    return version


def load_solver() -> None:
    """Ahead of the first search."""
    from tamp_graph.solvers.direct import solver, warm_up  # noqa: F401

    warm_up.load_kernels()


def check_mission(mission: str, uses: Mapping[str, Sequence[str]], robots: Sequence[str]) -> None:
    MissionParser(uses, robots).parse(mission)


class ServedSites:
    """Safe across threads. The store is opened when it first answers."""

    def __init__(self, address: str | None) -> None:
        self.address = store_address(address)
        self.unpublished: dict[str, Site] = {}
        """Sites from files, whose names the store holds other sites under."""
        self.planners: dict[str, ServedPlanner] = {}
        """Those that are open."""
        self._store: Store | None = None
        self._lock = threading.Lock()

    @property
    def is_at_hand(self) -> bool:
        """Whether a read waits for no server."""
        return self._store is not None and not self._store.is_remote

    @property
    def store(self) -> Store:
        if not self._store:
            opened = open_store(self.address)  # outside the lock, as it may wait for a server that is down
            opened.create()
            with self._lock:
                self._store = self._store or opened
            if self._store is not opened:
                opened.close()
        return self._store

    def add(self, site: Site, reporter: Reporter) -> None:
        """Build a site, unless its name is taken."""
        if not (stored := self.store.open(site.name)):
            with Planner(site, self.address, _reporter=reporter) as planner:
                reporter.note(planner.build().get("note") or f"Built {site.name!r} into {self.address}.")
        elif not is_current(stored, site):
            reporter.warn(
                f"The store holds a different site named {site.name!r}, which is left as it is. So the file "
                "is served with no shared state. Run `tamp-graph build` on it, and start the server again."
            )
            self.unpublished[site.name], self.planners[site.name] = site, ServedPlanner(site, self.address)

    def ping(self) -> None:
        self.store.ping()

    def entries(self) -> list[dict[str, Any]]:
        """What `list --json` prints."""
        self.ping()
        return [entry.to_dict() for entry in self.store.entries()]

    def run(self, name: str, work: Callable[[ServedPlanner], T]) -> T:
        try:
            if not (planner := self.planners.get(name := clean_name(name))):
                opened = ServedPlanner(Published(name, self.store), self.address)
                planner = self.planners.setdefault(name, opened)
            return work(planner)
        except MissingSiteError:
            self.ping()  # the whole store may be missing
            self.planners.pop(name, None)
            raise

    def close(self) -> None:
        if self._store:
            self._store.close()
