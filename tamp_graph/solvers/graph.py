"""The online stage (Algorithm 2): target marking, backtracking, projection."""

from itertools import repeat

import numpy as np

from tamp_graph.basis.graph import Run
from tamp_graph.maps.base import Position
from tamp_graph.mission.normal import FALSE, TRUE, join, literal, normalise
from tamp_graph.mission.syntax import And, Atom, Formula, Not, Or, Park, Term, chains
from tamp_graph.plan.checker import Checker
from tamp_graph.plan.result import INFEASIBLE, Solution, Target
from tamp_graph.site.model import Site
from tamp_graph.store.protocol import StoredGraph


class GraphSolver:
    def __init__(self, site: Site, graph: StoredGraph) -> None:
        self.graph = graph
        self._site = site
        self._fingerprint = site.fingerprint
        self._touchable = site.touchable
        self._robots = list(site.robots)
        self._starts = site.map.positions(list(site.robots.values()))
        self._sequences: dict[int, list[Position]] = {}

    def answer(self, mission: Formula, checker: Checker) -> Solution | None:
        """None where the graph cannot tell.

        For a mission that it does not decide, it is asked for something that the mission implies. If nothing
        gives even that, the mission is impossible; and if the cheapest plan for it will do, that is optimal.
        """
        if self.decides(mission):
            return self.solve(mission)
        implied = normalise(mission, self._implied)
        if implied in (TRUE, FALSE) or chains(mission):  # there is nothing to ask the graph
            return None
        solution = self.solve(implied)
        return None if solution.paths and checker.broken(mission, solution.paths) else solution

    def decides(self, part: Formula, positive: bool = True) -> bool:
        """A marking has where the team's centres were and are: not whose, nor what their bodies touched."""
        if type(part) is Term:
            return part.robot is None and (
                positive or part.kind == "end" or part.region not in self._touchable
            )
        if type(part) is Not:
            return self.decides(part.operand, not positive)
        return isinstance(part, And | Or) and all(map(self.decides, part.operands, repeat(positive)))

    def solve(self, mission: Formula) -> Solution:
        run = self.graph.cheapest(mission)
        if run is None:
            return INFEASIBLE
        target = Target(self._fingerprint, self.graph.construction, run.rank, run.visited, run.occupied)
        return Solution("optimal", run.cost, self.project(run), None, None, target)

    def _implied(self, atom: Atom, positive: bool) -> Formula:
        if isinstance(atom, Term):
            exact = atom.robot is None or len(self._robots) == 1
            return literal(Term(atom.kind, atom.region), positive) if positive or exact else TRUE
        if not (positive and isinstance(atom, Park)):
            return TRUE
        regions = self._site.regions
        inside = np.concatenate([regions[name].nodes for name in atom.regions])
        apart = [
            name for name in self._site.regions_for("end") if not np.isin(regions[name].nodes, inside).any()
        ]
        someone = join(Or, [Term("end", name) for name in atom.regions])
        return join(And, [someone, *(Not(Term("end", name)) for name in apart)])

    def project(self, run: Run) -> dict[str, list[Position]]:
        """The paper's function F: each transition becomes its minimal sequence."""
        paths = [[start] for start in self._starts]
        for robot, transitions in run.edges:
            for transition in transitions:
                paths[robot] += self._sequences.get(transition) or self._sequence(transition)
        return dict(zip(self._robots, paths))

    def _sequence(self, transition: int) -> list[Position]:
        _, _, _, offsets, nodes = self.graph.net.transitions
        positions = self._site.map.positions(nodes[offsets[transition] : offsets[transition + 1]])
        self._sequences[transition] = positions
        return positions
