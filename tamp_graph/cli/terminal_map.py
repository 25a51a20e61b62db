"""Draws a small grid in the terminal. Each cell is two characters: its region, and what drives on it."""

import itertools
import string
from typing import Any

from rich.text import Text

from tamp_graph.cli.terminal import emit
from tamp_graph.maps.grid import GridMap
from tamp_graph.plan.result import Plan, origin_of
from tamp_graph.site.model import Site

_LARGEST = 32
_COLOURS = ("blue", "red", "green", "magenta", "cyan", "yellow")
_ARROWS = {
    (1, 0): ">",
    (-1, 0): "<",
    (0, 1): "v",
    (0, -1): "^",
    (1, 1): "\\",
    (-1, -1): "\\",
    (1, -1): "/",
    (-1, 1): "/",
}


def print_map(site: Site, plan: Plan | None = None) -> None:
    """Print a site's grid with any plan on it, unless the map is of another kind or too large."""
    grid = site.map
    if type(grid) is not GridMap or max(grid.width, grid.height) > _LARGEST:
        return
    floor: dict[Any, tuple[str, str]] = {}
    letters = dict(zip(site.regions, string.ascii_uppercase))
    for name, letter in letters.items():
        floor |= dict.fromkeys(grid.positions(site.regions[name].nodes), (letter, "bold"))

    paths: list[Any] = [[start] for start in grid.positions(list(site.robots.values()))]
    blocked: frozenset[int] = frozenset()
    halted = []
    if plan:
        situation = origin_of(plan).situation
        paths = [route.path for route in plan.robots.values()]
        blocked = situation.blocked - situation.obstructed
        halted = [plan.robots[robot].path[0] for robot in situation.halted]
    marks: dict[Any, tuple[str, str]] = dict.fromkeys(grid.positions(list(blocked)), ("x", "bold red"))
    for path, colour in zip(paths, itertools.cycle(_COLOURS)):
        for here, there in itertools.pairwise(path):
            arrow = _ARROWS[there[0] - here[0], there[1] - here[1]]
            marks[here] = arrow if marks.get(here, (arrow,))[0] == arrow else "+", colour
    for number, (path, colour) in enumerate(zip(paths, itertools.cycle(_COLOURS)), 1):
        marks[path[-1]] = "*", f"bold {colour}"
        marks[path[0]] = str(number) if number < 10 else "@", f"bold {colour}"
    working = {path[0] for path in paths if len(path) > 1}
    marks |= {at: ("!", "bold") for at in halted if at not in working}

    emit()
    for y, row in enumerate(grid.terrain):
        line = Text("  ")
        for x, terrain in enumerate(row):
            bare = ("#.~"[terrain], "dim") if (x, y) not in marks else (" ", "")
            line.append(*floor.get((x, y), bare))
            line.append(*marks.get((x, y), (" " if terrain else "#", "dim")))
        line.rstrip()
        emit(line)
    key = [f"{number} {robot}" for number, robot in zip(range(1, 10), site.robots)] + ["* end"] * bool(plan)
    key += ["x blocked"] * bool(blocked) + ["! halted"] * bool(halted)
    emit(("  " + ", ".join(key), "dim"))
    if letters:
        named = (
            f"{letter} {name}{' (charger)' * site.regions[name].charger}" for name, letter in letters.items()
        )
        emit(("  " + ", ".join(named), "dim"))
