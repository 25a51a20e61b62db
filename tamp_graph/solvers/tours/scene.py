"""A site as it stands now: where the robots are, and what is closed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tamp_graph.maps.base import Position
from tamp_graph.mission.syntax import Atom, Formula, Park, truth_table
from tamp_graph.site.model import Site
from tamp_graph.solvers.tours.distances import Distances


class Goal(NamedTuple):
    """Some robot visits, or ends in, one of these regions."""

    kind: str
    regions: tuple[str, ...]
    robot: int | None = None
    """None where any robot will do."""
    outside: bool = False
    """True for ending in *none* of the regions."""


class Routes(NamedTuple):
    cost: float
    nodes: list[list[int]]
    """Each robot's path."""


@dataclass(frozen=True)
class Scene:
    site: Site
    distances: Distances
    starts: list[int]
    blocked: frozenset[int] = frozenset()

    def goal(self, atom: Atom, positive: bool) -> tuple[Goal, bool]:
        """A mission's atom and sign, as a goal and sign."""
        if isinstance(atom, Park):  # all end inside exactly when none ends outside
            return Goal("end", atom.regions, outside=True), not positive
        robot = None if atom.robot is None else list(self.site.robots).index(atom.robot)
        return Goal(atom.kind, (atom.region,), robot), positive

    def nodes(self, goal: Goal) -> np.ndarray:
        parts = [self.site.regions[region].nodes for region in goal.regions]
        nodes = parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts))
        if not goal.outside:
            return nodes
        rest = self.site.map.free.copy()
        rest[nodes] = False
        return np.flatnonzero(rest)

    def met(self, goal: Goal, paths: Sequence[Sequence[int]]) -> bool:
        concerned = paths if goal.robot is None else [paths[goal.robot]]
        at = {node for path in concerned for node in (path if goal.kind == "visit" else path[-1:])}
        nodes = self.nodes(goal)
        return not at.isdisjoint(nodes.tolist()) if len(nodes) < 500 else bool(np.isin(list(at), nodes).any())

    def holds(self, formula: Formula, paths: Sequence[Sequence[int]]) -> bool:
        return bool(truth_table(formula, lambda goal: int(self.met(goal, paths))) & 1)

    def paths(self, routes: Routes) -> dict[str, list[Position]]:
        return {robot: self.site.map.positions(nodes) for robot, nodes in zip(self.site.robots, routes.nodes)}
