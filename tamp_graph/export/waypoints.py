"""Routes as the poses that a waypoint follower takes."""

import csv
import io
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from tamp_graph.errors import InputError
from tamp_graph.export.needs import Needs, needed_regions
from tamp_graph.files.output import require_suffix, require_writable, write_file
from tamp_graph.maps.base import Map, Position
from tamp_graph.maps.graph import GraphMap
from tamp_graph.mission.syntax import Formula
from tamp_graph.plan.result import Plan, origin_of
from tamp_graph.site.model import Site

SUFFIXES = (".json", ".yaml", ".yml", ".csv")

Pose = dict[str, Any]

_FORMULA = re.compile(r"['\s]*[-=+@－＝＋＠]")


def corners(points: np.ndarray) -> np.ndarray:
    """The indices of the two ends, of each turn, and of both sides of a step that goes nowhere (a lift)."""
    steps = np.diff(points, axis=0)
    headings = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)
    turns = np.flatnonzero(np.linalg.norm(np.diff(headings, axis=0), axis=1) > 1e-3) + 1
    return np.unique([0, *turns, len(points) - 1])


def require_coordinates(site_map: Map) -> None:
    if isinstance(site_map, GraphMap) and np.isnan(site_map.points).any():
        raise InputError("waypoints need coordinates. Give every node some, under `map.nodes`.")


def poses(site_map: Map, path: list[Position], needs: Needs) -> list[Pose]:
    """A pose at each corner, and one for each needed region, even where two of those share a position.

    Each faces the next position. The last keeps the heading with which the robot arrives.
    """
    nodes = np.array([site_map.locate(position) for position in path])
    points = site_map.coordinates(nodes)
    kept, yaw, listed = sorted({*corners(points).tolist(), *needs}), 0.0, []
    for index, following in zip(kept, [*kept[1:], kept[-1]]):
        dx, dy = points[following] - points[index]
        yaw = round(float(np.arctan2(dy, dx)), 6) if dx or dy else yaw
        pose: Pose = dict(zip(("x", "y", "yaw"), (*points[index].tolist(), yaw)))
        if isinstance(site_map, GraphMap):
            pose["node"] = path[index]
            pose |= {"level": site_map.floors[nodes[index]]} if site_map.floors else {}
        listed += [{**pose, "region": region} for region in needs.get(index, ())] or [pose]
    return listed


def waypoints(site: Site, mission: Formula, plan: Plan) -> dict[str, list[Pose]]:
    paths = {robot: route.path for robot, route in plan.robots.items()}
    needs = needed_regions(site, mission, paths)
    return {robot: poses(site.map, path, needs[robot]) for robot, path in paths.items()}


def write_waypoints(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write each robot's poses as `.json`, `.yaml` or `.csv`."""
    path, (situation, mission, _) = Path(path), origin_of(plan)
    site, suffix = situation.site, require_suffix(path, *SUFFIXES)
    if not plan.robots:
        raise InputError(f"{path}: the plan is {plan.status}, so there are no poses to write.")
    require_coordinates(site.map)
    require_writable([path], site.sources)
    robots = waypoints(site, mission, plan)
    document = {"frame": "map", "robots": robots}
    if suffix == ".csv":
        text = _table(robots)
    elif suffix == ".json":
        text = json.dumps(document, indent=2) + "\n"
    else:
        text = yaml.safe_dump(
            document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=1000
        )
    write_file(path, text.encode())


def _table(robots: dict[str, list[Pose]]) -> str:
    """It has no byte-order mark, which most programs would read as a part of the first column's name."""
    rows, buffer = [{"robot": robot, **pose} for robot in robots for pose in robots[robot]], io.StringIO()
    table = csv.DictWriter(buffer, list({**rows[0], "region": ""}))
    table.writeheader()
    table.writerows({column: _cell(value) for column, value in row.items()} for row in rows)
    return buffer.getvalue()


def _cell(value: str | float) -> str | float:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value
