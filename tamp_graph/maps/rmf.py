"""Open-RMF nav graphs: levels of waypoints and one-way lanes, joined by lifts."""

import itertools
import math
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeInt

from tamp_graph.errors import InputError, show
from tamp_graph.files.models import ForeignModel, Name, Number, validate
from tamp_graph.maps.graph import GraphMap, length

DEFAULT_LIFT_COST = 10.0
_LIFT_SPREAD = 0.1  # metres by which a lift's waypoints may differ between levels

_OptionalName = Annotated[Name | None, BeforeValidator(lambda name: name if str(name).strip() else None)]
_WithOptions = BeforeValidator(lambda row: [*row, {}] if isinstance(row, list) and len(row) == 2 else row)


class _Options(ForeignModel):
    name: _OptionalName = None
    lift: _OptionalName = None
    is_charger: bool = False


class _Level(ForeignModel):
    vertices: list[Annotated[tuple[Number, Number, _Options], _WithOptions]] = Field([])
    lanes: list[Annotated[tuple[NonNegativeInt, NonNegativeInt, dict[str, Any]], _WithOptions]] = Field([])


class _NavGraph(ForeignModel):
    levels: dict[Name, _Level | None]


def read_nav_graph(document: Any, lift_cost: float | None) -> tuple[GraphMap, dict[str, list[str]]]:
    """The map, and the regions that it brings: each named waypoint, and `chargers`."""
    points: dict[str, Any] = {}
    floors, lanes, chargers = [], [], []
    regions: dict[str, list[str]] = {}
    lifts: dict[str, list[str]] = {}
    for floor, level in validate(_NavGraph, document).levels.items():
        names = []
        for index, (x, y, options) in enumerate(level.vertices if level else ()):
            names.append(name := options.name or f"{floor}/{index}")
            if name in points:
                raise InputError(
                    f"levels.{floor}.vertices[{index}]: the name {show(name)} is repeated. Rename one."
                )
            points[name] = x, y
            floors.append(floor)
            regions |= {name: [name]} if options.name else {}
            chargers += [name] if options.is_charger else []
            if options.lift:
                lifts.setdefault(options.lift, []).append(name)
        for index, (tail, head, _) in enumerate(level.lanes if level else ()):
            if max(tail, head) >= len(names):
                raise InputError(
                    f"levels.{floor}.lanes[{index}]: there is no vertex {max(tail, head)}. "
                    f"The level has {len(names)}, counted from 0."
                )
            lanes.append((names[tail], names[head]))
    if not points:
        raise InputError("levels: none has a vertex. Give a nav graph that has some.")

    rides = []
    for lift, stops in lifts.items():
        if any(
            math.dist(points[a], points[b]) > _LIFT_SPREAD for a, b in itertools.combinations(stops[:200], 2)
        ):
            raise InputError(
                f"the waypoints of lift {show(lift)} are over {_LIFT_SPREAD} m apart. Line them up."
            )
        points |= dict.fromkeys(stops, np.mean([points[stop] for stop in stops], axis=0).tolist())
        for a, b in itertools.pairwise(stops):
            rides += [(a, b, lift_cost or DEFAULT_LIFT_COST), (b, a, lift_cost or DEFAULT_LIFT_COST)]
    arcs = [(tail, head, length(points[tail], points[head])) for tail, head in lanes]
    return GraphMap.from_arcs(arcs + rides, points, floors), regions | (
        {"chargers": chargers} if chargers else {}
    )
