"""Algorithm 2 of the paper plans online: it finds the target marking, backtracks, and projects to paths.

He, Yuan, Ran and Lefebvre, "Optimal Task and Motion Planning for Autonomous Systems Using Petri Nets", 2025.
We find the target by filtering markings in order of cost, in place of the integer program (4).
"""

from collections.abc import Callable
from typing import Any

from tamp_graph.basis.graph import Run
from tamp_graph.checker.checker import Checker
from tamp_graph.errors import InvalidPlanError
from tamp_graph.maps.base import Position
from tamp_graph.mission.normal import FALSE, TRUE
from tamp_graph.mission.syntax import And, FinishBy, Formula, chains, conjuncts
from tamp_graph.plan.result import INFEASIBLE, Solution, Target
from tamp_graph.site.model import Site
from tamp_graph.solvers.stored_graph.query import QueryTranslator
from tamp_graph.store.protocol import StoredGraph


class GraphSolver:
    """Algorithm 2 on one stored graph. `robots` says who stands on each of the site file's starts."""

    def __init__(self, site: Site, graph: StoredGraph, robots: tuple[str, ...]) -> None:
        self.graph = graph
        self.translator = QueryTranslator(
            site, graph.scope, at_home=[site.robots[r] for r in robots] == list(site.robots.values())
        )
        self.ignores_batteries = site.has_batteries
        """Whether the site has batteries, of which a graph knows nothing."""
        self._site = site
        self._robots = robots
        self._identity = site.fingerprint, graph.construction
        self._part = 0 if graph.scope.name is None else list(site.graphs).index(graph.scope.name)
        starts = dict(zip(robots, site.map.positions(list(site.robots.values()))))
        self._starts = [(robot, starts[robot]) for robot in site.robots]
        self._sequences: dict[int, list[Position]] = {}

    def solve(self, query: Formula) -> Solution:
        """Find the cheapest plan whose last marking satisfies a query, or prove that there is none."""
        run = self.graph.cheapest(query)
        if run is None:
            return INFEASIBLE
        target = Target(*self._identity, run.rank, run.visited, run.occupied, self._part)
        return Solution("optimal", run.cost, self.project(run), None, None, target)

    def judge_of(self, mission: Formula) -> Callable[[And], bool] | None:
        """Make a test of whether some of a mission's conjuncts can hold together, if the graph decides it."""
        queries: dict[int, Any] = {id(part): self.translator.exact(part) for part in conjuncts(mission)}
        if self.ignores_batteries or not all(queries.values()):
            return None
        return lambda some: self.graph.satisfiable(And(tuple([queries[id(part)] for part in some.operands])))

    def project(self, run: Run) -> dict[str, list[Position]]:
        """Expand each transition into its minimal sequence, as the paper's function F does."""
        paths = {robot: [start] for robot, start in self._starts}
        for robot, transitions in run.edges:
            path = paths[self._robots[robot]]
            for transition in transitions:
                path += self._sequences.get(transition) or self._sequence(transition)
        return paths

    def _sequence(self, transition: int) -> list[Position]:
        _, _, _, offsets, nodes = self.graph.net.transitions
        positions = self._site.map.positions(nodes[offsets[transition] : offsets[transition + 1]])
        self._sequences[transition] = positions
        return positions


def look_up(
    graphs: list[GraphSolver], mission: Formula, checker: Checker
) -> tuple[GraphSolver, Solution] | None:
    """Find the graph that answers a mission, and its answer, or None where none can tell.

    If none decides the mission, one is asked a relaxation of it: what it implies, with no `finish_by` and no
    batteries. If nothing gives even that, the mission is impossible; and if the cheapest plan for it will
    do, that is optimal.
    """
    for graph in graphs:
        if not graph.ignores_batteries and (query := graph.translator.exact(mission)):
            return graph, graph.solve(query)
    if not (relaxation := _relaxation(graphs, mission)):
        return None
    graph, query = relaxation
    solution = graph.solve(query)
    if solution.paths:
        try:
            checker.routes(mission, solution.paths)
        except InvalidPlanError:
            return None
    return graph, solution


def _relaxation(graphs: list[GraphSolver], mission: Formula) -> tuple[GraphSolver, Formula] | None:
    """Find a graph and a query that every plan for the mission satisfies, as close to it as can be."""
    untimed = And(tuple(part for part in conjuncts(mission) if type(part) is not FinishBy))
    if not untimed.operands or chains(untimed):
        return None
    for graph in graphs:
        if query := graph.translator.exact(untimed):
            return graph, query
    covering = next((graph for graph in graphs if graph.translator.covers(untimed)), None)
    if not covering or (implied := covering.translator.implied(untimed)) in (TRUE, FALSE):
        return None
    return covering, implied
