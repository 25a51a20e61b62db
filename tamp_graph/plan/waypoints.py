"""Routes as the poses that a waypoint follower takes."""

import csv
import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from tamp_graph.errors import InputError
from tamp_graph.files.output import require_suffix, write_file
from tamp_graph.maps.base import Map, Position
from tamp_graph.maps.graph import GraphMap
from tamp_graph.plan.result import Plan

SUFFIXES = (".json", ".yaml", ".yml", ".csv")


def corners(points: np.ndarray) -> np.ndarray:
    """The indices of the two ends, of each turn, and of both sides of a step that goes nowhere (a lift)."""
    steps = np.diff(points, axis=0)
    headings = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)
    turns = np.flatnonzero(np.linalg.norm(np.diff(headings, axis=0), axis=1) > 1e-3) + 1
    return np.unique([0, *turns, len(points) - 1])


def require_coordinates(site_map: Map) -> None:
    if isinstance(site_map, GraphMap) and np.isnan(site_map.points).any():
        raise InputError("waypoints need coordinates. Give every node some, under `map.nodes`.")


def poses(site_map: Map, path: list[Position]) -> list[dict[str, Any]]:
    """Each pose faces the next one. The last keeps the heading with which the robot arrives."""
    nodes = np.array([site_map.locate(position) for position in path])
    points = site_map.coordinates(nodes)
    kept, yaw, listed = corners(points), 0.0, []
    for index, following in zip(kept, [*kept[1:], kept[-1]]):
        dx, dy = points[following] - points[index]
        yaw = round(float(np.arctan2(dy, dx)), 6) if dx or dy else yaw
        pose: dict[str, Any] = dict(zip(("x", "y", "yaw"), (*points[index].tolist(), yaw)))
        if isinstance(site_map, GraphMap):
            pose["node"] = path[index]
            pose |= {"level": site_map.floors[nodes[index]]} if site_map.floors else {}
        listed.append(pose)
    return listed


def write_waypoints(site_map: Map, plan: Plan, path: Path) -> None:
    suffix = require_suffix(path, *SUFFIXES)
    robots = {robot: poses(site_map, route.path) for robot, route in plan.robots.items()}
    document = {"frame": "map", "robots": robots}
    if suffix == ".csv":
        rows, buffer = [{"robot": robot, **pose} for robot in robots for pose in robots[robot]], io.StringIO()
        table = csv.DictWriter(buffer, list(rows[0]))
        table.writeheader()
        table.writerows(rows)
        text = buffer.getvalue()
    elif suffix == ".json":
        text = json.dumps(document, indent=2) + "\n"
    else:
        text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_file(path, text.encode())
