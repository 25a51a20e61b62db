"""Routes as the poses that a waypoint follower takes."""

import csv
import io
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from tamp_graph.errors import InputError
from tamp_graph.export.needs import Needs, needs_of
from tamp_graph.files.output import require_suffix, require_writable, write_file
from tamp_graph.maps.base import Map, Position
from tamp_graph.maps.graph import GraphMap
from tamp_graph.plan.result import Plan, Stop, origin_of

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


def poses(
    site_map: Map, path: list[Position], needs: Needs, stops: Sequence[Stop] = (), kept: Iterable[int] = ()
) -> list[tuple[int, Pose]]:
    """Each with its step: one at each corner and `kept` step, and one for each stop and needed region.

    Each faces the next position. The last keeps the heading with which the robot arrives.
    """
    nodes = np.array([site_map.locate(position) for position in path])
    points = site_map.coordinates(nodes)
    tasks: dict[int, list[Pose]] = defaultdict(list)
    for stop in stops:
        tasks[stop.step].append({"region": stop.region, "action": stop.action, "job": stop.job})
    for step, regions in needs.items():
        stopped_in = {task["region"] for task in tasks[step]}
        tasks[step] += [{"region": region} for region in regions if region not in stopped_in]
    steps, yaw, listed = sorted({*corners(points).tolist(), *tasks, *kept}), 0.0, []
    for index, following in zip(steps, [*steps[1:], steps[-1]]):
        dx, dy = points[following] - points[index]
        yaw = round(float(np.arctan2(dy, dx)), 6) if dx or dy else yaw
        pose: Pose = dict(zip(("x", "y", "yaw"), (*points[index].tolist(), yaw)))
        if isinstance(site_map, GraphMap):
            pose["node"] = path[index]
            pose |= {"level": site_map.floors[nodes[index]]} if site_map.floors else {}
        listed += [(index, pose | task) for task in tasks.get(index) or [{}]]
    return listed


def waypoints(plan: Plan) -> dict[str, list[Pose]]:
    """A wait is on the last pose of its step, and names the first pose of the step that it waits for."""
    site, needs, kept = origin_of(plan).situation.site, needs_of(plan), defaultdict(set)
    for robot, route in plan.robots.items():
        for wait in route.waits or ():
            kept[robot].add(wait.step)
            kept[wait.robot].add(wait.reached)
    listed = {
        robot: poses(site.map, route.path, needs[robot], route.stops, kept[robot])
        for robot, route in plan.robots.items()
    }
    first = {
        (robot, step): n for robot, own in listed.items() for n, (step, _) in reversed(list(enumerate(own)))
    }
    for robot, route in plan.robots.items():
        last = dict(listed[robot])
        for wait in route.waits or ():
            awaited = {"robot": wait.robot, "reached": first[wait.robot, wait.reached]}
            last[wait.step].setdefault("waits", []).append(awaited)
    return {robot: [pose for _, pose in own] for robot, own in listed.items()}


def write_waypoints(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write each robot's poses as `.json`, `.yaml` or `.csv`."""
    path, (situation, _, sources, _) = Path(path), origin_of(plan)
    site, suffix = situation.site, require_suffix(path, *SUFFIXES)
    if not plan.robots:
        raise InputError(f"{path}: the plan is {plan.status}, so there are no poses to write.")
    require_coordinates(site.map)
    require_writable([path], sources)
    robots = waypoints(plan)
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
    optional = ["region", *(["action", "job"] if any("job" in row for row in rows) else [])]
    optional += ["waits"] * any("waits" in row for row in rows)
    table = csv.DictWriter(
        buffer, list(dict.fromkeys([*(key for key in rows[0] if key not in optional), *optional]))
    )
    table.writeheader()
    table.writerows({column: _cell(value) for column, value in row.items()} for row in rows)
    return buffer.getvalue()


def _cell(value: str | float | list) -> str | float:
    """An apostrophe keeps a spreadsheet from running a name as a formula. Waits are JSON."""
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value
