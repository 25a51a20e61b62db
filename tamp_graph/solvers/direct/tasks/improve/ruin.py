"""Taking items out of a draft: strings of stops that lie near one another."""

import numpy as np

from tamp_graph.runtime.compiled import inner_kernel
from tamp_graph.solvers.direct.tasks.improve.draft import ABSENT, Draft, Model, draw, last_leg, measure

_STOPS_REMOVED = 12  # on average
_LONGEST_STRING = 12
_LARGE_RUIN = 0.03
_SPLIT = 0.4
_END_REMOVED = 0.15


@inner_kernel
def ruin(model: Model, draft: Draft, ruined: np.ndarray, rng: np.ndarray) -> None:
    """`ruined[robot]` is scratch."""
    tasks, stops, busy = len(model.tasks.dwell), 0, 0
    for robot in range(len(ruined)):
        ruined[robot] = False
        stops, busy = stops + draft.length[robot], busy + (draft.length[robot] > 0)
    if stops:
        scale = 3 if draw(rng) < _LARGE_RUIN else 1
        longest = min(scale * _LONGEST_STRING, max(2, stops / busy))
        strings = 1 + int(draw(rng) * (4 * scale * _STOPS_REMOVED / (1 + longest) - 1))
        centre = _random_point(draft, stops, rng)
        for _ in range(min(strings, stops)):
            robot, position = _stop_near(model, draft, centre, ruined, rng)
            if robot != ABSENT:
                ruined[robot] = True
                _remove_string(model, draft, robot, position, longest, rng)
    ends = len(draft.owner) - tasks
    if ends and (stops == 0 or draw(rng) < _END_REMOVED):
        for _ in range(1 + int(draw(rng) * 4)):
            remove(model, draft, tasks + int(draw(rng) * ends))
    close_gaps(model, draft)


@inner_kernel
def remove(model: Model, draft: Draft, item: int) -> None:
    """Its stops stay in the route until `close_gaps`."""
    owner, end = draft.owner[item], item - len(model.tasks.dwell)
    if owner != ABSENT:
        draft.owner[item] = ABSENT
        if end < 0:
            draft.dwell[owner] -= model.tasks.dwell[item]
        else:
            apply_bans(model, draft, end, owner, -1)


@inner_kernel
def apply_bans(model: Model, draft: Draft, end: int, owner: int, change: int) -> None:
    for robot in range(len(draft.length)):
        if robot == owner if model.ends.wanted[end] else model.ends.concerns[end, robot]:
            for final in range(draft.bans.shape[1]):
                draft.bans[robot, final] += change * model.ends.bans[end, final]
            measure(model, draft, robot)


@inner_kernel
def close_gaps(model: Model, draft: Draft) -> None:
    task_of, owner = model.rules.task_of, draft.owner
    for robot in range(len(draft.length)):
        route, travel = draft.stops[robot], model.fleet.travel[model.fleet.group[robot]]
        kept, distance, after_gap = 0, 0.0, False
        for stop in route[: draft.length[robot]]:
            if owner[task_of[stop]] == ABSENT:
                after_gap = True
                continue
            if after_gap:
                draft.leg[stop] = travel[draft.point[route[kept - 1]] if kept else robot, draft.point[stop]]
            route[kept], kept, distance, after_gap = stop, kept + 1, distance + draft.leg[stop], False
        if kept < draft.length[robot]:
            draft.length[robot] = kept
            draft.distance[robot] = distance + last_leg(model, draft, robot)


@inner_kernel
def _random_point(draft: Draft, stops: int, rng: np.ndarray) -> int:
    robot, position = 0, int(draw(rng) * stops)
    while position >= draft.length[robot]:
        robot, position = robot + 1, position - draft.length[robot]
    return draft.point[draft.stops[robot, position]]


@inner_kernel
def _stop_near(
    model: Model, draft: Draft, centre: int, ruined: np.ndarray, rng: np.ndarray
) -> tuple[int, int]:
    """The robot and position of the nearest stop that is left, mostly in a route that is still whole."""
    travel, task_of, any_route = model.fleet.travel[0, centre], model.rules.task_of, draw(rng) < 0.15
    found, least = (ABSENT, 0), np.inf
    for robot in range(len(ruined)):
        for position in range(
            draft.length[robot] if any_route or len(ruined) == 1 or not ruined[robot] else 0
        ):
            stop = draft.stops[robot, position]
            away = min(travel[draft.point[stop]], 1e300)
            if away <= least and draft.owner[task_of[stop]] != ABSENT and (away < least or draw(rng) < 0.5):
                found, least = (robot, position), away
    return found


@inner_kernel
def _remove_string(
    model: Model, draft: Draft, robot: int, position: int, longest: float, rng: np.ndarray
) -> None:
    """The tasks of a string around the position. A split string spares some stops in its middle."""
    length = draft.length[robot]
    removed, spared = min(length, 1 + int(draw(rng) * min(length, longest))), 0
    if 1 < removed < length and draw(rng) < _SPLIT:
        spared = 1 + int(draw(rng) * (length - removed))
    low, high = max(0, position - removed - spared + 1), min(position, length - removed - spared)
    first, before_gap = low + int(draw(rng) * (high - low + 1)), 1 + int(draw(rng) * (removed - 1))
    for i in range(removed):
        stop = draft.stops[robot, first + i + (spared if i >= before_gap else 0)]
        remove(model, draft, model.rules.task_of[stop])
