"""The online stage (Algorithm 2): target marking, backtracking, projection."""

from tamp_graph.basis.graph import Run
from tamp_graph.maps.base import Position
from tamp_graph.mission.syntax import Formula
from tamp_graph.plan.result import INFEASIBLE, Solution, Target
from tamp_graph.site.model import Site
from tamp_graph.store.protocol import StoredGraph


class GraphSolver:
    def __init__(self, site: Site, graph: StoredGraph) -> None:
        self.graph = graph
        self._map = site.map
        self._fingerprint = site.fingerprint
        self._robots = list(site.robots)
        self._starts = site.map.positions(list(site.robots.values()))
        self._sequences: dict[int, list[Position]] = {}

    def solve(self, mission: Formula) -> Solution:
        run = self.graph.cheapest(mission)
        if run is None:
            return INFEASIBLE
        target = Target(self._fingerprint, self.graph.construction, run.rank, run.visited, run.occupied)
        return Solution("optimal", run.cost, self.project(run), None, None, target)

    def project(self, run: Run) -> dict[str, list[Position]]:
        """The paper's function F: each transition becomes its minimal sequence."""
        paths = [[start] for start in self._starts]
        for robot, transitions in run.edges:
            for transition in transitions:
                paths[robot] += self._sequences.get(transition) or self._sequence(transition)
        return dict(zip(self._robots, paths))

    def _sequence(self, transition: int) -> list[Position]:
        _, _, _, offsets, nodes = self.graph.net.transitions
        positions = self._map.positions(nodes[offsets[transition] : offsets[transition + 1]])
        self._sequences[transition] = positions
        return positions
