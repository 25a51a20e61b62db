"""A formula over goals, as matrices.

Avoided regions leave the map, and what remains must never be harmed by one more visit. Then a robot
can take a shortest path from each goal to the next, whatever it passes on the way. Ends are modelled
exactly: a robot finishes in one of a few *classes* of nodes, alike in which end goals they meet.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tamp_graph import limits
from tamp_graph.mission.syntax import And, Formula, conjuncts, literals, truth_table
from tamp_graph.paths.roadmap import Closure, PrunedTree, Roadmap, ShortestPaths
from tamp_graph.paths.shortest import path_to
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.goals import Agenda, Goal, forbidden, merge_choices
from tamp_graph.solvers.direct.scaling import Score

_PRUNED_NODES = 8_000_000
_SECONDS_A_STEP = 4e-6

Tour = tuple[list[int], int]
"""The points that a robot goes to after its start, and the class that it finishes in."""


class Routes(NamedTuple):
    cost: float
    nodes: list[list[int]]
    """Each robot's path."""
    agendas: Sequence[Agenda] = ()
    makespan: float = 0.0
    """Zero unless time is minimized."""

    @property
    def score(self) -> Score:
        return Score(self.makespan, self.cost)


class Outcome(NamedTuple):
    """The best routes that were found for a formula, and what none can beat."""

    routes: Routes | None
    bound: Score
    exact: bool


class BestTours(NamedTuple):
    """What an engine found, and what it proved that nothing can beat."""

    tours: list[Tour] | None
    bound: float
    exact: bool
    """The tours are optimal, or there are none."""


class Matrices(NamedTuple):
    """Point r is robot r's start, and the other points are entrances to visit goals.

    Robots with the same closure are a group, and share distances.
    """

    group: np.ndarray
    """[robot]"""
    travel: np.ndarray
    """[group, point, point]"""
    finish: np.ndarray
    """[group, point, class]"""
    may_finish: np.ndarray
    """[robot, class]"""
    concerns: np.ndarray
    """[goal, robot]"""
    at_point: np.ndarray
    """[goal, point]: going there meets the goal, unless it is a chain."""
    in_class: np.ndarray
    """[goal, class]: finishing there meets the goal."""


class RoutingProblem:
    """The first `required` goals must be met, and so must every formula in `conditions`."""

    def __init__(self, roadmap: Roadmap, situation: Situation, formula: Formula, budget: Budget) -> None:
        self.roadmap, self.situation = roadmap, situation
        self._pruned: dict[tuple[int, int], PrunedTree] = {}
        self._pruned_nodes = 0
        required: list[Any] = []
        self.conditions: list[Formula] = []
        banned: list[Goal] = []
        for part in conjuncts(merge_choices(formula)):
            if goal := forbidden(part):
                banned.append(goal)
            else:
                (required if isinstance(part, Goal) else self.conditions).append(part)
        optional: list[Any] = [signed for part in self.conditions for signed in literals(part)]
        self.required = len(required)
        self.goals: list[Goal] = list(dict.fromkeys([*required, *(goal for goal, _ in optional)]))

        group = self._group_robots([goal for goal in banned if goal.kind == "touch"])
        at_point = self._find_points()
        banned_ends = [goal for goal in banned if goal.kind == "end"]
        exact = bool(banned_ends) or not all(positive for _, positive in optional)
        in_class = self._find_classes([*self.goals, *banned_ends], exact)
        concerns = np.ones((len(in_class), len(group)), bool)
        for row, goal in enumerate([*self.goals, *banned_ends]):
            if goal.robot is not None:
                concerns[row] = np.arange(len(group)) == goal.robot
        count = len(self.goals)
        may_finish = ~(concerns[count:].T @ in_class[count:])
        self.matrices = Matrices(
            group, *self._measure(budget), may_finish, concerns[:count], at_point, in_class[:count]
        )

    def cost(self, tours: Sequence[Tour]) -> float:
        total = 0.0
        for robot, ((points, final), group) in enumerate(zip(tours, self.matrices.group)):
            stops = [robot, *points]
            total += (
                self.matrices.travel[group, stops[:-1], points].sum()
                + self.matrices.finish[group, stops[-1], final]
            )
        return float(total)

    def satisfied(self, tours: Sequence[Tour]) -> bool:
        """Whether the tours meet the conditions too."""
        matrices, met = self.matrices, np.zeros(len(self.goals), bool)
        for robot, (points, final) in enumerate(tours):
            met |= matrices.concerns[:, robot] & (
                matrices.at_point[:, points].any(axis=1) | matrices.in_class[:, final]
            )
        values = dict(zip(self.goals, met.astype(int).tolist()))
        return bool(truth_table(And(tuple(self.conditions)), values.__getitem__) & 1)

    def routes(self, tours: Sequence[Tour]) -> Routes:
        """Spell tours out as paths on the map."""
        cost, paths = 0.0, []
        for robot, (points, final) in enumerate(tours):
            group, path = self.matrices.group[robot], [self.points[robot]]
            legs: list[Any] = [[self.points[point]] for point in points]
            for targets in [*legs, self.classes[final]]:
                if len(targets):
                    tree = self._tree(group, path[-1])
                    target = int(
                        targets[0] if len(targets) == 1 else targets[tree.distances[targets].argmin()]
                    )
                    cost += tree.distances.item(target)
                    path += path_to(target, tree.predecessors)
            paths.append(path)
        return Routes(cost, paths)

    def seconds_to_spell(self, distance: float) -> float:
        """Roughly how long routes of this length take to write out and check."""
        return _SECONDS_A_STEP * distance / self.roadmap.mean_step

    def _tree(self, group: int, source: int) -> ShortestPaths:
        if pruned := self._pruned.get((group, source)):
            return pruned.spread(self.situation.site.map.size)
        return self.roadmap.trees(self.closures[group], [source])[0]

    def _keep_pruned(self, group: int, source: int, tree: ShortestPaths, budget: Budget) -> None:
        """Trees that the cache will drop must not be grown again after the time is up."""
        if self._pruned_nodes < _PRUNED_NODES:
            ends = [nodes[tree.distances[nodes].argmin()] for nodes in self.classes if len(nodes)]
            pruned = self._pruned[group, source] = PrunedTree.of(tree, np.array([*self.points, *ends]))
            self._pruned_nodes += len(pruned.nodes)
        else:
            budget.keep_back(self.roadmap.tree_seconds * (len(self.goals) + len(self.situation.starts)))

    def _group_robots(self, avoided: list[Goal]) -> np.ndarray:
        groups: dict[frozenset[str], int] = {}
        group = [
            groups.setdefault(
                frozenset(goal.regions[0] for goal in avoided if goal.robot in (None, robot)), len(groups)
            )
            for robot in range(len(self.situation.starts))
        ]
        self.closures = [Closure(regions, self.situation.closed) for regions in groups]
        return np.array(group)

    def _find_points(self) -> np.ndarray:
        robots = len(self.situation.starts)
        index: dict[int, int] = {}
        rows, columns = [], []
        for row, goal in enumerate(self.goals):
            for region in goal.regions if goal.kind != "end" else ():
                for node in self.roadmap.entrances(region):
                    rows.append(row)
                    columns.append(index.setdefault(node, robots + len(index)))
        self.points = [*self.situation.starts, *index]
        remedy = "Mention fewer or smaller regions, or use larger cells."
        limits.require_at_most(len(self.points), limits.MISSION_POINTS, "starts and region entrances", remedy)
        at_point = np.zeros((len(self.goals), len(self.points)), bool)
        at_point[rows, columns] = True
        return at_point

    def _find_classes(self, goals: list[Goal], exact: bool) -> np.ndarray:
        """Unless some end is unwanted, class 0 lists no nodes and means stopping on the spot."""
        self.classes: list[np.ndarray] = [np.zeros(0, np.int64)]
        ends = {row: goal.nodes(self.situation.site) for row, goal in enumerate(goals) if goal.kind == "end"}
        if not ends:
            return np.zeros((len(goals), 1), bool)
        free = self.situation.site.map.free
        nodes = np.flatnonzero(free) if exact else np.unique(np.concatenate(list(ends.values())))
        kind, kinds = np.zeros(len(nodes), np.int64), 1
        members = {row: nodes.searchsorted(inside) for row, inside in ends.items()}
        for inside in members.values():  # each goal splits the classes that it cuts through
            present, split = np.unique(kind[inside], return_inverse=True)
            kind[inside] = kinds + split
            kinds += len(present)
        present, kind = np.unique(kind, return_inverse=True)
        self.classes = [nodes[kind == final] for final in range(len(present))]
        if not exact:
            self.classes.insert(0, nodes[:0])
        in_class = np.zeros((len(goals), len(self.classes)), bool)
        for row, inside in members.items():
            in_class[row, kind[inside] + (not exact)] = True
        return in_class

    def _measure(self, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
        count, roadmap = len(self.points), self.roadmap
        on_the_spot = not len(self.classes[0])
        entries = len(self.closures) * count * (count + len(self.classes))
        remedy = "Mention fewer regions, or let fewer robots avoid regions of their own."
        limits.require_at_most(entries, limits.MISSION_DISTANCES, "distances", remedy)
        columns = np.concatenate([self.points, *self.classes])
        firsts = np.cumsum([0] + [1] * count + [len(nodes) for nodes in self.classes[on_the_spot:]])[:-1]
        table = np.empty((len(self.closures), count, len(firsts)))
        for group, closure in enumerate(self.closures):
            for first in range(0, count, roadmap.batch):
                sources = self.points[first : first + roadmap.batch]
                trees = roadmap.trees(closure, sources, budget)
                for source, tree in (
                    zip(sources, trees) if len(self.closures) * count > roadmap.capacity else ()
                ):
                    self._keep_pruned(group, source, tree, budget)
                rows = np.array([tree.distances[columns] for tree in trees])
                table[group, first : first + len(trees)] = np.minimum.reduceat(rows, firsts, axis=1)
        finish = np.zeros((len(self.closures), count, len(self.classes)))
        finish[:, :, on_the_spot:] = table[:, :, count:]
        return np.ascontiguousarray(table[:, :, :count]), finish
