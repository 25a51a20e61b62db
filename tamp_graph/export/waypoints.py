"""These functions write all robots' poses into one file."""

import csv
import io
import json
import os
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import yaml

from tamp_graph.errors import InputError
from tamp_graph.export.poses import by_heading, poses_of, require_coordinates
from tamp_graph.export.robots.losses import warn_of_any_format
from tamp_graph.files.output import require_suffix, require_writable, write_file
from tamp_graph.maps.graph import GraphMap
from tamp_graph.plan.result import Plan, origin_of

SUFFIXES = (".json", ".yaml", ".yml", ".csv")

Row = dict[str, Any]

_OCCASIONAL = ("action", "job", "id", "after", "by", "waits")
_FORMULA = re.compile(r"['\s]*[-=+@－＝＋＠]")


def waypoints(plan: Plan) -> dict[str, list[Row]]:
    """Return each robot's rows. A halted one has none.

    A pose has a row for each of its tasks. A wait is on its last row, and names the first of another.
    """
    graph = origin_of(plan).situation.site.map
    rows = defaultdict[str, list[Row]](list)
    numbers = {}
    for robot, poses in poses_of(plan).items():
        for pose in poses:
            row: Row = {"x": pose.x, "y": pose.y, "yaw": pose.yaw}
            if isinstance(graph, GraphMap):
                row |= {"node": graph.names[pose.node]} | (
                    {"level": graph.floors[pose.node]} if graph.floors else {}
                )
            first = len(rows[robot])
            for part in by_heading(pose):
                rows[robot] += [row | {"yaw": part.yaw} | task for task in part.tasks or [{}]]
            numbers[robot, pose.step] = first, len(rows[robot]) - 1
    for robot, route in plan.robots.items():
        for wait in route.waits or ():
            awaited = {"robot": wait.robot, "reached": numbers[wait.robot, wait.reached][0]}
            rows[robot][numbers[robot, wait.step][1]].setdefault("waits", []).append(awaited)
    halted = origin_of(plan).situation.halted
    return {robot: [] if robot in halted else own for robot, own in rows.items()}


def write_waypoints(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write every robot's poses into one file.

    Args:
        plan: A plan as `Planner.plan` returned it.
        path: The `.json`, `.yaml`, `.yml` or `.csv` file to write or replace.

    Raises:
        InputError: The plan has no routes or is a copy, the map has no coordinates, or the path has another
            suffix, cannot be written, or is an input.

    >>> write_waypoints(plan, "poses.csv")
    """
    content = waypoints_content(plan, path)
    require_writable([Path(path)], origin_of(plan).sources)
    write_file(Path(path), content)


def waypoints_content(plan: Plan, path: str | os.PathLike[str]) -> bytes:
    """Return what `write_waypoints` would write, in the format of the path's suffix. No file is touched."""
    site = origin_of(plan).situation.site
    suffix = require_suffix(Path(path), *SUFFIXES)
    if not plan.robots:
        raise InputError(f"{path}: the plan is {plan.status}, so there are no poses to write.")
    require_coordinates(site.map)
    robots = waypoints(plan)
    notes = {"follows": plan.follows, "start": plan.start and plan.start.isoformat()}
    document = {"frame": "map", **{key: note for key, note in notes.items() if note}, "robots": robots}
    warn_of_any_format(plan)
    if suffix == ".csv":
        text = _table(robots)
    elif suffix == ".json":
        text = json.dumps(document, indent=2) + "\n"
    else:
        text = yaml.safe_dump(
            document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=1000
        )
    return text.encode()


def _table(robots: dict[str, list[Row]]) -> str:
    """Return the rows as CSV, with no byte-order mark: most programs would take it for part of a name."""
    rows = [{"robot": robot, **pose} for robot in robots for pose in robots[robot]]
    buffer = io.StringIO()
    optional = ["region", *(key for key in _OCCASIONAL if any(key in row for row in rows))]
    usual = rows[0] if rows else ("robot", "x", "y", "yaw")
    table = csv.DictWriter(buffer, [*(key for key in usual if key not in optional), *optional])
    table.writeheader()
    table.writerows({column: _cell(value) for column, value in row.items()} for row in rows)
    return buffer.getvalue()


def _cell(value: str | float | list) -> str | float:
    """Return a value for CSV. Waits are JSON, and an apostrophe keeps a name from running as a formula."""
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value
