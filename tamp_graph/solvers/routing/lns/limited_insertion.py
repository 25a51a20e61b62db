"""Insertion that keeps windows, capacities and batteries, in one pass over each route's gaps.

The pass carries the partial placings of the task that no other beats in both distance and time. Where a
route may need labelling, a few placings are kept for each robot, and only the most promising are labelled.
"""

import numpy as np

from tamp_graph.runtime.compiled import Record, inner_kernel
from tamp_graph.runtime.random_numbers import draw
from tamp_graph.solvers.routing.labelling import FINISH
from tamp_graph.solvers.routing.lns.candidate import (
    ABSENT,
    Candidate,
    LnsData,
    SoftObjective,
    energy,
    points_of,
    to_finish,
)
from tamp_graph.solvers.routing.lns.limits import Placings, RouteLimits
from tamp_graph.solvers.routing.lns.profile import label_sequence, needs_labelling, seconds_to_finish

_BLINK_RATE = 0.01
_BLINK_RATE_FOR_LABELLING = 0.1  # as the profile's best placings may all run the battery flat
_MOST_LABELLED = 12  # placings of one task


@inner_kernel
def cheapest_placing(
    data: LnsData,
    limits: RouteLimits,
    candidate: Candidate,
    task: int,
    only: int,
    objective: SoftObjective,
    rng: np.ndarray,
) -> int:
    """Find the feasible placing of a task that adds the least energy. Gives its number, or `ABSENT`."""
    best = limits.placings.best
    for placing in range(len(best)):
        best[placing].cost = np.inf
    for robot in range(len(candidate.length)):
        if data.tasks.allowed[task, robot] and only in (ABSENT, robot) and candidate.distance[robot] < np.inf:
            _scan(data, limits, candidate, task, robot, objective, rng)
    labelled = 0
    while True:
        chosen = 0
        for placing in range(len(best)):
            chosen = placing if best[placing].cost < best[chosen].cost else chosen
        if best[chosen].cost == np.inf:
            return ABSENT
        if best[chosen].is_exact:
            return chosen
        best[chosen].is_exact = True
        labelled += 1
        best[chosen].cost = (
            _exact_cost(data, limits, candidate, task, chosen, objective)
            if labelled <= _MOST_LABELLED
            else np.inf
        )


@inner_kernel
def _scan(
    data: LnsData,
    limits: RouteLimits,
    candidate: Candidate,
    task: int,
    robot: int,
    objective: SoftObjective,
    rng: np.ndarray,
) -> None:
    """Offer the placings of a task in one route that its profile allows."""
    placings = limits.placings
    partials = placings.partials
    stops = limits.resources.stops
    pace = limits.resources.robots[robot].pace
    travel = data.fleet.travel[data.fleet.group[robot]]
    paced = limits.resources.paced[limits.resources.robots[robot].kind]
    first = data.tasks.first_stop[task]
    count = data.tasks.first_stop[task + 1] - first
    change = stops[first].load_change
    room = limits.capacity[robot] - (abs(change) if change > 0 or data.items.required[task] else 0.0)
    most = placings.best[_worst(placings, robot)].cost / objective.weight
    for stage in range(count):
        placings.live_count[stage] = 0
    used = 1
    under_way = 0
    length = candidate.length[robot]
    gaps = limits.gaps[robot]
    may_skip = change >= 0 and len(points_of(data.tasks, first)) == 1
    only_point = points_of(data.tasks, first)[0] if may_skip else 0
    number = -1
    while number < length:
        number += 1
        if may_skip and not under_way:
            number = _next_opening(gaps, number, length, travel, paced, pace, stops[first], only_point, most)
        gap = gaps[number]
        may_begin = gap.leave + stops[first].dwell <= stops[first].latest
        if not (may_begin or under_way) or (change < 0 and gap.load > room):
            return
        if gap.load > room:
            placings.live_count[count - 1] = under_way = 0
            continue
        placings.live_count[0] = may_begin
        partials[0].added = 0.0
        partials[0].time = gap.leave
        partials[0].at = gap.here
        for stage in range(count):
            stop = stops[first + stage]
            for place in range(placings.live_count[stage] if stop.earliest + stop.dwell <= gap.latest else 0):
                before = partials[placings.live[stage, place]]
                points = points_of(data.tasks, first + stage)
                for choice in range(min(2, len(points))):
                    point = points[choice]
                    if len(points) > 2:
                        point = _near_point(data, robot, first + stage, before.at, gap.there, choice)
                    time = max(before.time + paced[before.at, point] * pace, stop.earliest) + stop.dwell
                    if not time <= stop.latest:
                        continue
                    added = before.added + travel[before.at, point]
                    if gap.there == FINISH:
                        closed = added + to_finish(data, candidate, robot, point) - gap.direct
                        arrival = time + seconds_to_finish(data, limits, candidate, robot, point)
                    else:
                        closed = added + travel[point, gap.there] - gap.direct
                        arrival = time + paced[point, gap.there] * pace
                    if not (closed < most and arrival <= gap.latest and used < len(partials)):
                        continue
                    new = partials[used]
                    new.added, new.time, new.closed, new.arrival = added, time, closed, arrival
                    new.at = new.point = point
                    new.gap = number
                    new.parent = placings.live[stage, place]
                    if stage + 1 == count:
                        most = _offer(data, limits, candidate, robot, count, used, objective, rng)
                    elif placings.live_count[stage + 1] < placings.live.shape[1]:
                        placings.live[stage + 1, placings.live_count[stage + 1]] = used
                        placings.live_count[stage + 1] += 1
                        used += 1
                        under_way += 1
        if under_way and gap.there != FINISH:
            passed = stops[candidate.stops[robot, number]]
            under_way = _pass_stop(
                partials, placings.live, placings.live_count, count, gap, number, passed, most
            )


@inner_kernel
def _next_opening(
    gaps: np.ndarray,
    first: int,
    last: int,
    travel: np.ndarray,
    paced: np.ndarray,
    pace: float,
    stop: Record,
    point: int,
    most: float,
) -> int:
    """Skip the gaps in which a stop at this point would add too much, or make the route late. Most do."""
    at = np.uint64(point)
    opens = stop.earliest
    dwell = stop.dwell
    closes = stop.latest
    for number in range(first, last):
        gap = gaps[np.uint64(number)]
        if gap.leave + dwell > closes:
            return number
        here = np.uint32(gap.here)
        there = np.uint32(gap.there)
        if opens + dwell <= gap.latest and travel[here, at] + travel[at, there] - gap.direct < most:
            time = max(gap.leave + paced[here, at] * pace, opens) + dwell
            if time <= closes and time + paced[at, there] * pace <= gap.latest:
                return number
    return last


@inner_kernel
def _near_point(data: LnsData, robot: int, stop: int, here: int, there: int, choice: int) -> int:
    """Choose the point of a stop's station that is nearest to `here`, or as the second choice to `there`."""
    group = data.fleet.group[robot]
    if choice == 0 or there == FINISH:
        return data.nearest_points.inward[group, here, data.tasks.station[stop]]
    return data.nearest_points.outward[group, there, data.tasks.station[stop]]


@inner_kernel
def _pass_stop(
    partials: np.ndarray,
    live: np.ndarray,
    live_count: np.ndarray,
    stages: int,
    gap: Record,
    number: int,
    stop: Record,
    most: float,
) -> int:
    """Move the live partials on past the stop that ends a gap. Keep and count those that are still of use."""
    total = 0
    for stage in range(1, stages):
        kept = 0
        for place in range(live_count[stage]):
            index = live[stage, place]
            partial = partials[index]
            arrival = partial.arrival if partial.gap == number else partial.time + gap.seconds
            partial.added = partial.closed
            partial.time = max(arrival, stop.earliest) + stop.dwell
            partial.at = gap.there
            is_of_use = arrival <= gap.latest and partial.added < most
            other = 0
            while is_of_use and other < kept:
                rival = partials[live[stage, other]]
                is_of_use = partial.added < rival.added or partial.time < rival.time
                if is_of_use and partial.added <= rival.added and partial.time <= rival.time:
                    kept -= 1
                    live[stage, other] = live[stage, kept]
                else:
                    other += 1
            if is_of_use:
                live[stage, kept] = index
                kept += 1
        live_count[stage] = kept
        total += kept
    return total


@inner_kernel
def _worst(placings: Placings, robot: int) -> int:
    """Find the whole placing that a new one for this robot would replace."""
    worst = robot * placings.each
    for placing in range(worst, worst + placings.each):
        worst = placing if placings.best[placing].cost > placings.best[worst].cost else worst
    return worst


@inner_kernel
def _offer(
    data: LnsData,
    limits: RouteLimits,
    candidate: Candidate,
    robot: int,
    stops: int,
    last: int,
    objective: SoftObjective,
    rng: np.ndarray,
) -> float:
    """Keep the placing that ends in a partial, if it is good enough. Gives what others may add."""
    placings = limits.placings
    partial = placings.partials[last]
    gap = limits.gaps[robot, partial.gap]
    later = max(partial.arrival + gap.rest, gap.floor) - max(gap.leave + gap.seconds + gap.rest, gap.floor)
    distance = candidate.distance[robot]
    dwell = candidate.dwell[robot]
    speed = data.fleet.speed[robot]
    cost = energy(objective, distance + partial.closed, dwell + later - partial.closed / speed, speed)
    cost -= energy(objective, distance, dwell, speed)
    worst = _worst(placings, robot)
    is_exact = not needs_labelling(limits, robot, distance + partial.closed)
    if cost < placings.best[worst].cost and draw(rng) > (
        _BLINK_RATE if is_exact else _BLINK_RATE_FOR_LABELLING
    ):
        placings.best[worst].cost = cost
        placings.best[worst].robot = robot
        placings.best[worst].is_exact = is_exact
        for stop in range(stops - 1, -1, -1):
            placings.gap[worst, stop] = partial.gap
            placings.point[worst, stop] = partial.point
            partial = placings.partials[partial.parent]
    return placings.best[_worst(placings, robot)].cost / objective.weight


@inner_kernel
def _exact_cost(
    data: LnsData,
    limits: RouteLimits,
    candidate: Candidate,
    task: int,
    placing: int,
    objective: SoftObjective,
) -> float:
    """Find by labelling the energy that a placing adds."""
    robot = limits.placings.best[placing].robot
    first = data.tasks.first_stop[task]
    count = data.tasks.first_stop[task + 1] - first
    placed = 0
    for position in range(candidate.length[robot] + count):
        if placed < count and limits.placings.gap[placing, placed] == position - placed:
            limits.sequence[position] = first + placed
            candidate.point[first + placed] = limits.placings.point[placing, placed]
            placed += 1
        else:
            limits.sequence[position] = candidate.stops[robot, position - placed]
    distance, duration = label_sequence(data, limits, candidate, robot, candidate.length[robot] + count)
    if distance == np.inf:
        return np.inf
    speed = data.fleet.speed[robot]
    before = energy(objective, candidate.distance[robot], candidate.dwell[robot], speed)
    return energy(objective, distance, duration - distance / speed, speed) - before


@inner_kernel
def keeps_time(
    data: LnsData, limits: RouteLimits | None, candidate: Candidate, robot: int, position: int, point: int
) -> bool:
    """Tell whether a route's profile lets the stop at a position move to another point."""
    if limits is None:
        return True
    own = limits.resources.robots[robot]
    paced = limits.resources.paced[own.kind]
    stop = limits.resources.stops[candidate.stops[robot, position]]
    before = limits.gaps[robot, position]
    after = limits.gaps[robot, position + 1]
    time = max(before.leave + paced[before.here, point] * own.pace, stop.earliest) + stop.dwell
    if after.there == FINISH:
        onward = seconds_to_finish(data, limits, candidate, robot, point)
    else:
        onward = paced[point, after.there] * own.pace
    if not (time <= stop.latest and time + onward <= after.latest):
        return False
    after.here = point  # the caller takes every point that is allowed
    after.leave = time
    return True
