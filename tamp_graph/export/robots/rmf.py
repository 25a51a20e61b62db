"""Open-RMF task requests. RMF finds its own way between places, so enough are named to make it take ours."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from tamp_graph.export.poses import Pose, poses_of
from tamp_graph.export.robots.labels import Labels
from tamp_graph.maps.graph import GraphMap
from tamp_graph.paths.shortest import adjacency
from tamp_graph.plan.result import Plan, origin_of

_EVENTS = {"pick": "pickup", "drop": "dropoff"}


def requests(plan: Plan) -> dict[str, Any]:
    site = origin_of(plan).situation.site
    graph = site.map
    assert isinstance(graph, GraphMap)
    labels, written = Labels(site), {}
    for robot, poses in poses_of(plan, every_node=True).items():
        if plan.robots[robot].is_busy:
            places = _places(graph, poses, site.vehicle(robot).speed)
            activities = [each for pose in places for each in _activities(graph, places, pose, labels)]
            phases = [{"activity": activity} for activity in activities]
            written[robot] = {
                "type": "robot_task_request",
                "robot": robot,
                "fleet": labels.get("fleet", site.name, robot=robot),
                "request": {
                    "category": "compose",
                    "description": {"category": "mission", "phases": phases},
                    "requester": "tamp-graph",
                },
            }
    labels.tell()
    return written


def _places(graph: GraphMap, poses: list[Pose], speed: float) -> list[Pose]:
    """Those with a task, and the end; and between them one wherever another way is as short or as quick."""
    tails, heads, lengths = graph.arcs
    costs = np.array([lengths] if graph.speed_limits is None else [lengths, graph.paced_costs(speed)])
    matrices = [adjacency(graph.arcs._replace(costs=own), graph.size) for own in costs]

    def measured_from(step: int) -> np.ndarray:
        return np.array([dijkstra(matrix, indices=poses[step].node) for matrix in matrices])

    arcs, kept, distances = graph.arcs_along([pose.node for pose in poses]), [0], measured_from(0)
    for step, arc in enumerate(arcs.tolist(), 1):
        others = np.setdiff1d(np.flatnonzero(heads == heads[arc]), arc)
        ours = distances[:, tails[[arc]]] + costs[:, [arc]]
        rivalled = (distances[:, tails[others]] + costs[:, others] <= ours + 1e-6).any()
        if (rivalled or poses[step].node == poses[kept[-1]].node) and kept[-1] < step - 1:
            kept.append(step - 1)
            distances = measured_from(step - 1)
        if poses[step].tasks or step == len(arcs):
            kept.append(step)
            distances = measured_from(step)
    return [poses[step] for step in kept if step or any("action" in task for task in poses[0].tasks)]


def _activities(graph: GraphMap, route: list[Pose], pose: Pose, labels: Labels) -> list[dict[str, Any]]:
    """RMF knows a waypoint without a name by its number, which counts through the levels as our nodes do."""
    tags, transfers = graph.node_tags.get(pose.node, {}), []
    place = pose.node if tags.get("unnamed") else graph.names[pose.node]
    for task in pose.tasks:
        if (action := task.get("action")) in _EVENTS:
            payload = {"sku": labels.load_type("load", graph, route, task), "quantity": 1}
            handler = {"handler": tags[action]} if action in tags else {}
            description = {"place": place, **handler, "payload": payload}
            transfers.append({"category": _EVENTS[action], "description": description})
    return transfers or [{"category": "go_to_place", "description": place}]
