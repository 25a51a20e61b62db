"""Where speed limits slow short ways, a leg can be driven in several: each longer one is quicker."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tamp_graph.paths.pareto import ParetoTree, pareto_tree
from tamp_graph.paths.roadmap import Closure
from tamp_graph.problem.model import Problem


class WayArrays(NamedTuple):
    """The ways of every leg. A *kind* of robot is a closure and a speed.

    A leg's *target* is a point or, numbered after the points, a class to finish in.
    """

    first: np.ndarray
    """[kind, point, target]: the leg's ways run from there up to the next target's."""
    distance: np.ndarray
    """[way]"""
    paced: np.ndarray
    """[way]: its seconds, times the robot's speed."""


NO_WAYS = WayArrays(np.zeros((0, 0, 0), np.int64), np.zeros(0), np.zeros(0))


class Ways:
    """The Pareto-optimal ways between a problem's points, and from them to its classes."""

    def __init__(
        self, problem: Problem, points: list[int], classes: list[np.ndarray], watch: Callable[[], None]
    ) -> None:
        self._roadmap = problem.roadmap
        self._points = points
        self._classes = classes
        kinds: dict[Closure, int] = {}
        closures = (problem.closure(r)._replace(speed=robot.speed) for r, robot in enumerate(problem.robots))
        self.kind = [kinds.setdefault(closure, len(kinds)) for closure in closures]
        """[robot]"""
        self.closures = list(kinds)
        """[kind]"""
        self.is_whole = True
        """Otherwise some ways were left out."""
        counts = []
        found = []
        for closure in self.closures:
            for node in points:
                watch()
                tree = self._tree(closure, node)
                self.is_whole &= tree.is_whole
                by_target = self._labels_by_target(tree)
                counts.append([*map(len, by_target), 0])
                labels = np.concatenate(by_target)
                found.append((labels, tree.labels["distance"][labels], tree.labels["paced"][labels]))
        sizes = np.array(counts, np.int64).reshape(len(kinds), len(points), -1)
        self._labels, distance, paced = map(np.concatenate, zip(*found))
        self.arrays = WayArrays(sizes.cumsum().reshape(sizes.shape) - sizes, distance, paced)

    def path(self, robot: int, point: int, way: int) -> list[int]:
        """List the nodes of a way, after the point that it leaves."""
        return self._tree(self.closures[self.kind[robot]], self._points[point]).path(self._labels[way])

    def _tree(self, closure: Closure, source: int) -> ParetoTree:
        distances = self._roadmap.network(closure._replace(speed=0.0)).matrix
        return pareto_tree(distances, self._roadmap.network(closure).matrix, source)

    def _labels_by_target(self, tree: ParetoTree) -> list[np.ndarray]:
        nodes = tree.labels["node"]
        order = nodes.argsort(kind="stable")
        starts, ends = (nodes[order].searchsorted(self._points, side).tolist() for side in ("left", "right"))
        by_target = [order[start:end] for start, end in zip(starts, ends)]
        for members in self._classes:  # a class with no nodes is met on the spot, by the first label
            inside = np.flatnonzero(np.isin(nodes, members)) if len(members) else np.zeros(1, np.int64)
            paced = tree.labels["paced"][inside]
            by_target.append(inside[paced < np.minimum.accumulate(np.append(np.inf, paced))[:-1]])
        return by_target
