"""Open-RMF nav graphs: levels of waypoints and one-way lanes, joined by lifts."""

import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Container
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeInt

from tamp_graph.errors import InputError, show, suggest
from tamp_graph.files.validation import ForeignModel, Name, Number, SpeedLimit, Word, validate
from tamp_graph.maps.floors import heights
from tamp_graph.maps.graph import GraphMap, Lane, Tags, length

DEFAULT_LIFT_COST = 10.0
_LIFT_SPREAD = 0.1  # metres by which a lift's waypoints may differ between levels
_log = logging.getLogger("tamp_graph")

_OptionalName = Annotated[Name | None, BeforeValidator(lambda name: name if str(name).strip() else None)]
_WithOptions = BeforeValidator(lambda row: [*row, {}] if isinstance(row, list) and len(row) == 2 else row)


class _Options(ForeignModel):
    name: _OptionalName = None
    lift: _OptionalName = None
    mutex: _OptionalName = None
    is_charger: bool = False
    pickup_dispenser: _OptionalName = None
    dropoff_ingestor: _OptionalName = None
    robot: _OptionalName = None
    """Ours, for a building's spawn points."""

    @property
    def tags(self) -> Tags:
        tags = {"unnamed": not self.name, "pick": self.pickup_dispenser, "drop": self.dropoff_ingestor}
        return {key: value for key, value in (tags | {"robot": self.robot}).items() if value}


class _LaneOptions(ForeignModel):
    mutex: _OptionalName = None
    speed_limit: SpeedLimit = math.inf
    orientation_constraint: Annotated[Literal["forward", "backward", ""], Word] = ""

    @property
    def tags(self) -> Tags | None:
        turn = {"forward": 0.0, "backward": math.pi}.get(self.orientation_constraint)
        return None if turn is None else {"orientation": turn}


class _Level(ForeignModel):
    vertices: list[Annotated[tuple[Number, Number, _Options], _WithOptions]] = Field([])
    lanes: list[Annotated[tuple[NonNegativeInt, NonNegativeInt, _LaneOptions], _WithOptions]] = Field([])


class _NavGraph(ForeignModel):
    levels: dict[Name, _Level | None]


def read_nav_graph(
    document: Any, path: Path, lift_cost: float | None, order: list[str] | None
) -> tuple[GraphMap, dict[str, list[str]]]:
    """The map, and the regions that it brings: each named waypoint, and `chargers`."""
    levels = {
        floor: level or _Level(vertices=[], lanes=[])
        for floor, level in validate(_NavGraph, document).levels.items()
    }
    regions = {
        options.name: [options.name]
        for level in levels.values()
        for _, _, options in level.vertices
        if options.name
    }
    points: dict[str, Any] = {}
    floors: dict[str, str] = {}
    lifts: dict[str, list[str]] = {}
    mutexes: dict[str, tuple[list[str], list[tuple[str, str]]]] = defaultdict(lambda: ([], []))
    arcs, lanes, chargers, tags = list[Lane](), list[tuple[str, str, _LaneOptions]](), [], {}
    for floor, level in levels.items():
        names = []
        for index, (x, y, options) in enumerate(level.vertices):
            names.append(name := options.name or _unused(f"{floor}/{index}", regions))
            if name in points:
                raise InputError(
                    f"levels.{floor}.vertices[{index}]: the name {show(name)} is repeated. Rename one."
                )
            points[name], floors[name], tags[name] = (x, y), floor, options.tags
            chargers += [name] if options.is_charger else []
            if options.lift:
                lifts.setdefault(options.lift, []).append(name)
            if options.mutex:
                mutexes[options.mutex][0].append(name)
        lanes += _lanes(floor, level, names)
    for tail, head, rules in lanes:
        if rules.mutex:
            mutexes[rules.mutex][1].append((tail, head))
    if not points:
        raise InputError("levels: none has a vertex. Give a nav graph that has some.")

    for lift, stops in lifts.items():
        points |= dict.fromkeys(stops, _shaft(lift, [points[stop] for stop in stops]))
    served = {lift: list(dict.fromkeys(floors[stop] for stop in stops)) for lift, stops in lifts.items()}
    rank = _given_ranks(order, list(levels), served) if order else _guessed_ranks(served, path)
    for lift, stops in lifts.items():
        for a, b in itertools.pairwise(sorted(stops, key=lambda stop: rank[lift][floors[stop]])):
            arcs += [Lane(a, b, lift_cost or DEFAULT_LIFT_COST), Lane(b, a, lift_cost or DEFAULT_LIFT_COST)]
    arcs += [
        Lane(a, b, length(points[a], points[b]), rules.speed_limit, tags=rules.tags) for a, b, rules in lanes
    ]
    graph = GraphMap.from_arcs(arcs, points, list(floors.values()), tags)
    for lift, stops in lifts.items():
        graph.add_group(f"the lift {lift}", stops)
    for mutex, members in mutexes.items():
        graph.add_group(f"the mutex group {mutex}", *members)
    return graph, regions | _all_chargers(chargers, regions, path)


def _unused(name: str, taken: Container[str]) -> str:
    """A name of ours gives way to the map's own."""
    while name in taken:
        name += "_"
    return name


def _all_chargers(chargers: list[str], waypoints: dict[str, list[str]], path: Path) -> dict[str, list[str]]:
    if chargers in ([], ["chargers"]):
        return {}
    name = _unused("chargers", waypoints)
    if name != "chargers":
        _log.info("%s has a waypoint called `chargers`, so all chargers together are `%s`.", path, name)
    return {name: chargers}


def _lanes(floor: str, level: _Level, names: list[str]) -> list[tuple[str, str, _LaneOptions]]:
    for index, (tail, head, _) in enumerate(level.lanes):
        if max(tail, head) >= len(names):
            raise InputError(
                f"levels.{floor}.lanes[{index}]: there is no vertex {max(tail, head)}. "
                f"The level has {len(names)}, counted from 0."
            )
    return [(names[tail], names[head], rules) for tail, head, rules in level.lanes]


def _shaft(lift: str, stops: list[tuple[float, float]]) -> list[float]:
    if any(math.dist(a, b) > _LIFT_SPREAD for a, b in itertools.combinations(stops[:200], 2)):
        raise InputError(f"the waypoints of lift {show(lift)} are over {_LIFT_SPREAD} m apart. Line them up.")
    return np.mean(stops, axis=0).tolist()


def _given_ranks(
    order: list[str], levels: list[str], served: dict[str, list[str]]
) -> dict[str, dict[str, int]]:
    """For each lift, the place of each of its floors."""
    rank: dict[str, int] = {}
    for floor in order:
        if floor not in levels:
            raise InputError(f"map.floors: there is no level {show(floor)}. {suggest(floor, levels)}")
        if floor in rank:
            raise InputError(f"map.floors: {show(floor)} is repeated. Keep one.")
        rank[floor] = len(rank)
    for lift, floors in served.items():
        if missing := [floor for floor in floors if floor not in rank]:
            raise InputError(
                f"map.floors: it lacks {show(missing[0])}, where lift {show(lift)} stops. Add it."
            )
    return dict.fromkeys(served, rank)


def _guessed_ranks(served: dict[str, list[str]], path: Path) -> dict[str, dict[str, int]]:
    """Files list levels alphabetically. One whose name gives no height keeps its place in the list."""
    ranks = {}
    for lift, floors in served.items():
        height = heights(floors)
        rising = iter(sorted(height, key=height.__getitem__))
        order = [next(rising) if floor in height else floor for floor in floors]
        if len(floors) > 2 and len(set(height.values())) < len(floors):
            _log.warning(
                "%s: the names of the levels leave their order open, so a lift is taken to pass them as %s. "
                "List them from bottom to top in `map.floors`.",
                path,
                show(order, 200),
            )
        ranks[lift] = {floor: place for place, floor in enumerate(order)}
    return ranks
