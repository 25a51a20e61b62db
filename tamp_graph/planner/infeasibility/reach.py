"""This module tells whether robots can reach a job's stops at all, and what is in their way if not.

That depends only on the map's strongly connected components, so each job takes a few operations on sets.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tamp_graph.mission.syntax import Term
from tamp_graph.paths.roadmap import Closure
from tamp_graph.planner.infeasibility.circumstances import Circumstances, blocked_places, obstructing
from tamp_graph.planner.infeasibility.quickxplain import minimal_conflict
from tamp_graph.planner.inquiry import Inquiry

Obstacle = Term | Circumstances
"""A visit that must be avoided, the blocked places, or one halted robot."""


class _Condensation:
    """A network's strongly connected components, and the arcs between them."""

    def __init__(self, matrix: csr_array) -> None:
        _, self._labels = connected_components(matrix, connection="strong")
        tails = np.repeat(self._labels, np.diff(matrix.indptr))
        heads = self._labels[matrix.indices]
        self._successors = defaultdict[int, set[int]](set)
        for tail, head in zip(tails[tails != heads].tolist(), heads[tails != heads].tolist()):
            self._successors[tail].add(head)
        self.downstream = cache(self._downstream)

    def components(self, nodes: np.ndarray | list[int]) -> frozenset[int]:
        return frozenset(self._labels[nodes].tolist())

    def _downstream(self, sources: frozenset[int]) -> set[int]:
        reached = set(sources)
        waiting = list(sources)
        while waiting:
            found = self._successors[waiting.pop()] - reached
            reached |= found
            waiting += found
        return reached


class Reach:
    """Finds what keeps robots from a job's stops, among the visits that are `avoided` and what is closed."""

    def __init__(self, inquiry: Inquiry, avoided: list[Term]) -> None:
        situation = inquiry.situation
        self._site = situation.site
        self._starts = dict(zip(self._site.robots, situation.starts))
        self._blocked = blocked_places(situation)
        self._halted = obstructing(situation)
        self._obstacles: list[Obstacle] = [Circumstances(blocked=True)] if self._blocked else []
        self._obstacles += [Circumstances(in_the_way=(robot,)) for robot in self._halted]
        self._obstacles += avoided
        roadmap = inquiry.version.roadmap
        self._condensation = cache(lambda closure: _Condensation(roadmap.network(closure).matrix))
        self._teams = cache(self._find_teams)

    def in_the_way(
        self, robots: tuple[str, ...], regions: tuple[str, ...], gives_up: Callable[[], bool]
    ) -> tuple[list[Term], Circumstances] | None:
        """Find a minimal set of obstacles that keeps these robots from the stops, or None if none does."""
        stops = [self._stop_nodes(name) for name in regions]

        def gets_there(obstacles: Iterable[Obstacle]) -> bool:
            return any(_leads_through(*team, stops) for team in self._teams(robots, frozenset(obstacles)))

        if gets_there(self._obstacles):
            return None
        needed = minimal_conflict(self._obstacles, gets_there, gives_up) if gets_there(()) else []
        factors = [obstacle for obstacle in needed if isinstance(obstacle, Circumstances)]
        circumstances = Circumstances.of(factors, all_needed=len(needed) == 1 or not gives_up())
        return [obstacle for obstacle in needed if isinstance(obstacle, Term)], circumstances

    def _stop_nodes(self, name: str) -> np.ndarray:
        region = self._site.regions[name]
        return region.nodes if region.pose_node is None else np.array([region.pose_node])

    def _find_teams(
        self, robots: tuple[str, ...], obstacles: frozenset[Obstacle]
    ) -> list[tuple[_Condensation, frozenset[int]]]:
        """Group the robots that keep out of the same regions, and give the components in which they start."""
        given = Circumstances.of(
            (each for each in obstacles if isinstance(each, Circumstances)), all_needed=True
        )
        closed = frozenset(self._halted[robot] for robot in given.in_the_way)
        terms = [each for each in obstacles if isinstance(each, Term)]
        starts = defaultdict[Closure, list[int]](list)
        for robot in robots:
            regions = frozenset(term.region for term in terms if term.robot in (None, robot))
            starts[Closure(regions, closed | self._blocked if given.blocked else closed)].append(
                self._starts[robot]
            )
        graphs = map(self._condensation, starts)
        return [(graph, graph.components(nodes)) for graph, nodes in zip(graphs, starts.values())]


def _leads_through(graph: _Condensation, starts: frozenset[int], stops: list[np.ndarray]) -> bool:
    here = starts
    for nodes in stops:
        here = graph.components(nodes) & graph.downstream(here)
    return bool(here)
