"""The pipeline: parse the mission, solve it, check the plan."""

import os
from collections.abc import Iterable, Mapping
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from tamp_graph.binding import Binding, View
from tamp_graph.errors import InputError, StoreError, require_choice
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.mission.normal import TRUE
from tamp_graph.mission.syntax import Formula, regions_avoided, regions_named
from tamp_graph.plan.certify import certify
from tamp_graph.plan.result import Plan, Solution
from tamp_graph.reporting import QUIET, Reporter
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.budget import DEFAULT_SECONDS, Budget
from tamp_graph.solvers.coarseness import coarse_cause
from tamp_graph.solvers.conflict import minimal_conflict
from tamp_graph.solvers.explain import explain
from tamp_graph.solvers.graph import GraphSolver
from tamp_graph.solvers.request import Annealing, Request
from tamp_graph.store.protocol import Replaced

if TYPE_CHECKING:
    from tamp_graph.solvers.searcher import Searcher

CONSTRUCTIONS = ("compact", "paper")

_ATTEMPTS = 20
_NOT_MINIMAL = "A limit was reached, so the conflict may hold needless terms."
_NO_RADIUS = (
    "The site {!r} was stored without its `robot_radius`, so only robots' centres are kept out of avoided "
    "and blocked places. Run `tamp-graph build` on its site file."
)


class Planner:
    """Answers missions on one site. One planner may be shared between threads.

    `site` is a `Site`, a site file, or the name of a site in the store. `store` is a folder or a Neo4j
    address; the default is $TAMP_GRAPH_STORE, or else the user's data folder.
    """

    def __init__(
        self,
        site: Site | str | os.PathLike[str],
        store: str | os.PathLike[str] | None = None,
        *,
        _reporter: Reporter = QUIET,
    ) -> None:
        self._reporter = _reporter
        self._binding = Binding(site, store, _reporter)

    @property
    def site(self) -> Site:
        return self._binding.view.site

    def build(self, construction: str = "compact") -> dict[str, Any]:
        """Publish the site and its graph, replacing what has its name. Returns what `build --json` prints."""
        require_choice("construction", construction, CONSTRUCTIONS)
        return self._binding.build(construction)

    def plan(
        self,
        mission: str,
        *,
        solver: str = "auto",
        at: Mapping[str, Any] | None = None,
        block: Iterable[Any] | None = None,
        time_limit: float | None = None,
        collision_free: bool = False,
        horizon: int | None = None,
        annealing: Annealing | None = None,
    ) -> Plan:
        """The cheapest routes that satisfy the mission.

        `at` gives the robots that have left their starts, and `block` positions that are closed.
        `time_limit` is in seconds, and bounds any search; the default is 60.
        `collision_free` gives each route a `schedule` in which no two robots meet.
        """
        seconds = DEFAULT_SECONDS if time_limit is None else time_limit
        if block is not None and not isinstance(block, str) and isinstance(block, Iterable):
            block = list(block)
        request = Request(solver, at, block, seconds, collision_free, horizon, annealing)
        request.validate()
        for _ in range(_ATTEMPTS):
            view = self._binding.view
            try:
                return _Planning(self._binding, view, request, self._reporter).answer(mission)
            except Replaced:
                self._binding.refresh(view)
        raise StoreError(
            f"the site {self.site.name!r} keeps being replaced. Try again when the builds are done."
        )

    def close(self) -> None:
        self._binding.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()


class _Planning:
    """One mission, on one version of the site."""

    def __init__(self, binding: Binding, view: View, request: Request, reporter: Reporter) -> None:
        self._binding, self._view, self._request = binding, view, request
        self._situation, self._checker = view.situation, view.checker
        self._budget = Budget(request.time_limit, reporter)

    def answer(self, text: str) -> Plan:
        mission, by_outcome = self._read(text)
        graph = self._graph_for(mission)
        solver, solution = self._solve(mission, graph, by_outcome)
        routed = solution.paths is not None
        if routed and self._request.collision_free:
            solution = self._searcher().schedule(mission, self._situation, solution, self._budget)
        plan = certify(self._checker, mission, solution, solver)
        if plan.status == "infeasible":
            self._explain(plan, mission, graph if by_outcome and not routed else None, routed)
        plan.seconds = self._budget.used
        return plan

    def _read(self, text: str) -> tuple[Formula, bool]:
        view, request = self._view, self._request
        try:
            if request.at or request.block:
                self._situation = Situation.of(view.site, request.at, request.block)
                self._checker = view.checker.given(self._situation)
            mission, by_outcome = view.parser.read(text)
        except InputError:
            view.confirm()  # a newer version of the site may accept it
            raise
        site_map, touchable = view.site.map, view.site.touchable
        if (
            isinstance(site_map, MetricGrid)
            and not site_map.pixels
            and (request.block or regions_avoided(mission))
        ):
            self._budget.reporter.warn(_NO_RADIUS.format(view.site.name))
        # A stored graph knows where robots' centres go, and not what they touch on the way.
        return mission, by_outcome and not (touchable and touchable & regions_avoided(mission))

    def _graph_for(self, mission: Formula) -> GraphSolver | None:
        view, solver = self._view, self._request.solver
        if solver not in ("auto", "graph") or self._situation != view.situation:
            return None
        if view.undeclared and not view.undeclared.isdisjoint(regions_named(mission)):
            return None
        if view.graph is None:
            with self._budget.paused():
                return self._binding.find_graph(view, only_if_quick=solver == "auto")
        return view.graph

    def _searcher(self) -> "Searcher":
        with self._budget.paused():
            return self._view.searcher

    def _solve(self, mission: Formula, graph: GraphSolver | None, by_outcome: bool) -> tuple[str, Solution]:
        if graph and by_outcome:
            return "graph", graph.solve(mission)
        if graph and (
            found := graph.solve_if_able(mission, lambda paths: not self._checker.broken(mission, paths))
        ):
            return "graph", found
        self._view.confirm()
        solver = self._request.solver if self._request.solver in ("ilp", "anneal") else "direct"
        return solver, self._searcher().solve(mission, self._situation, self._request, self._budget)

    def _explain(self, plan: Plan, mission: Formula, graph: GraphSolver | None, collisions: bool) -> None:
        undecided = False

        def may_hold(part: Formula) -> bool:
            nonlocal undecided
            holds = self._searcher().satisfiable(
                part, self._situation, self._budget, collision_free=collisions
            )
            undecided |= holds is None
            return holds is not False

        if collisions and not may_hold(TRUE):
            plan.conflict = []  # the robots collide where they stand
            return
        conflict = minimal_conflict(mission, graph.graph.satisfiable if graph else may_hold)
        plan.conflict = [str(part) for part in conflict]
        if undecided:
            plan.reason = f"{plan.reason or 'There is no plan.'} {_NOT_MINIMAL}"
        plan.reason = plan.reason or explain(self._view.site, self._situation, conflict)
        if not collisions and (
            cause := coarse_cause(self._view.site, self._situation, mission, self._budget)
        ):
            plan.reason += f" {cause}"
