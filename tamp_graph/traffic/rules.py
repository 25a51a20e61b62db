"""The rules of one tick, and driving routes under them as early as possible."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from functools import cache
from itertools import groupby, pairwise

import numpy as np

from tamp_graph.maps.grid import GridMap
from tamp_graph.paths.roadmap import Closure, Roadmap
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.situation import Situation

Schedule = list[list[int]]
"""[robot][tick]"""


class Traffic:
    def __init__(self, roadmap: Roadmap, situation: Situation, budget: Budget | None = None) -> None:
        self.roadmap, self.situation = roadmap, situation
        self.budget = budget or Budget(math.inf)
        site_map = situation.site.map
        self._width = site_map.width if isinstance(site_map, GridMap) else 0
        drivable = roadmap.open_arcs(Closure(closed=situation.closed))
        tails, heads, costs = (column[drivable] for column in site_map.arcs)

        def exits(node: int) -> dict[int, float]:
            first, end = tails.searchsorted(np.array([node, node + 1], tails.dtype))
            return dict(zip(heads[first:end].tolist(), costs[first:end].tolist()))

        self.exits: Callable[[int], dict[int, float]] = cache(exits)

    def lane(self, here: int, there: int) -> tuple[int, int]:
        """What a move takes up for its tick. Opposite moves share a lane, and so do crossing diagonals."""
        if (
            self._width
            and here % self._width != there % self._width
            and here // self._width != there // self._width
        ):
            return -1, min(here, there) // self._width * self._width + min(
                here % self._width, there % self._width
            )
        return min(here, there), max(here, there)

    def movers(self, at: list[int], wishes: dict[int, int]) -> dict[int, int]:
        """The wishes (robot: next node) that can be granted together, earlier ones first.

        A robot may enter a node in the tick in which another leaves it.
        """
        standing = {node: robot for robot, node in enumerate(at)}
        wishes = dict(wishes)
        while True:
            self.budget.require_time()
            granted, nodes, lanes = {}, set(), set()
            for robot, node in wishes.items():
                if node not in nodes and (lane := self.lane(at[robot], node)) not in lanes:
                    granted[robot] = node
                    nodes.add(node)
                    lanes.add(lane)
            held_up = [
                robot for robot, node in granted.items() if node in standing and standing[node] not in granted
            ]
            if not held_up:
                return granted
            # Those behind a robot with no wish left cannot move. Giving up their claims may free others.
            hopeless = [robot for robot in held_up if standing[wishes[robot]] not in wishes]
            for robot in hopeless or held_up[-1:]:
                del wishes[robot]

    def hurried(self, schedule: Schedule) -> Schedule:
        """The same moves, and the same order of robots through each node, with no needless wait."""
        moves = [
            deque((tick, b) for tick, (a, b) in enumerate(pairwise(nodes)) if a != b) for nodes in schedule
        ]
        turns: dict[int, deque[int]] = defaultdict(deque)
        for _, node, robot in sorted((*move, robot) for robot, own in enumerate(moves) for move in own):
            turns[node].append(robot)
        ticks = [[nodes[0] for nodes in schedule]]
        while any(moves):
            ready = sorted(
                (*own[0], robot) for robot, own in enumerate(moves) if own and turns[own[0][1]][0] == robot
            )
            granted = self.movers(ticks[-1], {robot: node for _, node, robot in ready})
            assert granted, "the schedule's earliest moves can always be made"
            for robot, node in granted.items():
                moves[robot].popleft()
                turns[node].popleft()
            ticks.append([granted.get(robot, node) for robot, node in enumerate(ticks[-1])])
        return by_robot(ticks)

    def cost(self, schedule: Schedule) -> float:
        return sum(self.exits(a)[b] for nodes in schedule for a, b in pairwise(nodes) if a != b)


def by_robot(ticks: list[list[int]]) -> Schedule:
    return [list(nodes) for nodes in zip(*ticks)]


def without_waits(nodes: list[int]) -> list[int]:
    return [node for node, _ in groupby(nodes)]
