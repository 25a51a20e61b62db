"""The distances between a problem's starts, entrances and ends, and the way back from tours to paths.

Avoided regions leave the map, and what remains must never be harmed by one more visit. Then a robot
can take a shortest path from each goal to the next, whatever it passes on the way. Ends are modelled
exactly: a robot finishes in one of a few *classes* of nodes, alike in which end goals they meet.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tamp_graph import limits
from tamp_graph.mission.syntax import literals
from tamp_graph.paths.roadmap import Closure
from tamp_graph.paths.shortest import path_to
from tamp_graph.problem import measuring
from tamp_graph.problem.evaluate import evaluate
from tamp_graph.problem.goals import End, Goal
from tamp_graph.problem.model import Problem, RobotState
from tamp_graph.problem.points import choose_points
from tamp_graph.problem.routes import Activity, Routes
from tamp_graph.problem.score import Score
from tamp_graph.problem.ways import Ways
from tamp_graph.runtime.search_monitor import SearchMonitor

_SECONDS_A_STEP = 3e-6
_SECONDS_A_NEW_STEP = 15e-6

_Leg = tuple[float, list[int]]
"""A leg's cost, and its nodes after the first."""


class Tour(NamedTuple):
    """One robot's route, in a matrix's terms."""

    points: list[int]
    """Those that it goes to after its start."""
    final: int
    """The class that it finishes in."""
    activities: Sequence[Activity] = ()
    """What it does at each point. An engine for plain visits need not say."""
    ways: Sequence[int] = ()
    """Which way each leg takes, the last included, if the matrix has `ways`."""


class BestTours(NamedTuple):
    """What an exact engine found, and the distance that it proved nothing can beat."""

    tours: list[Tour] | None
    bound: float
    exact: bool
    """The tours are optimal, or there are none."""


class Matrices(NamedTuple):
    """A problem's distances as arrays. Point r is robot r's start, and the others are entrances.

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
    """[goal, point]: going there meets the goal, if it is a plain visit."""
    in_class: np.ndarray
    """[goal, class]: finishing there meets the goal."""


class DistanceMatrix:
    """A problem's points and classes, and the distances between them. Goals are in `problem.demands`' order.

    A `rough` matrix has few entrances and guessed distances, so it is ready at once. `before_long` is
    called before true distances that will take a while.
    """

    def __init__(
        self,
        problem: Problem,
        monitor: SearchMonitor,
        *,
        rough: bool = False,
        before_long: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem = problem
        goals, _, conditions, banned_ends, _ = problem.demands
        groups: dict[Closure, int] = {}
        robots = range(len(problem.robots))
        group = np.array([groups.setdefault(problem.closure(robot), len(groups)) for robot in robots])
        self.closures = list(groups)
        chosen = choose_points(problem, self.closures, monitor.budget, rough, before_long)
        self.points = chosen.nodes
        self.complete = chosen.has_every_entrance
        """Otherwise what is proved of this problem says nothing about the mission."""
        self.is_exhaustive = chosen.has_inner_nodes
        """Whether every place to stop and every way is listed. Otherwise only bounds on distance are true."""
        self._few = chosen.are_few
        all_wanted = all(wanted for condition in conditions for _, wanted in literals(condition))
        in_class = self._find_classes([*goals, *banned_ends], bool(banned_ends) or not all_wanted)
        concerns = np.ones((len(in_class), len(group)), bool)
        for row, goal in enumerate([*goals, *banned_ends]):
            if goal.robot is not None:
                concerns[row] = np.arange(len(group)) == goal.robot
        count = len(goals)
        may_finish = concerns[count:].T.astype(np.float32) @ in_class[count:].astype(np.float32) == 0
        travel, finish = self._measure(self.closures, monitor, rough)
        self.arrays = Matrices(
            group, travel, finish, may_finish, concerns[:count], chosen.at_point, in_class[:count]
        )
        self.ways: Ways | None = None
        """They are listed where speed limits meet resources."""
        self.paced = travel, finish
        """The same two for the quickest ways, by the kinds of `ways`."""
        if problem.site.map.speed_limits is not None and problem.has_resources and problem.counts_time:
            self.ways = Ways(problem, self.points, self.classes, monitor.budget.require_time)
            self.paced = self._measure(self.ways.closures, monitor, rough)
            self.is_exhaustive &= self.ways.is_whole

    def score(self, tours: Sequence[Tour]) -> Score:
        """Score tours by the matrix's distances."""
        travel, finish = self.arrays.travel, self.arrays.finish
        legs = []
        for robot, (tour, group) in enumerate(zip(tours, self.arrays.group.tolist())):
            points = [robot, *tour.points]
            between = [travel.item(group, *leg) for leg in pairwise(points)]
            legs.append([*between, finish.item(group, points[-1], tour.final)])
            if self.ways and tour.ways:
                legs[-1] = self.ways.arrays.distance[list(tour.ways)].tolist()
        return self._score(tours, legs)

    def routes(self, tours: Sequence[Tour]) -> Routes:
        """Spell tours out as paths on the map. Those of a rough matrix may turn out to cost infinity."""
        paths, legs, steps = zip(*(self._spelled(robot, tour) for robot, tour in enumerate(tours)))
        placed = self.problem.has_resources
        stops = [
            [
                activity._replace(step=step) if placed else activity
                for activity, step in zip(tour.activities, own)
                if not activity.task.is_passing
            ]
            for tour, own in zip(tours, steps)
        ]
        return Routes(list(paths), stops, self._score(tours, legs))

    def seconds_to_spell(self, distance: float) -> float:
        """Estimate how long routes of this length take to write out and check."""
        steps = distance / self.problem.roadmap.mean_step
        return _SECONDS_A_STEP * steps + _SECONDS_A_NEW_STEP * min(steps, self.problem.site.map.size)

    def _spelled(self, robot: int, tour: Tour) -> tuple[list[int], list[float], list[int]]:
        """Give a tour's path, and the cost and the last step of each of its legs."""
        path = [self.points[robot]]
        costs = []
        steps = []
        for cost, nodes in self._by_ways(robot, tour) if tour.ways else self._by_shortest_paths(robot, tour):
            path += nodes
            costs.append(cost)
            steps.append(len(path) - 1)
        return path, costs, steps

    def _by_ways(self, robot: int, tour: Tour) -> list[_Leg]:
        assert self.ways
        legs = zip([robot, *tour.points], tour.ways)
        return [
            (self.ways.arrays.distance.item(way), self.ways.path(robot, point, way)) for point, way in legs
        ]

    def _by_shortest_paths(self, robot: int, tour: Tour) -> list[_Leg]:
        roadmap = self.problem.roadmap
        closure = self.closures[self.arrays.group.item(robot)]
        sources = [self.points[point] for point in (robot, *tour.points)]
        ends = self.classes[tour.final]
        if not self._few:
            network = roadmap.network(closure)
            legs = [network.leg(source, np.array([target])) for source, target in pairwise(sources)]
            return [*legs, network.leg(sources[-1], ends) if len(ends) else (0.0, [])]
        if not (tour.points or len(ends)):
            return [(0.0, [])]
        trees = roadmap.trees(closure, sources)
        targets = [*sources[1:], int(ends[trees[-1].distances[ends].argmin()]) if len(ends) else sources[-1]]
        return [(tree.distances.item(to), path_to(to, tree.predecessors)) for tree, to in zip(trees, targets)]

    def _score(self, tours: Sequence[Tour], legs: Sequence[list[float]]) -> Score:
        problem = self.problem
        distance = float(sum(map(sum, legs)))
        makespan = max(map(self._duration, problem.robots, tours, legs)) if problem.timed else 0.0
        if not problem.worth:
            return Score(makespan, distance)
        done = {activity.task.job for tour in tours for activity in tour.activities}
        return Score(
            makespan, distance, forgone=math.fsum(t.worth for t in problem.tasks if t.job not in done)
        )

    def _duration(self, robot: RobotState, tour: Tour, legs: list[float]) -> float:
        seconds = None
        if self.ways and tour.ways:
            seconds = (self.ways.arrays.paced[list(tour.ways)] / robot.speed).tolist()
        return evaluate(robot, [activity.stop for activity in tour.activities], legs, seconds).duration

    def _find_classes(self, goals: list[Goal], exact: bool) -> np.ndarray:
        """Group nodes by the end goals that they meet.

        Unless some end is unwanted, class 0 lists no nodes and means stopping on the spot.
        """
        self.classes: list[np.ndarray] = [np.zeros(0, np.int64)]
        ends = {row: goal.nodes(self.problem.site) for row, goal in enumerate(goals) if isinstance(goal, End)}
        if not ends:
            return np.zeros((len(goals), 1), bool)
        free = self.problem.site.map.free
        nodes = np.flatnonzero(free) if exact else np.unique(np.concatenate(list(ends.values())))
        kind = np.zeros(len(nodes), np.int64)
        kinds = 1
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

    def _measure(self, closures: list[Closure], monitor: SearchMonitor, rough: bool) -> measuring.Tables:
        shape = (len(closures), len(self.points), len(self.classes))
        classes = [c for c in self.classes if len(c)]
        limits.require_at_most(math.prod(shape), limits.MISSION_DISTANCES, "distances", "Mention fewer ends.")
        way = measuring.from_table if self.problem.tasks or self.problem.charges else measuring.to_ends_only
        way = measuring.by_guessing if rough else measuring.from_trees if self._few else way
        travel, ends = zip(
            *(way(self.problem.roadmap, closure, self.points, classes, monitor) for closure in closures)
        )
        finish = np.zeros(shape)
        finish[:, :, len(self.classes) - len(classes) :] = ends
        return travel[0][None] if len(travel) == 1 else np.array(travel), finish
