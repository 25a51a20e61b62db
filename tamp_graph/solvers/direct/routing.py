"""A formula over goals, as matrices.

Avoided regions leave the map, and what remains must never be harmed by one more visit. Then a robot
can take a shortest path from each goal to the next, whatever it passes on the way. Ends are modelled
exactly: a robot finishes in one of a few *classes* of nodes, alike in which end goals they meet.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tamp_graph import limits
from tamp_graph.mission.syntax import Formula, conjuncts, literals
from tamp_graph.paths.network import seconds_for
from tamp_graph.paths.roadmap import Closure, Roadmap
from tamp_graph.paths.shortest import path_to
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct import measuring
from tamp_graph.solvers.direct.goals import Agenda, Goal, forbidden, merge_choices
from tamp_graph.solvers.direct.scaling import Score

_CELLS_IN_TREES = 3_000_000
_FEW_POINTS, _MIDDLING_MAP = 24, 400_000
_ROUGH_POINTS = 400
_LONG_SECONDS = 0.4
_SHARE_FOR_DISTANCES = 0.7
_SECONDS_A_STEP, _SECONDS_A_NEW_STEP = 3e-6, 15e-6

Tour = tuple[list[int], int]
"""The points that a robot goes to after its start, and the class that it finishes in."""


class Routes(NamedTuple):
    cost: float
    nodes: list[list[int]]
    """Each robot's path."""
    agendas: Sequence[Agenda] = ()
    makespan: float = 0.0
    """Zero unless time is minimized."""
    lengths: Sequence[float] = ()
    """Each robot's cost."""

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
    """The first `required` goals must be met, and so must every formula in `conditions`.

    A `rough` problem has few entrances and guessed distances, so it is ready at once. `before_long` is
    called before true distances that will take a while.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        situation: Situation,
        formula: Formula,
        budget: Budget,
        *,
        rough: bool = False,
        before_long: Callable[[], None] = lambda: None,
    ) -> None:
        self.roadmap, self.situation = roadmap, situation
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
        at_point = self._find_points(budget, rough, before_long)
        banned_ends = [goal for goal in banned if goal.kind == "end"]
        exact = bool(banned_ends) or not all(positive for _, positive in optional)
        in_class = self._find_classes([*self.goals, *banned_ends], exact)
        concerns = np.ones((len(in_class), len(group)), bool)
        for row, goal in enumerate([*self.goals, *banned_ends]):
            if goal.robot is not None:
                concerns[row] = np.arange(len(group)) == goal.robot
        count = len(self.goals)
        may_finish = ~(concerns[count:].T @ in_class[count:])
        travel, finish = self._measure(budget, rough)
        self.matrices = Matrices(
            group, travel, finish, may_finish, concerns[:count], at_point, in_class[:count]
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

    def routes(self, tours: Sequence[Tour]) -> Routes:
        """Spell tours out as paths on the map. Those of a rough problem may turn out to cost infinity."""
        lengths, paths = [], []
        for robot, (points, final) in enumerate(tours):
            closure, path, length = self.closures[self.matrices.group[robot]], [self.points[robot]], 0.0
            legs: list[Any] = [[self.points[point]] for point in points]
            for targets in [*legs, self.classes[final]]:
                if len(targets):
                    cost, nodes = self._leg(closure, path[-1], targets)
                    length += cost
                    path += nodes
            lengths.append(length)
            paths.append(path)
        return Routes(sum(lengths), paths, lengths=lengths)

    def seconds_to_spell(self, distance: float) -> float:
        """Roughly how long routes of this length take to write out and check."""
        steps = distance / self.roadmap.mean_step
        return _SECONDS_A_STEP * steps + _SECONDS_A_NEW_STEP * min(steps, self.situation.site.map.size)

    def _leg(self, closure: Closure, source: int, targets: Any) -> tuple[float, list[int]]:
        if not self._few:
            return self.roadmap.network(closure).leg(source, np.asarray(targets))
        distances, predecessors = self.roadmap.trees(closure, [source])[0]
        target = int(targets[0] if len(targets) == 1 else targets[distances[targets].argmin()])
        return distances.item(target), path_to(target, predecessors)

    def _group_robots(self, avoided: list[Goal]) -> np.ndarray:
        site, groups, group = self.situation.site, dict[Closure, int](), []
        for robot, name in enumerate(site.robots):
            regions = frozenset(goal.regions[0] for goal in avoided if goal.robot in (None, robot))
            speed = site.vehicle(name).speed if self.roadmap.paced else 0.0
            group.append(groups.setdefault(Closure(regions, self.situation.closed, speed), len(groups)))
        self.closures = list(groups)
        return np.array(group)

    def _find_points(self, budget: Budget, rough: bool, before_long: Callable[[], None]) -> np.ndarray:
        """All entrances, unless their distances would not fit in memory or in the time."""
        roadmap, starts, groups = self.roadmap, self.situation.starts, len(self.closures)
        visited = [
            (row, region)
            for row, goal in enumerate(self.goals)
            if goal.kind != "end"
            for region in goal.regions
        ]
        entrances = {region: roadmap.entrances(region) for _, region in visited}
        count, size = len(starts) + sum(map(len, entrances.values())), self.situation.site.map.size
        few_enough = groups * count * size <= _CELLS_IN_TREES or (
            groups * count <= _FEW_POINTS and size <= _MIDDLING_MAP
        )
        room = min(limits.MISSION_POINTS, math.isqrt(limits.MISSION_DISTANCES // groups))
        self._few = few_enough and not rough and count <= room
        if len(starts) + len(entrances) > room:
            remedy = "Mention fewer regions, or let fewer robots avoid regions of their own."
            limits.require_at_most(len(starts) + len(entrances), room, "robots and regions to visit", remedy)
        if not (self._few or rough):
            nodes = np.concatenate([starts, *entrances.values()]).astype(np.int64)
            seconds = sum(roadmap.table(closure).seconds_for(nodes) for closure in self.closures)
            if seconds > min(_LONG_SECONDS, budget.left / 20):
                before_long()
                too_many = (seconds - _SHARE_FOR_DISTANCES * budget.left) / seconds_for(
                    roadmap.site.map, groups
                )
                room = min(room, count - math.ceil(too_many))
        room = min(room, _ROUGH_POINTS) if rough else room
        most = _most_each(list(map(len, entrances.values())), room - len(starts)) if count > room else None
        self.complete = most is None and not rough
        """Otherwise what is proved of this problem says nothing about the mission."""
        if most:
            entrances = {region: roadmap.some_entrances(region, most) for region in entrances}

        index: dict[int, int] = {}
        rows = [row for row, region in visited for _ in entrances[region]]
        columns = [
            index.setdefault(node, len(starts) + len(index))
            for _, region in visited
            for node in entrances[region]
        ]
        self.points = [*starts, *index]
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

    def _measure(self, budget: Budget, rough: bool) -> tuple[np.ndarray, np.ndarray]:
        shape, classes = (
            (len(self.closures), len(self.points), len(self.classes)),
            [c for c in self.classes if len(c)],
        )
        limits.require_at_most(math.prod(shape), limits.MISSION_DISTANCES, "distances", "Mention fewer ends.")
        way = measuring.by_guessing if rough else measuring.from_trees if self._few else measuring.from_table
        travel, ends = zip(
            *(way(self.roadmap, closure, self.points, classes, budget) for closure in self.closures)
        )
        finish = np.zeros(shape)
        finish[:, :, len(self.classes) - len(classes) :] = ends
        return travel[0][None] if len(travel) == 1 else np.array(travel), finish


def _most_each(sizes: list[int], total: int) -> int | None:
    """How many each may keep, for all to stay within the total. At least one; None if none need lose any."""
    most = bisect_right(
        range(1, max(sizes, default=1) + 1), total, key=lambda n: sum(min(n, size) for size in sizes)
    )
    return max(1, most) if max(1, most) < max(sizes, default=1) else None
