"""Prioritised planning: each robot in turn finds its cheapest way around those before it."""

import heapq
import random
from collections.abc import Iterator
from itertools import count, pairwise

import numpy as np
from scipy.sparse.csgraph import dijkstra

from tamp_graph.paths.shortest import adjacency
from tamp_graph.traffic.duties import Duty
from tamp_graph.traffic.rules import Schedule, Traffic

_ORDERS = 30
_ORDERS_ONCE_SOLVED = 3
_STATES = 300_000


def detours(traffic: Traffic, paths: list[list[int]], duties: list[Duty]) -> Iterator[Schedule]:
    """A schedule for each order of the robots that works. One that gets stuck goes first in the next."""
    errands = []
    for path, duty in zip(paths, duties):
        traffic.budget.require_time()
        errands.append(_Errand(traffic, path, duty))
    order = sorted(range(len(paths)), key=lambda robot: -len(paths[robot]))
    rng, tried, solved = random.Random(0), set(), 0
    for _ in range(_ORDERS):
        if tuple(order) in tried:
            rng.shuffle(order)
            continue
        tried.add(tuple(order))
        taken, routes = _Reservations(traffic), {}
        for robot in order:
            if (route := errands[robot].route(taken, traffic)) is None:
                order = [robot, *(other for other in order if other != robot)]
                break
            taken.add(route)
            routes[robot] = route
        else:
            yield traffic.hurried([routes[robot] for robot in range(len(paths))])
            if (solved := solved + 1) == _ORDERS_ONCE_SOLVED:
                return


class _Reservations:
    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._nodes: set[tuple[int, int]] = set()
        self._lanes: set[tuple[tuple[int, int], int]] = set()
        self._parked_from: dict[int, int] = {}
        self.last_use: dict[int, int] = {}
        self.horizon = 0
        """From this tick on, nothing reserved moves."""

    def add(self, route: list[int]) -> None:
        for tick, node in enumerate(route):
            self._nodes.add((node, tick))
            self.last_use[node] = max(tick, self.last_use.get(node, 0))
        self._lanes.update((self._traffic.lane(a, b), tick) for tick, (a, b) in enumerate(pairwise(route), 1))
        self._parked_from[route[-1]] = len(route) - 1
        self.horizon = max(self.horizon, len(route))

    def allows(self, here: int, there: int, tick: int) -> bool:
        occupied = (there, tick) in self._nodes or self._parked_from.get(there, tick + 1) <= tick
        return not occupied and (self._traffic.lane(here, there), tick) not in self._lanes

    def may_park(self, node: int, tick: int) -> bool:
        return node not in self._parked_from and self.last_use.get(node, -1) < tick


class _Errand:
    """One robot's duty, with the cost still to go from every node after each number of calls made."""

    def __init__(self, traffic: Traffic, path: list[int], duty: Duty) -> None:
        self._start, self._may_end = path[0], duty.may_end
        self._calls = [path[step] for step in duty.calls if step]
        roadmap, site_map = traffic.roadmap, traffic.situation.site.map
        backwards = adjacency(site_map.arcs, site_map.size, roadmap.open_arcs(duty.closure)).T.tocsr()
        self._to_go = [dijkstra(backwards, indices=np.flatnonzero(duty.may_end), min_only=True)]
        for call in reversed(self._calls):
            traffic.budget.require_time()
            self._to_go.insert(0, dijkstra(backwards, indices=call) + self._to_go[0][call])
        self._forbidden = frozenset().union(*map(roadmap.steps_touching, duty.closure.regions))
        for region in duty.closure.regions:
            for costs in self._to_go:
                costs[roadmap.site.regions[region].nodes] = np.inf

    def route(self, taken: _Reservations, traffic: Traffic) -> list[int] | None:
        """A* over (node, calls made, tick). Waiting is free, and ties go to the state nearest the end."""
        numbers = count()
        queue: list[tuple] = [(0.0, 0.0, 0, 0, 0.0, self._start, 0, None)]
        before: dict[tuple[int, int, int], tuple[int, int, int] | None] = {}
        while queue and len(before) < _STATES:
            _, _, tick, _, cost, node, made, previous = heapq.heappop(queue)
            state = node, made, min(tick, taken.horizon)
            if state in before:
                continue
            before[state] = previous
            traffic.budget.require_time()
            if made == len(self._calls) and self._may_end[node] and taken.may_park(node, tick):
                route = [node]
                while previous:
                    route.append(previous[0])
                    previous = before[previous]
                return route[::-1]
            for there, step in (*traffic.exits(node).items(), (node, 0.0)):
                now = made + (self._calls[made : made + 1] == [there])
                to_go = self._to_go[now].item(there)
                if (
                    to_go < np.inf
                    and (node, there) not in self._forbidden
                    and taken.allows(node, there, tick + 1)
                ):
                    rank = round(cost + step + to_go, 9), to_go, tick + 1, next(numbers)
                    heapq.heappush(queue, (*rank, cost + step, there, now, state))
        return None
