"""The pipeline: parse the mission, solve it, check the plan."""

import math
import os
from time import perf_counter
from types import TracebackType
from typing import Any, Self

from tamp_graph.binding import Binding, View
from tamp_graph.errors import InvalidPlanError, MissionError, StoreError, require_choice
from tamp_graph.mission.syntax import Formula
from tamp_graph.plan.result import Plan, Route, tidy
from tamp_graph.reporting import QUIET, Reporter
from tamp_graph.site.model import Site
from tamp_graph.solvers.budget import DEFAULT_SECONDS, Budget
from tamp_graph.solvers.conflict import minimal_conflict
from tamp_graph.solvers.request import Request
from tamp_graph.solvers.solution import Annealing, Solution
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
        time_limit: float | None = None,
        horizon: int | None = None,
        annealing: Annealing | None = None,
    ) -> Plan:
        """The cheapest routes that satisfy the mission."""
        request = Request(solver, DEFAULT_SECONDS if time_limit is None else time_limit, horizon, annealing)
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
        except MissionError:
            if view.stored:
                view.stored.confirm()  # a newer version of the site may have the region
            raise
        if request.solver in ("ilp", "anneal"):
            from tamp_graph.solvers.anneal import solve_by_annealing
            from tamp_graph.solvers.ilp.cells import solve_by_ilp
            from tamp_graph.solvers.tours.scene import Scene

            if view.stored:
                view.stored.confirm()
            started = perf_counter()
            scene = Scene(view.site, view.distances, list(view.site.robots.values()))
            budget = Budget(request.time_limit, self._reporter)
            if request.solver == "ilp":
                solution = solve_by_ilp(scene, mission, request.horizon, budget)
            else:
                solution = solve_by_annealing(scene, mission, request.annealing or Annealing(), budget)
            plan = _certify(view, mission, solution, request.solver)
            plan.seconds = perf_counter() - started
            return plan
        graph = view.graph
        if graph is None:
            paused = perf_counter()
            graph = self._binding.find_graph(view)
            started += perf_counter() - paused
        plan = _certify(view, mission, graph.solve(mission), "graph")
        if plan.status == "infeasible":
            plan.conflict = [str(part) for part in minimal_conflict(mission, graph.graph.satisfiable)]
        plan.seconds = perf_counter() - started
        return plan


def _certify(view: View, mission: Formula, solution: Solution, solver: str) -> Plan:
    """Turn a solver's claim into a plan, if the independent checker agrees with it."""
    status, claimed, paths, bound, reason, target = solution
    if paths is None or claimed is None:
        return Plan(status, None, None if bound is None else tidy(bound), solver, 0, reason=reason)
    try:
        costs = view.checker.check(mission, paths)
        cost = math.fsum(costs.values())
        if not math.isclose(cost, claimed, rel_tol=1e-9):
            raise InvalidPlanError(f"it costs {cost}, not {claimed}.")
    except InvalidPlanError as error:
        fault = f"the `{solver}` solver's plan failed its check, and is withheld: {error}"
        if solver == "graph":
            raise StoreError(f"{fault} The stored graph is damaged: drop it and build it again.") from error
        raise RuntimeError(f"{fault} This is a bug in tamp-graph.") from error
    routes = {robot: Route(tidy(costs[robot]), path) for robot, path in paths.items()}
    cost = tidy(cost)
    bound = cost if status == "optimal" else min(cost, tidy(bound or 0))
    return Plan(status, cost, bound, solver, 0, routes, None, reason, target)
