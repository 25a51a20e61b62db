"""Writes plans for Nav2: a `FollowWaypoints` goal, and the file that its panel in RViz loads."""

import math
from typing import Any

from tamp_graph.errors import InputError
from tamp_graph.export.poses import Pose, by_heading, poses_of
from tamp_graph.plan.result import Plan, origin_of


def goals(plan: Plan) -> dict[str, Any]:
    """Return each robot's goal. It has only `poses`, with no stamps, which fits every release."""

    def stamped(pose: Pose) -> dict[str, Any]:
        position = {"x": pose.x, "y": pose.y, "z": 0.0}
        w, z = _quaternion(pose)
        orientation = {"x": 0.0, "y": 0.0, "z": z, "w": w}
        return {"header": {"frame_id": "map"}, "pose": {"position": position, "orientation": orientation}}

    return {robot: {"poses": list(map(stamped, poses))} for robot, poses in _to_drive(plan).items()}


def panels(plan: Plan) -> dict[str, Any]:
    """Return each robot's waypoints as the panel saves them, with a quaternion's w first."""

    def listed(pose: Pose) -> dict[str, Any]:
        w, z = _quaternion(pose)
        return {"pose": [pose.x, pose.y, 0.0], "orientation": [w, 0.0, 0.0, z]}

    return {
        robot: {"waypoints": {f"waypoint{number}": listed(pose) for number, pose in enumerate(poses)}}
        for robot, poses in _to_drive(plan).items()
    }


def _to_drive(plan: Plan) -> dict[str, list[Pose]]:
    """Return each robot's poses without its start, unless the robot makes a stop there."""
    floors = getattr(origin_of(plan).situation.site.map, "floors", [])
    driven = {}
    for robot, poses in poses_of(plan).items():
        if floors and len({floors[pose.node] for pose in poses}) > 1:
            raise InputError(
                f"{robot} changes floor, and a Nav2 goal is on one map. Export `rmf` or `vda5050`."
            )
        first = 0 if any("action" in task for task in poses[0].tasks) else 1
        driven[robot] = [part for pose in poses[first:] for part in by_heading(pose)]
    return driven


def _quaternion(pose: Pose) -> tuple[float, float]:
    """Return the w and z of a pose's orientation."""
    return round(math.cos(pose.yaw / 2), 9) + 0.0, round(math.sin(pose.yaw / 2), 9) + 0.0
