"""Target swapping (TSWAP) drives the planned routes, and a robot in another's way takes over its route.

Okumura and Défago, "Solving Simultaneous Target Assignment and Path Planning Efficiently with
Time-Independent Execution", 2022. Here robots swap the rests of their routes rather than targets, and only
if the mission still holds. A swap never changes which arcs are driven, so the cost does not rise. If robots
are interchangeable and have no size, and routes end on different nodes, some robot can always move.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from tamp_graph.mission.syntax import literals
from tamp_graph.paths.roadmap import Closure
from tamp_graph.paths.shortest import path_to
from tamp_graph.problem.goals import Task
from tamp_graph.problem.itineraries import Itinerary, may_end
from tamp_graph.problem.routes import Activity, holds, steps_through
from tamp_graph.traffic.allocation import Allocation
from tamp_graph.traffic.conflict_graph import NONE
from tamp_graph.traffic.trips import Traffic, Trips

_MASKS_KEPT = 4
_MOST_REFUSED = 3000  # routes looked at for swaps that were then refused


def swap_targets(traffic: Traffic, allocation: Allocation) -> Trips | None:
    """Drive the routes as planned, swapping their rests where need be. None if the robots get stuck."""
    apart = _with_separate_ends(traffic, allocation.paths, allocation.itineraries)
    return _TargetSwapping(traffic, apart, allocation.jobs).drive() if apart else None


def _with_separate_ends(
    traffic: Traffic, paths: list[list[int]], itineraries: list[Itinerary]
) -> list[list[int]] | None:
    """Where routes end on one node, send all but the most constrained to the nearest other that will do."""
    if len({path[-1] for path in paths}) == len(paths):
        return paths
    paths = list(paths)
    claimed = set()
    allowed = lru_cache(_MASKS_KEPT)(partial(may_end, traffic.site))
    room = []
    for itinerary in itineraries:
        traffic.budget.require_time()
        room.append(np.count_nonzero(allowed(tuple(itinerary.conditions))))
    for robot in sorted(range(len(paths)), key=lambda robot: (room[robot], len(paths[robot]))):
        itinerary = itineraries[robot]
        if paths[robot][-1] in claimed:
            kept = paths[robot][: max(itinerary.steps, default=0) + 1]
            closure = Closure(itinerary.avoided, traffic.problem.closed)
            (tree,) = traffic.problem.roadmap.trees(closure, kept[-1:], traffic.budget)
            distances = np.where(allowed(tuple(itinerary.conditions)), tree.distances, np.inf)
            distances[[path[-1] for path in paths]] = np.inf
            if distances.min() == np.inf:
                return None
            paths[robot] = kept + path_to(int(distances.argmin()), tree.predecessors)
        claimed.add(paths[robot][-1])
    return paths


class _TargetSwapping:
    """Runs TSWAP on given paths. A robot keeps its jobs, and so the way to its stops."""

    def __init__(self, traffic: Traffic, paths: list[list[int]], jobs: Sequence[Sequence[Activity]]) -> None:
        self._traffic = traffic
        self._jobs = jobs
        goals = [goal for goal, _ in literals(traffic.problem.merged)]
        self._named = {goal.robot for goal in goals} | {robot for robot, own in enumerate(jobs) if own}
        if any(isinstance(goal, Task) and goal.job is None and not goal.is_visit for goal in goals):
            self._named.update(range(len(paths)))
        self._driven, self._ahead = [path[:1] for path in paths], [path[1:] for path in paths]
        self._standing = {path[0]: robot for robot, path in enumerate(paths)}
        self._robots_near = np.zeros(len(traffic.conflicts.stencil), np.int32)  # by vertex
        self._robots_near[np.flatnonzero(traffic.near_halted)] = 1
        for path in paths:
            self._robots_near[traffic.conflicts.near(traffic.conflicts.of_node[path[0]])] += 1
        self._refused = 0

    def drive(self) -> Trips | None:
        """Move the robots in rounds of one step each, and return their trips, or None if they get stuck."""
        robots = range(len(self._ahead))
        ahead = self._ahead
        moves = list[tuple[int, int]]()
        while any(ahead) and self._refused < _MOST_REFUSED:
            self._traffic.budget.require_time()
            while any(self._swap(new) for robot in robots if (new := self._propose_swap(robot))):
                pass
            waiting = sorted((r for r in robots if ahead[r]), key=lambda r: -len(ahead[r]))
            made = len(moves)
            while moved := {robot: self._driven[robot][-1] for robot in waiting if self._advance(robot)}:
                moves += moved.items()
                waiting = [robot for robot in waiting if robot not in moved]
            if waiting and len(moves) == made:
                return None
        return None if any(ahead) else self._traffic.one_by_one(robots, moves)

    def _advance(self, robot: int) -> bool:
        conflicts = self._traffic.conflicts
        here = self._driven[robot][-1]
        there = self._ahead[robot][0]
        if there in self._standing:
            return False
        adjacency = self._traffic.adjacency
        arc = adjacency.first[here] + adjacency.heads[
            adjacency.first[here] : adjacency.first[here + 1]
        ].searchsorted(there)
        self._robots_near[conflicts.near(conflicts.of_node[here])] -= 1
        clear = not (
            self._robots_near[conflicts.of_node[there]]
            or (conflicts.of_arc[arc] != NONE and self._robots_near[conflicts.of_arc[arc]])
        )
        if clear:
            self._standing[there] = self._standing.pop(here)
            self._driven[robot].append(self._ahead[robot].pop(0))
        self._robots_near[conflicts.near(conflicts.of_node[self._driven[robot][-1]])] += 1
        return clear

    def _propose_swap(self, robot: int) -> dict[int, list[int]] | None:
        """Propose new routes for a robot and the parked one ahead, or for a deadlocked cycle of robots."""
        cycle = [robot]
        ahead = self._ahead
        while ahead[cycle[-1]] and (other := self._standing.get(ahead[cycle[-1]][0])) is not None:
            if other == robot:
                return {front: ahead[back][1:] for back, front in zip(cycle, [*cycle[1:], robot])}
            if other in cycle:
                return None
            cycle.append(other)
        if len(cycle) == 2 and not ahead[cycle[1]] and len(ahead[robot]) > 1:
            return {robot: ahead[robot][:1], cycle[1]: ahead[robot][1:]}
        return None

    def _swap(self, new: dict[int, list[int]]) -> bool:
        self._traffic.budget.require_time()
        if not self._named.isdisjoint(new) and not (
            self._refused < _MOST_REFUSED and self._keeps_mission(new)
        ):
            self._refused += len(self._ahead)
            return False
        for robot, route in new.items():
            self._ahead[robot] = route
        return True

    def _keeps_mission(self, new: dict[int, list[int]]) -> bool:
        whole = [[*past, *new.get(robot, self._ahead[robot])] for robot, past in enumerate(self._driven)]
        problem = self._traffic.problem
        for robot in new:
            if steps_through(problem.site, whole[robot], [each.stop for each in self._jobs[robot]]) is None:
                return False
        return holds(problem, problem.merged, whole, self._jobs)
