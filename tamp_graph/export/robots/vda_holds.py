"""Finds where a VDA 5050 order must hold a robot for a window or a charge, which an order cannot say itself.

A vehicle runs a node's actions as soon as it gets there. So an action that must wait goes on a further node
in the same place, which is released later: the standard calls that an additional stitching node.
"""

from datetime import datetime
from typing import NamedTuple

from tamp_graph.export.poses import Pose, by_heading
from tamp_graph.mission.times import moment_at


class Visit(NamedTuple):
    """A visit is one node of an order."""

    pose: Pose
    """With only the tasks of this node."""
    holds: list[str]
    """What must be so before the next node is released."""


def visits_of(poses: list[Pose], start: datetime | None) -> list[Visit]:
    """Turn a route's poses into the nodes of its order. `start` is the time of day at second 0, if known."""
    visits: list[Visit] = []
    for pose in (part for whole in poses for part in by_heading(whole)):
        if not visits and any("yaw" in task for task in pose.tasks):
            visits.append(Visit(pose._replace(tasks=[]), []))  # it may start facing any way
        visits.append(Visit(pose._replace(tasks=[]), []))
        for task in pose.tasks:
            if "after" in task:
                visits[-1].holds.append(_has_come(start, task["after"]))
            if "action" in task and visits[-1].holds:
                visits.append(Visit(pose._replace(tasks=[]), []))
            visits[-1].pose.tasks.append(task)
            if task.get("action") == "charge":
                visits[-1].holds.append("the battery is full and charging has stopped")
    visits[-1].holds.clear()  # nothing is left to release
    return visits


def _has_come(start: datetime | None, seconds: float) -> str:
    moment = moment_at(start, seconds)
    return f"it is {moment.isoformat()}" if moment else f"{seconds} s have passed since the plan's start"
