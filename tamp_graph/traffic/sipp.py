"""Safe interval path planning (SIPP) finds one robot's best trip around the others' reservations.

Phillips and Likhachev, "SIPP: Safe Interval Path Planning for Dynamic Environments", 2011. Here a state also
has a stage, the number of activities done. When distance is minimized, a state keeps every label that no
other dominates in both time and distance. Labels keep windows and the battery's reserve, and one that has
spent more of its battery dominates none that has spent less.
"""

import heapq
from typing import NamedTuple

import numpy as np

from tamp_graph.runtime.compiled import inlined, inner_kernel, kernel, record_type
from tamp_graph.runtime.lookup import is_among
from tamp_graph.runtime.references import by_reference
from tamp_graph.traffic.conflict_graph import NONE, ConflictGraph
from tamp_graph.traffic.cost_to_go import CostToGo
from tamp_graph.traffic.reservations import ReservationArrays
from tamp_graph.traffic.trips import Adjacency

LABEL = record_type(
    [
        *((name, "f8") for name in ("time", "distance", "left", "safe_until", "finish", "spent")),
        *((name, "i4") for name in ("node", "stage", "arc", "parent", "next")),
        *((name, "i2") for name in ("dominated", "has_charger")),
    ],
)
"""`left` is when its `arc` was begun, which is NONE for an activity. `next` has the same node and stage.

`spent` is the distance since its battery was full. It `has_charger` if it set out for its node with the
vertex of its next charge's charger taken too.
"""

OUT_OF_LABELS = -1

_ROUNDING = 1e-11
_ACTIVITIES_AHEAD = 6
_STATION_NODES = 9  # a larger region is seldom taken whole
_NEARER_FIRST = 1.01  # of labels that are as good, the nearest to the end goes first


class SippQuery(NamedTuple):
    """Sets what one SIPP search minimizes, and within which limits."""

    minimize_time: bool
    """Time counts first, and otherwise distance."""
    start_time: float
    """When the robot may begin. Before 0, it has a head start. After 0, it has just reached its start."""
    time_scale: float
    """The share of their true time that its moves and stops take."""
    owner_limit: int
    """Owners from this one on are ignored."""
    most_distance: float
    deadline: float
    inflation: float = 0.0
    """The share by which the heuristic is overrated, as in weighted A*: far quicker, and that much worse."""
    tolerance: float = 0.0
    """Labels that differ by less than this distance, and the time that it takes, count as equal."""
    haste: float = _NEARER_FIRST - 1
    """Where distance counts first, the share by which the time still to drive is overrated."""


class _SippSearch(NamedTuple):
    """Holds one SIPP search's inputs and labels."""

    cost_to_go: CostToGo
    query: SippQuery
    labels: np.ndarray
    newest: np.ndarray
    """[stage, node]: its last label."""
    holding_time: float
    """No end is free for good before this."""
    unit: float
    """Keys that are closer count as equal."""


@kernel
def best_trip(
    adjacency: Adjacency,
    conflicts: ConflictGraph,
    table: ReservationArrays,
    cost_to_go: CostToGo,
    query: SippQuery,
    labels: np.ndarray,
    newest: np.ndarray,
    stop: np.ndarray,
) -> int:
    """Run SIPP, and return the best trip's last label, or 0 if there is none, or OUT_OF_LABELS.

    `newest` is zeros in the shape of `to_go`. Setting `stop[0]` ends it as if the labels had run out.
    """
    scale = cost_to_go.to_go[0, cost_to_go.start] + (adjacency.costs[0] if len(adjacency.costs) else 1.0)
    scale = scale * cost_to_go.pace + cost_to_go.dwells[0] if query.minimize_time else scale
    holding_time = _holding_time(conflicts, table, cost_to_go, query)
    search = by_reference(
        _SippSearch(cost_to_go, query, labels, newest, holding_time, 10 * _ROUNDING * scale)
    )
    ground = by_reference(adjacency), by_reference(conflicts), by_reference(table)
    since = query.start_time if query.start_time > 0 else -np.inf
    until = _first_taken(table, conflicts.of_node[cost_to_go.start], since, query.owner_limit)
    if until < query.start_time or holding_time == np.inf or scale == np.inf:
        return 0
    _write(labels[1], query.start_time, 0.0, 0.0, until, cost_to_go.start, 0, NONE, 0)
    labels[1].spent = cost_to_go.drain.spent
    queue = [(0.0, 0.0, 1)]
    count = 2
    while queue:
        index = heapq.heappop(queue)[2]
        label = labels[index]
        made = count
        if label.dominated:
            continue
        if (
            label.stage + 1 == len(cost_to_go.to_go)
            and cost_to_go.to_go[-1, label.node] == 0
            and label.safe_until == np.inf
        ):
            return index
        count = _expand(*ground, search, index, count)
        if count == len(labels) or stop[0]:
            return OUT_OF_LABELS
        for new in range(made, count):
            first, second = _keys(search, new)
            heapq.heappush(queue, (first, second, new))
    return 0


@inner_kernel
def _expand(
    adjacency: Adjacency,
    conflicts: ConflictGraph,
    table: ReservationArrays,
    search: _SippSearch,
    index: int,
    count: int,
) -> int:
    """Add the labels that follow from one, and return how many there are then."""
    cost_to_go = search.cost_to_go
    query = search.query
    labels = search.labels
    label = search.labels[index]
    node, stage, now, until = label.node, label.stage, label.time, label.safe_until
    if _may_do_activity(cost_to_go, stage, node):
        done = now + (cost_to_go.dwells[stage] - cost_to_go.dwells[stage + 1]) * query.time_scale
        _write(labels[count], done, label.distance, now, until, node, stage + 1, NONE, index)
        if not len(cost_to_go.limits) or _keeps_stage_limits(table, search, index, count):
            done = labels[count].time
            if done <= labels[count].safe_until:
                count += _admit(conflicts, table, search, count)
            if done == now:  # an activity that takes no time is best made at once
                return count
    for arc in range(adjacency.first[node], adjacency.first[node + 1]):
        if cost_to_go.drivable[arc]:
            count = _drive(adjacency, conflicts, table, search, index, arc, NONE, count)
    if len(cost_to_go.limits) and cost_to_go.limits[stage].charger != NONE:
        limits = cost_to_go.limits[stage]
        for arc in range(adjacency.first[node], adjacency.first[node + 1]):
            if cost_to_go.drivable[arc] and _may_do_activity(
                cost_to_go, limits.next_charge, adjacency.heads[arc]
            ):
                count = _drive(adjacency, conflicts, table, search, index, arc, limits.charger, count)
    return count


@inlined
def _drive(
    adjacency: Adjacency,
    conflicts: ConflictGraph,
    table: ReservationArrays,
    search: _SippSearch,
    index: int,
    arc: int,
    charger: int,
    count: int,
) -> int:
    """Add a label for each safe interval that an arc leads to, with this charger taken too, or NONE."""
    cost_to_go = search.cost_to_go
    query = search.query
    labels = search.labels
    label = labels[index]
    head = adjacency.heads[arc]
    seconds = cost_to_go.paced_costs[arc] * cost_to_go.pace * query.time_scale
    leaves = label.time
    while count < len(labels):
        leaves, safe_until = _earliest_departure(
            conflicts, table, arc, head, charger, leaves, seconds, query.owner_limit
        )
        arrives = after(leaves, seconds)
        if arrives > label.safe_until or leaves == np.inf:
            break
        distance = label.distance + adjacency.costs[arc]
        _write(labels[count], arrives, distance, leaves, safe_until, head, label.stage, arc, index)
        if cost_to_go.drain.charge_pace > 0 or cost_to_go.drain.usable < np.inf:
            labels[count].spent = label.spent + adjacency.costs[arc]
            labels[count].has_charger = charger != NONE
        count += _admit(conflicts, table, search, count)
        if safe_until == np.inf:
            break
        leaves = safe_until
    return count


@inner_kernel
def _keeps_stage_limits(table: ReservationArrays, search: _SippSearch, parent: int, index: int) -> bool:
    """Time an activity's label by its window and the battery, and tell whether the activity may be made."""
    cost_to_go = search.cost_to_go
    query = search.query
    labels = search.labels
    before = labels[parent]
    label = labels[index]
    limits = cost_to_go.limits[before.stage]
    dwell = cost_to_go.dwells[before.stage] - cost_to_go.dwells[label.stage]
    if limits.next_charge != before.stage:
        label.spent = before.spent
        label.has_charger = before.has_charger
    else:
        dwell = before.spent * cost_to_go.drain.charge_pace
        if limits.charger != NONE and not before.has_charger:
            if before.distance > 0:
                return False
            taken = _first_taken(table, limits.charger, -np.inf, query.owner_limit)
            label.safe_until = min(label.safe_until, taken)
    label.time = max(before.time, limits.earliest) + dwell * query.time_scale
    return label.time <= limits.latest


@inner_kernel
def after(time: float, seconds: float) -> float:
    """Add a duration to a time so that it always rises, as the order of moves is read from their times."""
    return max(time + seconds, time + abs(time) * 4e-16)


@inner_kernel
def _may_do_activity(cost_to_go: CostToGo, stage: int, node: int) -> bool:
    return stage + 1 < len(cost_to_go.to_go) and is_among(
        cost_to_go.nodes, cost_to_go.first[stage], cost_to_go.first[stage + 1], node
    )


@inner_kernel
def _safe_interval(
    table: ReservationArrays, vertex: int, time: float, seconds: float, owner_limit: int
) -> tuple[float, float]:
    """Find when, from `time` on, the vertex is first safe for `seconds`, and until when it stays safe."""
    at = table.first[vertex]
    while at:
        taken = table.intervals[at]
        if taken.owner < owner_limit:
            if taken.begin >= after(time, seconds):
                return time, taken.begin
            time = max(time, taken.end)
        at = taken.next
    return time, np.inf


@inner_kernel
def _earliest_departure(
    conflicts: ConflictGraph,
    table: ReservationArrays,
    arc: int,
    head: int,
    charger: int,
    time: float,
    seconds: float,
    owner_limit: int,
) -> tuple[float, float]:
    """Find when the arc, its head and any charger are first safe for the move, and how long it may stay."""
    while True:
        time, until = _safe_interval(table, conflicts.of_node[head], time, seconds, owner_limit)
        opens = (
            time
            if conflicts.of_arc[arc] == NONE
            else _safe_interval(table, conflicts.of_arc[arc], time, seconds, owner_limit)[0]
        )
        if opens == time and charger != NONE:
            opens, free_until = _safe_interval(table, charger, time, seconds, owner_limit)
            until = min(until, free_until)
        if opens == time:
            return time, until
        time = opens


@inner_kernel
def _first_taken(table: ReservationArrays, vertex: int, since: float, owner_limit: int) -> float:
    """Find when the first interval begins that is not over by the time `since`."""
    at = table.first[vertex]
    while at and (table.intervals[at].owner >= owner_limit or table.intervals[at].end <= since):
        at = table.intervals[at].next
    return table.intervals[at].begin if at else np.inf


@inner_kernel
def _holding_time(
    conflicts: ConflictGraph, table: ReservationArrays, cost_to_go: CostToGo, query: SippQuery
) -> float:
    """Find the earliest time from which some end stays free for ever."""
    earliest = np.inf if len(cost_to_go.ends) else -np.inf
    for node in cost_to_go.ends:
        at = table.first[conflicts.of_node[node]]
        free = -np.inf
        while at:
            if table.intervals[at].owner < query.owner_limit:
                free = max(free, table.intervals[at].end)
            at = table.intervals[at].next
        earliest = min(earliest, free)
    return earliest


@inner_kernel
def _write(
    label: np.void,
    time: float,
    distance: float,
    left: float,
    until: float,
    node: int,
    stage: int,
    arc: int,
    parent: int,
) -> None:
    label["time"], label["distance"], label["left"], label["safe_until"] = time, distance, left, until
    label["node"], label["stage"], label["arc"], label["parent"] = node, stage, arc, parent
    label["spent"], label["dominated"], label["has_charger"] = 0.0, 0, 0


@inner_kernel
def _admit(conflicts: ConflictGraph, table: ReservationArrays, search: _SippSearch, index: int) -> bool:
    """Keep a label unless it breaks the query's limits or another in its safe interval dominates it."""
    cost_to_go = search.cost_to_go
    query = search.query
    labels = search.labels
    new = search.labels[index]
    to_go = cost_to_go.to_go[new.stage, new.node]
    if to_go == np.inf or new.distance + to_go > query.most_distance:
        return False
    if len(cost_to_go.limits):
        limits = cost_to_go.limits[new.stage]
        is_late = new.time + to_go * cost_to_go.pace * query.time_scale > limits.due
        runs_flat = new.spent + max(0.0, to_go - limits.beyond_charge) > cost_to_go.drain.usable
        if is_late or (runs_flat and new.arc != NONE):
            return False
    tolerance = query.tolerance
    early = abs(new.time) * 1e-14 + tolerance * cost_to_go.pace * query.time_scale
    short = new.distance * _ROUNDING + tolerance
    at = search.newest[new.stage, new.node]
    while at:
        old = labels[at]
        if old.safe_until == new.safe_until and not old.dominated and old.has_charger == new.has_charger:
            sooner, later = old.time < new.time - early, old.time > new.time + early
            is_as_good = old.distance <= new.distance + short or (query.minimize_time and sooner)
            if not later and is_as_good and old.spent <= new.spent + short:
                return False
            is_no_better = new.distance <= old.distance + short or (query.minimize_time and later)
            old.dominated = not sooner and is_no_better and new.spent <= old.spent + short
        at = old.next
    new.finish = _finish_bound(conflicts, table, search, index)
    if new.finish == np.inf or new.finish > query.deadline:
        return False
    new.next = search.newest[new.stage, new.node]
    search.newest[new.stage, new.node] = index
    return True


@inner_kernel
def _finish_bound(
    conflicts: ConflictGraph, table: ReservationArrays, search: _SippSearch, index: int
) -> float:
    """Bound when a trip through this label could end, given when its next stations are free."""
    cost_to_go = search.cost_to_go
    query = search.query
    label = search.labels[index]
    time = label.time
    to_go = cost_to_go.to_go[label.stage, label.node]
    pace = cost_to_go.pace * query.time_scale
    finish = max(search.holding_time, time + to_go * pace + cost_to_go.dwells[label.stage] * query.time_scale)
    has_limits = len(cost_to_go.limits) > 0
    if has_limits:
        finish = max(finish, cost_to_go.limits[label.stage].soonest)
        if cost_to_go.limits[label.stage].next_charge != NONE and not label.has_charger:
            finish = max(finish, _finish_after_queueing(conflicts, table, search, index))
    for activity in range(label.stage, min(label.stage + _ACTIVITIES_AHEAD, len(cost_to_go.to_go) - 1)):
        if cost_to_go.first[activity + 1] - cost_to_go.first[activity] > _STATION_NODES:
            break
        dwell = (cost_to_go.dwells[activity] - cost_to_go.dwells[activity + 1]) * query.time_scale
        earliest = np.inf
        rest = np.inf
        for member in range(cost_to_go.first[activity], cost_to_go.first[activity + 1]):
            node = cost_to_go.nodes[member]
            beyond = cost_to_go.to_go[activity + 1, node]
            arrives = time + max(0.0, to_go - beyond) * pace * (1 - 1e-14)
            if has_limits:
                arrives = max(arrives, cost_to_go.limits[activity].earliest)
            earliest = min(
                earliest, _safe_interval(table, conflicts.of_node[node], arrives, dwell, query.owner_limit)[0]
            )
            rest = min(rest, beyond)
        time = earliest + dwell
        to_go = rest
        if time == np.inf or to_go == np.inf or (has_limits and time > cost_to_go.limits[activity].latest):
            return np.inf
        finish = max(finish, time + to_go * pace + cost_to_go.dwells[activity + 1] * query.time_scale)
    return finish


@inner_kernel
def _finish_after_queueing(
    conflicts: ConflictGraph, table: ReservationArrays, search: _SippSearch, index: int
) -> float:
    """Estimate when a trip could end if its next charger is taken when it gets there, or else give -inf.

    It may be over by the time to cross that charger, which keeps the search from trying every way to wait.
    """
    cost_to_go = search.cost_to_go
    query = search.query
    label = search.labels[index]
    limits = cost_to_go.limits[label.stage]
    charge = limits.next_charge
    pace = cost_to_go.pace * query.time_scale
    is_wide = limits.charger != NONE
    vertex = limits.charger if is_wide else conflicts.of_node[cost_to_go.nodes[cost_to_go.first[charge]]]
    away = max(0.0, cost_to_go.to_go[label.stage, label.node] - limits.beyond_charge) * (1 - _ROUNDING)
    work = (cost_to_go.dwells[label.stage] - cost_to_go.dwells[charge]) * query.time_scale
    arrives = label.time + away * pace + work
    dwell = (label.spent + away) * cost_to_go.drain.charge_pace * query.time_scale
    begins = _safe_interval(table, vertex, arrives, dwell, query.owner_limit)[0]
    if begins == arrives:
        return -np.inf
    onward = limits.beyond_charge * pace
    if begins + dwell + (0.0 if is_wide else onward) > cost_to_go.limits[charge + 1].due:
        return np.inf
    return begins + dwell + onward + cost_to_go.dwells[charge + 1] * query.time_scale


@inner_kernel
def _keys(search: _SippSearch, index: int) -> tuple[float, float]:
    label = search.labels[index]
    to_go = search.cost_to_go.to_go[label.stage, label.node]
    finish = label.finish
    query = search.query
    driving = to_go * search.cost_to_go.pace * search.query.time_scale
    if query.minimize_time:
        return np.rint(
            (finish + query.inflation * driving) / search.unit
        ), label.distance + _NEARER_FIRST * to_go
    distance = label.distance + (1 + query.inflation) * to_go
    return np.rint(distance / search.unit), finish + query.haste * driving


@kernel
def trail(labels: np.ndarray, last: int) -> np.ndarray:
    """List the labels of the trip that ends in `last`, without its first."""
    indices = [last]
    while labels[indices[-1]].parent:
        indices.append(int(labels[indices[-1]].parent + 0))
    return np.array(indices[::-1])[1:]
