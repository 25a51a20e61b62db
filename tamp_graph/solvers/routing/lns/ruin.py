"""SISR's ruin step is adjacent string removal: it takes out strings of stops that lie near one another."""

import numpy as np

from tamp_graph.runtime.compiled import inner_kernel
from tamp_graph.runtime.random_numbers import draw
from tamp_graph.solvers.routing.lns.candidate import ABSENT, Candidate, LnsData, last_leg, measure
from tamp_graph.solvers.routing.lns.limits import RouteLimits
from tamp_graph.solvers.routing.lns.profile import follow

_STOPS_REMOVED = 12  # on average
_LONGEST_STRING = 12
_LARGE_RUIN = 0.03
_SCALE_FOR_LOADS = 0.4  # each stop takes its load's other stop with it
_SPLIT_RATE = 0.4
_END_REMOVED = 0.15


@inner_kernel
def ruin(data: LnsData, candidate: Candidate, ruined: np.ndarray, rng: np.ndarray) -> None:
    """Remove strings of stops near a random one, and sometimes ends. `ruined[robot]` is scratch."""
    tasks = len(data.tasks.dwell)
    stops = 0
    busy = 0
    for robot in range(len(ruined)):
        ruined[robot] = False
        stops, busy = stops + candidate.length[robot], busy + (candidate.length[robot] > 0)
    if stops:
        scale = (3 if draw(rng) < _LARGE_RUIN else 1) * (_SCALE_FOR_LOADS if data.items.few_loads else 1.0)
        longest = min(scale * _LONGEST_STRING, max(2, stops / busy))
        strings = 1 + int(draw(rng) * (4 * scale * _STOPS_REMOVED / (1 + longest) - 1))
        centre = _random_point(candidate, stops, rng)
        for _ in range(min(strings, stops)):
            robot, position = _stop_near(data, candidate, centre, ruined, rng)
            if robot != ABSENT:
                ruined[robot] = True
                _remove_string(data, candidate, robot, position, longest, rng)
    ends = len(candidate.owner) - tasks
    if ends and (stops == 0 or draw(rng) < _END_REMOVED):
        for _ in range(1 + int(draw(rng) * 4)):
            remove(data, candidate, tasks + int(draw(rng) * ends))
    close_gaps(data, candidate)
    _empty_broken(data, data.limits, candidate)


@inner_kernel
def _empty_broken(data: LnsData, limits: RouteLimits | None, candidate: Candidate) -> None:
    """Empty each route that the ruin has broken, as it does by leaving a load aboard that was dropped."""
    if limits is None:
        return
    for robot in range(len(candidate.length)):
        if candidate.length[robot] and candidate.distance[robot] == np.inf:
            for stop in candidate.stops[robot, : candidate.length[robot]]:
                remove(data, candidate, data.items.task_of[stop])
            close_gaps(data, candidate)


@inner_kernel
def remove(data: LnsData, candidate: Candidate, item: int) -> None:
    """Unassign an item. Its stops stay in the route until `close_gaps`."""
    owner = candidate.owner[item]
    end = item - len(data.tasks.dwell)
    if owner != ABSENT:
        candidate.owner[item] = ABSENT
        if end < 0:
            candidate.dwell[owner] -= data.tasks.dwell[item]
        else:
            apply_bans(data, candidate, end, owner, -1)


@inner_kernel
def apply_bans(data: LnsData, candidate: Candidate, end: int, owner: int, change: int) -> None:
    """Add or lift an end's bans on where robots finish, as `change` is 1 or -1."""
    for robot in range(len(candidate.length)):
        if robot == owner if data.ends.wanted[end] else data.ends.concerns[end, robot]:
            for final in range(candidate.bans.shape[1]):
                candidate.bans[robot, final] += change * data.ends.bans[end, final]
            measure(data, candidate, robot)
            follow(data, data.limits, candidate, robot)


@inner_kernel
def close_gaps(data: LnsData, candidate: Candidate) -> None:
    """Take the stops of unassigned tasks out of the routes."""
    task_of = data.items.task_of
    owner = candidate.owner
    for robot in range(len(candidate.length)):
        route = candidate.stops[robot]
        travel = data.fleet.travel[data.fleet.group[robot]]
        kept, distance, after_gap = 0, 0.0, False
        for stop in route[: candidate.length[robot]]:
            if owner[task_of[stop]] == ABSENT:
                after_gap = True
                continue
            if after_gap:
                candidate.leg[stop] = travel[
                    candidate.point[route[kept - 1]] if kept else robot, candidate.point[stop]
                ]
            route[kept], kept, distance, after_gap = stop, kept + 1, distance + candidate.leg[stop], False
        if kept < candidate.length[robot]:
            candidate.length[robot] = kept
            candidate.distance[robot] = distance + last_leg(data, candidate, robot)
            follow(data, data.limits, candidate, robot)


@inner_kernel
def _random_point(candidate: Candidate, stops: int, rng: np.ndarray) -> int:
    robot = 0
    position = int(draw(rng) * stops)
    while position >= candidate.length[robot]:
        robot, position = robot + 1, position - candidate.length[robot]
    return candidate.point[candidate.stops[robot, position]]


@inner_kernel
def _stop_near(
    data: LnsData, candidate: Candidate, centre: int, ruined: np.ndarray, rng: np.ndarray
) -> tuple[int, int]:
    """Find the robot and position of the nearest stop left, mostly in a route that is still whole."""
    travel = data.fleet.travel[0, centre]
    task_of = data.items.task_of
    any_route = draw(rng) < 0.15
    found, least = (ABSENT, 0), np.inf
    for robot in range(len(ruined)):
        for position in range(
            candidate.length[robot] if any_route or len(ruined) == 1 or not ruined[robot] else 0
        ):
            stop = candidate.stops[robot, position]
            away = min(travel[candidate.point[stop]], 1e300)
            if (
                away <= least
                and candidate.owner[task_of[stop]] != ABSENT
                and (away < least or draw(rng) < 0.5)
            ):
                found, least = (robot, position), away
    return found


@inner_kernel
def _remove_string(
    data: LnsData, candidate: Candidate, robot: int, position: int, longest: float, rng: np.ndarray
) -> None:
    """Remove the tasks of a string around the position. A split string spares its middle."""
    length = candidate.length[robot]
    removed = min(length, 1 + int(draw(rng) * min(length, longest)))
    spared = 0
    if 1 < removed < length and draw(rng) < _SPLIT_RATE:
        spared = 1 + int(draw(rng) * (length - removed))
    low, high = max(0, position - removed - spared + 1), min(position, length - removed - spared)
    first, before_gap = low + int(draw(rng) * (high - low + 1)), 1 + int(draw(rng) * (removed - 1))
    for i in range(removed):
        stop = candidate.stops[robot, first + i + (spared if i >= before_gap else 0)]
        remove(data, candidate, data.items.task_of[stop])
