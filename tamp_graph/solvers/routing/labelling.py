"""A labelling algorithm finds one robot's best routes within its windows, its capacity and its range.

Feillet, Dejax, Gendreau and Gueguen, "An Exact Algorithm for the Elementary Shortest Path Problem with
Resource Constraints", 2004. We add chains of stops, a choice of points and of ways, and stops to charge.

A *label* is a route so far. It dominates another at the same point and with the same stops made, if it has
used no more distance, time and charge. Given the tasks as chains, this solves a whole problem. Given one
route as a single chain, it finds where to charge: the fixed route vehicle charging problem (FRVCP).
"""

from typing import NamedTuple

import numpy as np

from tamp_graph.problem.data import FleetArrays, TaskArrays
from tamp_graph.problem.resources import UNLIMITED, Resources
from tamp_graph.runtime.compiled import Record, inner_kernel, record_type
from tamp_graph.runtime.lookup import MIX, mixed
from tamp_graph.runtime.references import by_reference

CHARGE = -1
FINISH = -2
"""In place of a label's stop. A finished label's point is its class, numbered after the points."""
GAVE_UP = 0
ANY_CHARGER = -1

_LABEL = record_type(
    [
        *((name, "f8") for name in ("distance", "time", "spent", "load")),
        ("state", "i8"),
        *((name, "i4") for name in ("point", "stop", "way", "parent", "rival", "slot")),
    ]
)
_MOVE = record_type([("state", "i8"), ("point", "i8"), ("stop", "i8")])


class Chains(NamedTuple):
    """The stops that a robot may make. Those of a chain are made in order, and all or none of them.

    A *state* counts the stops made of each chain, in a field of bits.
    """

    first: np.ndarray
    stops: np.ndarray
    """Chain c has `stops[first[c]:first[c + 1]]`."""
    shift: np.ndarray
    """Its field runs from bit `shift[c]` up to `shift[c + 1]`."""
    needed: np.ndarray
    """[chain]"""
    point: np.ndarray
    """[stop]: where it is made. If this is empty, any point of its station will do."""
    finals: np.ndarray
    """The classes that the robot may finish in."""


class Outlook(NamedTuple):
    """What lies ahead of a label, for pruning. Any array may be empty."""

    distance: np.ndarray
    """[place in `Chains.stops`]: at least this is driven to reach it and its chain's later stops."""
    seconds: np.ndarray
    """The same in time, with the stops' own."""
    last_leg: float
    """At least this is driven after the last stop."""
    most_distance: float
    """Longer routes are not wanted."""
    range_needed: np.ndarray
    """[state]: with so much charge left, no stop to charge can help."""
    chargers: np.ndarray
    """[state, place]: the only points at which to try charging, unless the first is `ANY_CHARGER`."""
    beam: int
    """The most labels to keep for one state and point. Unless it is 0, the best routes may be missed."""


NO_OUTLOOK = Outlook(np.zeros(0), np.zeros(0), 0.0, UNLIMITED, np.zeros(0), np.zeros((0, 0), np.int64), 0)


class LabelPool(NamedTuple):
    """The memory of one search. A label that has been dominated has an infinite distance."""

    labels: np.ndarray
    slots: np.ndarray
    """A hash table of the newest label for each state and point, which leads on to each `rival`."""
    moves: np.ndarray
    """Scratch: what a label may do next."""
    interrupted: np.ndarray
    """A flag that another thread may set."""

    @staticmethod
    def of(labels: int, moves: int) -> "LabelPool":
        """Allocate room for so many labels, and for so many moves from one."""
        slots = np.zeros(2 << (labels - 1).bit_length(), np.int32)
        return LabelPool(np.empty(labels, _LABEL), slots, np.empty(moves, _MOVE), np.zeros(1, bool))


@inner_kernel
def start_labelling(
    fleet: FleetArrays,
    tasks: TaskArrays,
    resources: Resources,
    robot: int,
    chains: Chains,
    outlook: Outlook,
    pool: LabelPool,
) -> int:
    """Run `label_routes` for a caller in Python."""
    return label_routes(
        by_reference(fleet),
        by_reference(tasks),
        by_reference(resources),
        robot,
        by_reference(chains),
        by_reference(outlook),
        by_reference(pool),
    )


@inner_kernel
def label_routes(
    fleet: FleetArrays,
    tasks: TaskArrays,
    resources: Resources,
    robot: int,
    chains: Chains,
    outlook: Outlook,
    pool: LabelPool,
) -> int:
    """Find every undominated route of a robot. Returns the count of labels, or `GAVE_UP`.

    Labels are extended a layer at a time, where a layer has made one number of stops.
    """
    labels = pool.labels
    _start(labels, resources.robots, robot)
    first = 0
    count = 1
    while first < count < len(labels) and not pool.interrupted[0]:
        end = first
        while end < count:  # charging and finishing stay within the layer
            if _is_open(labels, end) and not pool.interrupted[0]:
                if _has_future(tasks, resources, robot, chains, outlook, labels, end):
                    moves = _ways_aside(resources, robot, chains, outlook, pool, end)
                    count = _extend(fleet, resources, robot, pool, end, moves, count, outlook.beam)
                else:
                    labels[end].distance = np.inf
            end += 1
        _forget(pool, first, end)
        for index in range(first, end):
            if _is_open(labels, index) and not pool.interrupted[0]:
                moves = _next_stops(tasks, chains, pool, index)
                count = _extend(fleet, resources, robot, pool, index, moves, count, outlook.beam)
        first = end
    _forget(pool, first, count)
    return GAVE_UP if count == len(labels) or pool.interrupted[0] else count


@inner_kernel
def _start(labels: np.ndarray, robots: np.ndarray, robot: int) -> None:
    label = labels[0]
    label.distance = label.time = 0.0
    label.spent = robots[robot].spent
    label.load = robots[robot].aboard
    label.state = label.stop = label.slot = 0
    label.point = robot


@inner_kernel
def _is_open(labels: np.ndarray, index: int) -> bool:
    return labels[index].distance < np.inf and labels[index].stop != FINISH


@inner_kernel
def _forget(pool: LabelPool, first: int, end: int) -> None:
    """Take a whole layer out of the hash table."""
    for index in range(first, end):
        pool.slots[pool.labels[index].slot] = 0


@inner_kernel
def _made(shift: np.ndarray, state: int, chain: int) -> int:
    """Count the stops of a chain that a state has made."""
    return (state >> shift[chain]) & ((1 << (shift[chain + 1] - shift[chain])) - 1)


@inner_kernel
def _has_future(
    tasks: TaskArrays,
    resources: Resources,
    robot: int,
    chains: Chains,
    outlook: Outlook,
    labels: np.ndarray,
    index: int,
) -> bool:
    """Tell whether a label might still make the stops that it must, and finish within the limits."""
    label = labels[index]
    pace = resources.robots[robot].pace
    paced = resources.paced[resources.robots[robot].kind, label.point]
    distance = seconds = 0.0
    for chain in range(len(chains.needed)):
        made = _made(chains.shift, label.state, chain)
        place = chains.first[chain] + made
        if (made or chains.needed[chain]) and place < chains.first[chain + 1]:
            stop = chains.stops[place]
            nearest = paced[chains.point[stop]] if len(chains.point) else np.inf
            station = tasks.station[stop]
            for at in range(
                tasks.first_point[station], 0 if len(chains.point) else tasks.first_point[station + 1]
            ):
                nearest = min(nearest, paced[tasks.points[at]])
            if not label.time + nearest * pace + resources.stops[stop].dwell <= resources.stops[stop].latest:
                return False
            if len(outlook.distance):
                distance += outlook.distance[place]
                seconds += outlook.seconds[place]
    last_leg = outlook.last_leg if distance else 0.0
    in_time = label.time + seconds + last_leg * pace <= resources.finish_by
    return in_time and label.distance + distance + last_leg <= outlook.most_distance


@inner_kernel
def _ways_aside(
    resources: Resources, robot: int, chains: Chains, outlook: Outlook, pool: LabelPool, index: int
) -> int:
    """List and count the moves by which a label can charge or finish."""
    label = pool.labels[index]
    state = label.state
    count = 0
    needed = outlook.range_needed[state] if len(outlook.range_needed) else np.inf
    if resources.robots[robot].usable < min(UNLIMITED, label.spent + needed):
        are_chosen = len(outlook.chargers) > 0 and outlook.chargers[state, 0] != ANY_CHARGER
        for point in outlook.chargers[state] if are_chosen else resources.chargers:
            if label.spent > 0 or point != label.point:
                count = _add_move(pool.moves, count, state, point, CHARGE)
    for chain in range(len(chains.needed)):
        made = _made(chains.shift, state, chain)
        if (made or chains.needed[chain]) and chains.first[chain] + made < chains.first[chain + 1]:
            return count
    for final in chains.finals:
        count = _add_move(pool.moves, count, state, resources.paced.shape[1] + final, FINISH)
    return count


@inner_kernel
def _next_stops(tasks: TaskArrays, chains: Chains, pool: LabelPool, index: int) -> int:
    """List and count the moves by which a label can make the next stop of a chain."""
    state = pool.labels[index].state
    count = 0
    for chain in range(len(chains.needed)):
        place = chains.first[chain] + _made(chains.shift, state, chain)
        if place < chains.first[chain + 1]:
            stop = chains.stops[place]
            following = state + (1 << chains.shift[chain])
            if len(chains.point):
                count = _add_move(pool.moves, count, following, chains.point[stop], stop)
                continue
            station = tasks.station[stop]
            for at in range(tasks.first_point[station], tasks.first_point[station + 1]):
                count = _add_move(pool.moves, count, following, tasks.points[at], stop)
    return count


@inner_kernel
def _add_move(moves: np.ndarray, count: int, state: int, point: int, stop: int) -> int:
    moves[count].state = state
    moves[count].point = point
    moves[count].stop = stop
    return count + 1


@inner_kernel
def _extend(
    fleet: FleetArrays,
    resources: Resources,
    robot: int,
    pool: LabelPool,
    index: int,
    moves: int,
    count: int,
    beam: int,
) -> int:
    """Extend a label by each of the listed moves in each way, and give the new count of labels."""
    labels = pool.labels
    ways = resources.ways
    own = resources.robots[robot]
    here = labels[index].point
    distance = labels[index].distance  # a charge on the spot may come to dominate this very label
    travel = fleet.travel[fleet.group[robot], here]
    finish = fleet.finish[fleet.group[robot], here]
    for number in range(moves):
        move = pool.moves[number]
        first = ways.first[own.kind, here, move.point] if len(ways.first) else 0
        for way in range(first, ways.first[own.kind, here, move.point + 1] if len(ways.first) else 1):
            if count == len(labels):
                return count
            if len(ways.first):
                leg, paced = ways.distance[way], ways.paced[way]
            else:
                leg = paced = finish[move.point - len(travel)] if move.stop == FINISH else travel[move.point]
            new = labels[count]
            new.distance = distance + leg
            new.time = labels[index].time + paced * own.pace
            new.spent = labels[index].spent + leg
            new.load = labels[index].load
            in_range = new.spent <= own.usable or leg == 0
            if (
                in_range
                and _make_stop(resources.stops, own, new, move.stop)
                and new.time <= resources.finish_by
            ):
                new.state = move.state
                new.point = move.point
                new.stop = move.stop
                new.way = way
                new.parent = index
                count += _admit(labels, pool.slots, count, beam)
    return count


@inner_kernel
def _make_stop(stops: np.ndarray, robot: Record, label: Record, stop: int) -> bool:
    """Let a label that has arrived do what it came for, and tell whether that keeps the stop's limits."""
    if stop == CHARGE:
        label.time += label.spent * robot.charging
    if stop < 0 or robot.usable == UNLIMITED:
        label.spent = 0.0
    if stop < 0:
        return True
    label.time = max(label.time, stops[stop].earliest) + stops[stop].dwell
    label.load += stops[stop].load_change
    return label.time <= stops[stop].latest and label.load <= robot.capacity


@inner_kernel
def _admit(labels: np.ndarray, slots: np.ndarray, index: int, beam: int) -> int:
    """Enter a label unless one of its rivals dominates it, and drop those that it dominates. Gives 1 or 0."""
    new = labels[index]
    slot = np.int64(mixed(mixed(MIX, new.state), new.point) >> np.uint64(1)) & (len(slots) - 1)
    while slots[slot] and (labels[slots[slot]].state != new.state or labels[slots[slot]].point != new.point):
        slot = (slot + 1) & (len(slots) - 1)
    new.rival = slots[slot]
    kept = new
    rivals = 0
    while kept.rival:
        old = labels[kept.rival]
        if old.distance <= new.distance and old.time <= new.time and old.spent <= new.spent:
            return 0
        if new.distance <= old.distance and new.time <= old.time and new.spent <= old.spent:
            old.distance = np.inf
            kept.rival = old.rival
        else:
            kept = old
            rivals += 1
    if rivals == beam > 0 and _evict(labels, index) == index:
        return 0
    new.slot = slot
    slots[slot] = index
    return 1


@inner_kernel
def _evict(labels: np.ndarray, newest: int) -> int:
    """Drop the longest of a label and its rivals, but never the quickest or the best charged. Gives which."""
    quickest = fullest = index = newest
    while index:
        quickest = index if labels[index].time < labels[quickest].time else quickest
        fullest = index if labels[index].spent < labels[fullest].spent else fullest
        index = labels[index].rival
    longest = before_longest = before = 0
    index = newest
    while index:
        if index not in (quickest, fullest) and not (
            longest and labels[index].distance < labels[longest].distance
        ):
            longest, before_longest = index, before
        before, index = index, labels[index].rival
    labels[longest].distance = np.inf
    if before_longest:
        labels[before_longest].rival = labels[longest].rival
    return longest
