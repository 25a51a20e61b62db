"""The checker's rules for schedules. Like the rest of it, they share no logic with the solvers."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from tamp_graph.errors import InvalidPlanError
from tamp_graph.maps.base import Map, Paths, format_position
from tamp_graph.maps.grid import GridMap
from tamp_graph.plan.timetable import is_before


def check_schedule(site_map: Map, paths: Paths, schedule: Paths) -> None:
    """Each schedule must be its robot's path with waits, and no two robots may meet, swap or cross."""
    if schedule.keys() != paths.keys() or len({len(ticks) for ticks in schedule.values()}) != 1:
        raise InvalidPlanError("every robot needs a schedule, and all must have the same length.")
    for robot, ticks in schedule.items():
        if [at for tick, at in enumerate(ticks) if tick == 0 or at != ticks[tick - 1]] != list(paths[robot]):
            raise InvalidPlanError(f"{robot}'s schedule does not follow its path.")

    rows = list(zip(*schedule.values()))
    for tick, (before, now) in enumerate(zip([rows[0], *rows], rows)):
        users: dict[tuple[str, Any], str] = {}
        for robot, here, there in zip(schedule, before, now):
            claims: list[tuple[str, Any]] = [(f"are both at {format_position(there)}", there)]
            if here != there:
                claims.append(("swap places", frozenset((here, there))))
            if here != there and isinstance(site_map, GridMap):
                (x, y), (to_x, to_y) = (site_map.cell(float(at[0]), float(at[1])) for at in (here, there))
                claims.append(("cross diagonals", (x + to_x, y + to_y)))  # twice the step's midpoint
            for claim in claims:
                if users.setdefault(claim, robot) != robot:
                    raise InvalidPlanError(f"{users[claim]} and {robot} {claim[0]} at tick {tick}.")


def check_times(site_map: Map, schedule: Paths, times: Mapping[str, Sequence[float]]) -> None:
    """Robots use each position in the schedule's order, each arriving once the one before is a step further.

    Of two diagonals that cross, the later is not finished before the earlier.
    """
    uses: dict[Any, list[tuple[int, str, float, float]]] = defaultdict(list)
    for robot, ticks in schedule.items():
        arrivals = [tick for tick, at in enumerate(ticks) if tick == 0 or at != ticks[tick - 1]]
        for tick, reached, cleared in zip(arrivals, times[robot], [*times[robot][1:], math.inf]):
            uses["at", ticks[tick]].append((tick, robot, reached, cleared))
            if tick and isinstance(site_map, GridMap) and site_map.moves == 8:
                (x, y), (to_x, to_y) = (
                    site_map.cell(float(at[0]), float(at[1])) for at in ticks[tick - 1 : tick + 1]
                )
                if x != to_x and y != to_y:
                    uses["across", x + to_x, y + to_y].append((tick, robot, reached, reached))
    for users in uses.values():
        for (_, first, _, cleared), (tick, second, reached, _) in pairwise(sorted(users)):
            if is_before(reached, cleared):
                where = format_position(schedule[second][tick])
                raise InvalidPlanError(
                    f"by their `times`, {second} is at {where} before {first} is out of the way."
                )
