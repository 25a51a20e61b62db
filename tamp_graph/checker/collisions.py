"""These rules check a lockstep `schedule` for vertex, swap and body conflicts, tick by tick."""

from collections.abc import Container, Hashable, Iterator
from itertools import chain, repeat

import numpy as np

from tamp_graph.checker.bodies import Bodies, Step
from tamp_graph.errors import InvalidPlanError
from tamp_graph.maps.base import Paths, Position, format_position

_Conflict = tuple[int, int, int, str]
"""A tick, two robots, and what they do then."""


def check_schedule(bodies: Bodies, paths: Paths, schedule: Paths, halted: Container[str] = ()) -> None:
    """Check that each schedule is its robot's path with pauses, and that no two meet, swap or cross.

    Halted robots may stand as near each other as they like.
    """
    if schedule.keys() != paths.keys() or len({len(ticks) for ticks in schedule.values()}) != 1:
        raise InvalidPlanError("every robot needs a schedule, and all must have the same length.")
    positions = list(dict.fromkeys(chain.from_iterable(paths.values())))
    numbers = {position: number for number, position in enumerate(positions)}
    columns = []
    for robot, ticks in schedule.items():
        column = np.fromiter(map(numbers.get, ticks, repeat(-1)), np.int64, len(ticks))
        stays = column[np.diff(column, prepend=-2) != 0]
        if stays.tolist() != [numbers[at] for at in paths[robot]]:
            raise InvalidPlanError(f"{robot}'s schedule does not follow its path.")
        columns.append(column)
    names = list(schedule)
    now = np.column_stack(columns)
    still = [number for number, robot in enumerate(names) if robot in halted]
    fleets = [list(range(len(names)))]
    if len(still) > 1 and any(_conflicts(bodies, positions, now[:1, still])):
        fleets = [[robot for robot in fleets[0] if robot == one or robot not in still] for one in still]
    for fleet in fleets:
        conflicts = _conflicts(bodies, positions, now[:, fleet] if len(fleets) > 1 else now)
        if conflict := min(conflicts, key=lambda conflict: conflict[0], default=None):
            tick, *pair, fault = conflict
            one, other = (names[fleet[robot]] for robot in sorted(pair))
            raise InvalidPlanError(f"{one} and {other}{fault} at tick {tick}.")


def _conflicts(bodies: Bodies, positions: list[Position], now: np.ndarray) -> Iterator[_Conflict]:
    """Yield the first conflict of each kind. `now` numbers the position of each [tick, robot]."""
    before = np.concatenate([now[:1], now[:-1]])
    for tick, one, other in _first_shared(now):
        yield tick, one, other, f" are both at {format_position(positions[now[tick, one]])}"
    edges = np.minimum(before, now) * len(positions) + np.maximum(before, now)
    for tick, one, other in _first_shared(np.where(before == now, -1, edges)):
        yield tick, one, other, " swap places"
    if now.shape[1] == 1 or not (bodies.has_groups or bodies.has_diagonals or bodies.width):
        return
    distinct, taken = np.unique(before * len(positions) + now, return_inverse=True)
    taken = taken.reshape(now.shape)
    steps = [(positions[here], positions[there]) for here, there in zip(*np.divmod(distinct, len(positions)))]
    if bodies.has_groups or bodies.has_diagonals:
        yield from _shared_claims(bodies, steps, taken)
    if bodies.width and (overlap := bodies.overlap_in_lockstep(steps, taken)):
        where = format_position(positions[now[overlap[:2]]])
        yield *overlap, f", each {bodies.width:g} wide, overlap near {where}"


def _shared_claims(bodies: Bodies, steps: list[Step], taken: np.ndarray) -> Iterator[_Conflict]:
    """Yield the first tick at which two robots take one crossing or group."""
    numbers: dict[Hashable, int] = {}
    claims = [[numbers.setdefault(claim, len(numbers)) for claim in _claims(bodies, step)] for step in steps]
    most = max(1, *map(len, claims))
    padded = np.array([own + [-1] * (most - len(own)) for own in claims])
    wanted = padded[taken].reshape(len(taken), -1)
    for tick, one, other in _first_shared(wanted):
        claim = list(numbers)[wanted[tick, one]]
        fault = f" are both in {claim}" if isinstance(claim, str) else " cross diagonals"
        yield tick, one // most, other // most, fault


def _claims(bodies: Bodies, step: Step) -> list[Hashable]:
    """List the crossings and groups that a step takes for its tick, each once."""
    groups = (group for at in step for group in bodies.groups_at(at))
    return list(dict.fromkeys([*bodies.passing_claims(step), *groups]))


def _first_shared(table: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """Yield the first row in which two columns have one value, and those columns. -1 is no value."""
    rising = np.sort(table, axis=1)
    for row, rank in np.argwhere((rising[:, 1:] == rising[:, :-1]) & (rising[:, 1:] >= 0))[:1].tolist():
        one, other, *_ = np.flatnonzero(table[row] == rising[row, rank]).tolist()
        yield row, one, other
