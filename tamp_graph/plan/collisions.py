"""The checker's rules for schedules. Like the rest of it, they share no logic with the solvers."""

from typing import Any

from tamp_graph.errors import InvalidPlanError
from tamp_graph.maps.base import Map, Paths, format_position
from tamp_graph.maps.grid import GridMap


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
