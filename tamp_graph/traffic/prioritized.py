"""Prioritized planning (PP) finds a first schedule: each robot in turn plans around those before it.

Erdmann and Lozano-Pérez, "On Multiple Moving Objects", 1987. Here the order is not fixed: a robot that finds
no path evicts those in its way, which then plan again.
"""

import random
from collections import Counter, deque
from collections.abc import Collection, Sequence

from tamp_graph.traffic.path_table import DOUBLE_SPEED, INSTANT, TRUE_SPEED, PathTable

_FAILURES = 3


def plan_in_order(
    table: PathTable,
    order: Sequence[int],
    *,
    minimize_time: bool,
    most_failures: int = _FAILURES,
    fixed: Collection[int] = (),
) -> set[int]:
    """Give trips to these robots, evicting any but the `fixed`. Returns those that get stuck."""
    waiting = deque(order)
    failures = Counter[int]()
    rng = random.Random(0)
    while waiting:
        robot = waiting.popleft()
        if _plan_trip(table, robot, minimize_time):
            continue
        failures[robot] += 1
        others = [other for other in table.conflicting(robot, table.alone(robot)) if other not in fixed]
        if failures[robot] == most_failures:
            return {robot, *(other for other in others if failures[other])}
        rng.shuffle(others)
        if table.traffic.has_limits:  # an evicted robot may find no other way in time, so few are
            others.sort(key=failures.__getitem__)
            if (other := _evict_one(table, robot, others, minimize_time)) is not None:
                waiting.append(other)
                continue
        for other in sorted(others, key=lambda other: not _hems_in(table, other, robot)):
            table.remove(other, claiming=True)
            waiting.append(other)
            if _plan_trip(table, robot, minimize_time):
                break
        else:
            return {robot}
    return set()


def _evict_one(table: PathTable, robot: int, others: list[int], minimize_time: bool) -> int | None:
    """Plan a robot in the place of just one of the others, and return that one."""
    for other in others:
        trip = table.remove(other, claiming=True)
        if table.plan_trip(robot, TRUE_SPEED, minimize_time=minimize_time):
            return other
        table.insert(other, trip)
    return None


def _hems_in(table: PathTable, other: int, robot: int) -> bool:
    """Tell whether the other robot soon drives over this one's start, or ends on its way."""
    nodes = table.trips[other].nodes
    own = table.alone(robot)
    return own is not None and (own.nodes[0] in nodes[:8] or nodes[-1] in own.nodes)


def _plan_trip(table: PathTable, robot: int, minimize_time: bool) -> bool:
    if table.plan_trip(robot, TRUE_SPEED, minimize_time=minimize_time):
        return True
    for speed_mode, for_time in (DOUBLE_SPEED, minimize_time), (INSTANT, False):
        if table.speeding_pays and table.plan_trip(robot, speed_mode, minimize_time=for_time):
            if table.retime():
                return True
            table.remove(robot)
    return False
