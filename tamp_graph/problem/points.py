"""A problem's points are the nodes between which distances are measured: starts, and places to stop.

A stop may as well be made where the robot enters its region, or already stands. Two kinds may not: a robot
can cross a region while it waits for a window, and a charge lasts further if it comes later. Every node of
their regions is a point.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np

from tamp_graph import limits
from tamp_graph.paths.network import seconds_for
from tamp_graph.paths.roadmap import Closure
from tamp_graph.problem.goals import Task
from tamp_graph.problem.model import Problem
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.region import Place

_CELLS_IN_TREES = 3_000_000
_FEW_POINTS = 24
_MIDDLING_MAP = 400_000
_ROUGH_POINTS = 400
_INNER_POINTS = 600
_POINTS_OF_A_LARGE_CHARGER = 16
_LONG_SECONDS = 0.4
_SHARE_FOR_DISTANCES = 0.7


class Points(NamedTuple):
    """The points that were chosen. Point r is robot r's start."""

    nodes: list[int]
    at_point: np.ndarray
    """[goal, point]: it is in a place of one of the goal's stops."""
    are_few: bool
    """A whole shortest-path tree from each is affordable."""
    has_every_entrance: bool
    has_inner_nodes: bool
    """Of the regions that need them."""


def choose_points(
    problem: Problem, closures: list[Closure], budget: Budget, rough: bool, before_long: Callable[[], None]
) -> Points:
    """Choose all places to stop, unless their distances would not fit in memory or in the time."""
    roadmap = problem.roadmap
    starts = problem.starts
    groups = len(closures)
    visited = [
        (row, place)
        for row, goal in enumerate(problem.demands.goals)
        if isinstance(goal, Task)
        for stop in goal.stops
        for place in stop.places
    ]
    by_place = {
        place: roadmap.entrances(place) if isinstance(place, str) else [place] for _, place in visited
    }
    has_inner_nodes = not problem.has_resources or _add_inner_nodes(problem, by_place)
    count = len(starts) + sum(map(len, by_place.values()))
    size = problem.site.map.size
    few_enough = groups * count * size <= _CELLS_IN_TREES or (
        groups * count <= _FEW_POINTS and size <= _MIDDLING_MAP
    )
    room = min(limits.MISSION_POINTS, math.isqrt(limits.MISSION_DISTANCES // groups))
    are_few = few_enough and not rough and count <= room
    remedy = "Mention fewer regions, or let fewer robots avoid regions of their own."
    limits.require_at_most(len(starts) + len(by_place), room, "robots and regions to visit", remedy)
    if not (are_few or rough):
        nodes = np.concatenate([starts, *by_place.values()]).astype(np.int64)
        seconds = sum(roadmap.table(closure).seconds_for(nodes) for closure in closures)
        if seconds > min(_LONG_SECONDS, budget.left / 20):
            before_long()
            too_many = (seconds - _SHARE_FOR_DISTANCES * budget.left) / seconds_for(roadmap.site.map, groups)
            room = min(room, count - math.ceil(too_many))
    room = min(room, _ROUGH_POINTS) if rough else room
    most = _most_each(list(map(len, by_place.values())), room - len(starts)) if count > room else None
    if most:
        by_place = {place: roadmap.spread_out(nodes, most) for place, nodes in by_place.items()}

    used = dict.fromkeys(chain.from_iterable(by_place.values()))
    index = {node: point for point, node in enumerate(used, len(starts))}
    rows = [row for row, place in visited for _ in by_place[place]]
    columns = [index[node] for _, place in visited for node in by_place[place]]
    at_point = np.zeros((len(problem.demands.goals), len(starts) + len(used)), bool)
    at_point[rows, columns] = True
    return Points([*starts, *used], at_point, are_few, most is None and not rough, has_inner_nodes)


def _add_inner_nodes(problem: Problem, by_place: dict[Place, list[int]]) -> bool:
    """Give the places that need them all their nodes, and tell whether there was room.

    If not, a charger that no task stops in still gets a few.
    """
    stops = (stop for task in [*problem.tasks, *problem.charges] for stop in task.stops)
    needy = dict.fromkeys(place for stop in stops if stop.earliest or stop.charges for place in stop.places)
    inner = {
        place: np.setdiff1d(problem.site.region_at(place).nodes, by_place.get(place, ())).tolist()
        for place in needy
    }
    has_room = sum(len(nodes) - (place not in by_place) for place, nodes in inner.items()) <= _INNER_POINTS
    for place, nodes in inner.items():
        if has_room:
            by_place[place] = [*by_place.get(place, ()), *nodes]
        elif place not in by_place:
            by_place[place] = problem.roadmap.spread_out(nodes, _POINTS_OF_A_LARGE_CHARGER)
    return has_room


def _most_each(sizes: list[int], total: int) -> int | None:
    """Find how many each may keep within the total: at least one, or None if none need lose any."""
    most = bisect_right(
        range(1, max(sizes, default=1) + 1), total, key=lambda n: sum(min(n, size) for size in sizes)
    )
    return max(1, most) if max(1, most) < max(sizes, default=1) else None
