"""The pipeline: parse the mission, solve it, check the plan."""

import os
from collections.abc import Iterable, Iterator, Mapping
from time import perf_counter
from types import TracebackType
from typing import Any, Self

from tamp_graph.binding import Binding, View
from tamp_graph.errors import InputError, StoreError, require_choice
from tamp_graph.mission.syntax import Formula, regions_named
from tamp_graph.plan.certify import certify
from tamp_graph.plan.result import Plan
from tamp_graph.reporting import QUIET, Reporter
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.budget import DEFAULT_SECONDS, Budget
from tamp_graph.solvers.conflict import minimal_conflict
from tamp_graph.solvers.explain import explain
from tamp_graph.solvers.graph import GraphSolver
from tamp_graph.solvers.request import Annealing, Request
from tamp_graph.store.protocol import Replaced

CONSTRUCTIONS = ("compact", "paper")

_ATTEMPTS = 20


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
        horizon: int | None = None,
        annealing: Annealing | None = None,
    ) -> Plan:
        """The cheapest routes that satisfy the mission.

        `at` gives the robots that have left their starts, and `block` positions that are closed.
        `time_limit` is in seconds, and bounds any search; the default is 60.
        """
        seconds = DEFAULT_SECONDS if time_limit is None else time_limit
        block = list(block) if isinstance(block, Iterator) else block  # it may be read more than once
        request = Request(solver, at, block, seconds, horizon, annealing)
        request.validate()
        for _ in range(_ATTEMPTS):
            view = self._binding.view
            try:
                return self._answer(view, mission, request)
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

    def _answer(self, view: View, text: str, request: Request) -> Plan:
        started = perf_counter()
        try:
            mission = view.parser.parse(text)
            situation, checker = view.situation, view.checker
            if request.at or request.block:
                situation = Situation.of(view.site, request.at, request.block)
                checker = checker.given(situation)
        except InputError:
            view.confirm()  # a newer version of the site may accept it
            raise

        paused = perf_counter()
        graph = self._graph_for(view, mission, situation, request)
        if graph is None:
            view.confirm()
            view.searcher  # noqa: B018 - loading it is start-up
        started += perf_counter() - paused
        budget = Budget(request.time_limit, self._reporter)

        if graph:
            solver, solution = "graph", graph.solve(mission)
        else:
            solver = "direct" if request.solver in ("auto", "graph") else request.solver
            solution = view.searcher.solve(mission, situation, request, budget)
        plan = certify(checker, mission, solution, solver)

        if plan.status == "infeasible":
            may_hold = (
                graph.graph.satisfiable
                if graph
                else lambda part: view.searcher.may_hold(part, situation, budget)
            )
            conflict = minimal_conflict(mission, may_hold)
            plan.conflict = [str(part) for part in conflict]
            unfinished = f"{budget.ending}, so the conflict may hold needless terms."
            plan.reason = explain(view.site, situation, conflict) if graph or budget.left else unfinished
        plan.seconds = perf_counter() - started
        return plan

    def _graph_for(
        self, view: View, mission: Formula, situation: Situation, request: Request
    ) -> GraphSolver | None:
        if request.solver not in ("auto", "graph") or situation != view.situation:
            return None
        if view.undeclared and not view.undeclared.isdisjoint(regions_named(mission)):
            return None
        return view.graph or self._binding.find_graph(view, only_if_quick=request.solver == "auto")
