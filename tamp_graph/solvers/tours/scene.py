"""A site as it stands now: where the robots are, and what is closed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tamp_graph.maps.base import Position
from tamp_graph.mission.syntax import Atom, Formula, Park, truth_table
from tamp_graph.site.model import Place, Site
from tamp_graph.solvers.tours.distances import Closure, Distances


class Goal(NamedTuple):
    """Some robot visits, ends in, or touches one of these regions."""

    kind: str
    """`visit`, `end`, or `touch`, which is what a negated visit forbids. So a touch is never wanted."""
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
    closed: frozenset[Place] = frozenset()
    _steps: dict[tuple[str, ...], frozenset[tuple[int, int]]] = field(default_factory=dict)

    def open_arcs(self) -> np.ndarray:
        """[arc]: whether the closed places leave it open."""
        return self.distances.open_arcs(Closure(frozenset(), self.closed))

    def arcs_touching(self, goal: Goal) -> np.ndarray:
        """[arc]: whether driving it meets the goal, wherever it leads."""
        touching = np.zeros(len(self.site.map.arcs.costs), bool)
        for region in goal.regions if goal.kind == "touch" else ():
            touching[self.distances.arcs_touching(region)] = True
        return touching

    def steps_touching(self, goal: Goal) -> frozenset[tuple[int, int]]:
        """The same arcs, as pairs of nodes."""
        if goal.kind != "touch" or self.site.touchable.isdisjoint(goal.regions):
            return frozenset()
        if goal.regions not in self._steps:
            (tails, heads, _), touching = self.site.map.arcs, self.arcs_touching(goal)
            self._steps[goal.regions] = frozenset(zip(tails[touching].tolist(), heads[touching].tolist()))
        return self._steps[goal.regions]

    def goal(self, atom: Atom, positive: bool) -> tuple[Goal, bool]:
        """A mission's atom and sign, as a goal and sign."""
        if isinstance(atom, Park):  # all end inside exactly when none ends outside
            return Goal("end", atom.regions, outside=True), not positive
        robot = None if atom.robot is None else list(self.site.robots).index(atom.robot)
        kind = "touch" if atom.kind == "visit" and not positive else atom.kind
        return Goal(kind, (atom.region,), robot), positive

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
        moved = [path for path in concerned if len(path) > 1]
        if (
            moved
            and (steps := self.steps_touching(goal))
            and not all(steps.isdisjoint(pairwise(path)) for path in moved)
        ):
            return True
        at = {node for path in concerned for node in (path[-1:] if goal.kind == "end" else path)}
        nodes = self.nodes(goal)
        return not at.isdisjoint(nodes.tolist()) if len(nodes) < 500 else bool(np.isin(list(at), nodes).any())

    def holds(self, formula: Formula, paths: Sequence[Sequence[int]]) -> bool:
        return bool(truth_table(formula, lambda goal: int(self.met(goal, paths))) & 1)

    def paths(self, routes: Routes) -> dict[str, list[Position]]:
        return {robot: self.site.map.positions(nodes) for robot, nodes in zip(self.site.robots, routes.nodes)}
