"""VDA 5050 orders. An order has no times, so it releases nodes only up to the robot's first wait."""

import logging
import math
import re
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from tamp_graph.errors import show
from tamp_graph.export.poses import Pose, poses_of
from tamp_graph.export.robots.labels import Labels
from tamp_graph.maps.graph import GraphMap, Tags
from tamp_graph.plan.result import Plan, origin_of

Json = dict[str, Any]

_PASSED_ON = "rotationAllowed", "maxRotationSpeed", "minHeight", "maxHeight", "trajectory"
_NAMES_IN_3 = {
    "nodeDescription": "nodeDescriptor",
    "maxSpeed": "maximumSpeed",
    "minHeight": "minimumLoadHandlingDeviceHeight",
    "maxHeight": "maximumMobileRobotHeight",
    "rotationAllowed": "reachOrientationBeforeEntering",
    "startNodeId": None,
    "endNodeId": None,
}
_log = logging.getLogger("tamp_graph")


def orders(plan: Plan, version: str) -> dict[str, Json]:
    writer = _Writer(plan, version)
    written = {robot: writer.order(robot) for robot, route in plan.robots.items() if route.is_busy}
    writer.tell()
    return written


class _Writer:
    def __init__(self, plan: Plan, version: str) -> None:
        self._plan, self._version, self._site = plan, version, origin_of(plan).situation.site
        self._graph = self._site.map if isinstance(self._site.map, GraphMap) else None
        self._poses, self.labels = poses_of(plan, every_node=True), Labels(self._site)
        self._sequence = {
            (r, pose.step): 2 * n for r, own in self._poses.items() for n, pose in enumerate(own)
        }
        self._unoffered: list[str] = []

    def tell(self) -> None:
        self.labels.tell()
        if self._unoffered:
            _log.warning(
                "The layout offers other load handling, but no %s. Use a region of the nodes that offer it.",
                ", no ".join(list(dict.fromkeys(self._unoffered))[:20]),
            )
        serials = [self._serial(robot) for robot, route in self._plan.robots.items() if route.is_busy]
        if odd := [serial for serial in serials if not re.fullmatch(r"[A-Za-z0-9_.:-]+", serial)]:
            _log.warning(
                "VDA 5050 allows only A-Z, a-z, 0-9 and _ . : - in a serial number, unlike %s. "
                "Give each such robot a valid `serial_number` in the site file.",
                ", ".join(map(show, odd[:20])),
            )

    def order(self, robot: str) -> Json:
        poses, waits = self._poses[robot], defaultdict(list)
        for wait in self._plan.robots[robot].waits or ():
            reached = self._sequence[wait.robot, wait.reached]
            waits[wait.step].append(f"{self._serial(wait.robot)} has reached sequenceId {reached}")
        base = self._sequence[robot, min(waits, default=poses[-1].step)]
        nodes = [self._node(robot, pose, waits.get(pose.step, [])) for pose in poses]
        edges = [self._edge(robot, *ends) for ends in pairwise(poses)]
        return {
            "headerId": 0,
            "timestamp": datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "version": self._version,
            "manufacturer": self.labels.get("manufacturer", "unknown", robot=robot),
            "serialNumber": self._serial(robot),
            "orderId": str(uuid.uuid4()),
            "orderUpdateId": 0,
            "nodes": [self._numbered(node, 2 * number, base) for number, node in enumerate(nodes)],
            "edges": [self._numbered(edge, 2 * number + 1, base) for number, edge in enumerate(edges)],
        }

    def _serial(self, robot: str) -> str:
        return self._site.label("serial_number", robot=robot) or robot

    def _numbered(self, part: Json, sequence: int, base: int) -> Json:
        first, *rest = part.items()
        part = dict([first, ("sequenceId", sequence), ("released", sequence <= base), *rest])
        if self._version != "3.0.0":
            return part
        part |= {"rotationAllowed": not part["rotationAllowed"]} if "rotationAllowed" in part else {}
        return {name: value for key, value in part.items() if (name := _NAMES_IN_3.get(key, key))}

    def _node(self, robot: str, pose: Pose, waits: list[str]) -> Json:
        tags = self._graph.node_tags.get(pose.node, {}) if self._graph else {}
        position = {"x": pose.x, "y": pose.y, "mapId": self._map_id(pose.node, tags)}
        stops = [task for task in pose.tasks if task.get("action") in ("pick", "drop")]
        if offered := tags.get("offered"):
            self._unoffered += [
                f"{stop['action']} at {self._node_id(pose)}"
                for stop in stops
                if stop["action"] not in offered
            ]
        required = [
            own for own in tags.get("required", ()) if all(own[0] != stop["action"] for stop in stops)
        ]
        return {
            "nodeId": self._node_id(pose),
            **({"nodeDescription": f"Release further once {' and '.join(waits)}."} if waits else {}),
            "nodePosition": position | ({"theta": tags["theta"]} if "theta" in tags else {}),
            "actions": list(self._actions([*required, *(self._handling(robot, s, tags) for s in stops)])),
        }

    def _node_id(self, pose: Pose) -> str:
        return self._graph.names[pose.node] if self._graph else f"{pose.x:.10g}_{pose.y:.10g}"

    def _map_id(self, node: int, tags: Tags) -> str:
        floor = self._graph.floors[node] if self._graph and self._graph.floors else None
        given = self._site.label("map_id")
        given = given.get(floor) if isinstance(given, dict) else given
        return given or tags.get("map") or floor or self.labels.get("map_id", "map")

    def _handling(self, robot: str, stop: Json, tags: Tags) -> tuple[str, str, Json]:
        region, offered = stop["region"], tags.get("offered", {}).get(stop["action"], {})
        height = tags.get("heights", {}).get(region)
        parameters = ({} if height is None else {"height": height}) | offered
        parameters |= {key: _measure(offered[key]) for key in ("height", "depth") if key in offered}
        parameters |= {
            "stationType": self.labels.get(
                "station_type", "floor", known=offered.get("stationType"), region=region
            ),
            "loadType": self.labels.load_type("EPAL", self._graph, self._poses[robot], stop),
        }
        return stop["action"], "HARD", {"stationName": region, "loadId": f"job-{stop['job']}"} | parameters

    def _edge(self, robot: str, start: Pose, end: Pose) -> Json:
        ends = {"startNodeId": self._node_id(start), "endNodeId": self._node_id(end)}
        graph, edge = self._graph, dict[str, Any]()
        arc = int(graph.arcs_between([start.node], [end.node])[0]) if graph else -1
        tags = graph.arc_tags.get(arc, {}) if graph else {}
        if graph and graph.speed_limits is not None:
            (top, share), speed = graph.speed_limits[arc].tolist(), self._site.vehicle(robot).speed
            limit = min(top, share * speed if share < 1 else math.inf)
            edge |= {"maxSpeed": limit} if limit < math.inf else {}
        for key, kind in (("orientation", "TANGENTIAL"), ("heading", "GLOBAL")):
            edge |= {"orientation": tags[key], "orientationType": kind} if key in tags else {}
        return {
            "edgeId": tags.get("id", ":".join(ends.values())),
            **ends,
            **edge,
            **{key: tags[key] for key in _PASSED_ON if key in tags},
            "actions": list(self._actions(tags.get("required", ()))),
        }

    def _actions(self, listed: Any) -> Iterator[Json]:
        for kind, blocking, parameters in listed:
            pairs = [{"key": key, "value": value} for key, value in parameters.items()]
            action = {"actionId": str(uuid.uuid4()), "actionType": kind, "blockingType": blocking}
            yield action | ({"actionParameters": pairs} if pairs else {})


def _measure(written: Any) -> Any:
    """LIF has only text, and a vehicle wants metres as a number."""
    with suppress(TypeError, ValueError):
        if math.isfinite(metres := float(written)):
            return metres
    return written
