"""Writes Open-RMF task requests. RMF finds its own way, so enough places are named to make it take ours."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from tamp_graph.export.poses import Pose, by_heading, poses_of
from tamp_graph.export.robots.labels import ExportLabels
from tamp_graph.export.robots.rmf_routing import Leg, Router, is_passthrough
from tamp_graph.files.doubts import Doubts
from tamp_graph.maps.graph import GraphMap
from tamp_graph.mission.syntax import regions_avoided
from tamp_graph.mission.times import moment_at
from tamp_graph.plan.result import Plan, origin_of

_CATEGORIES = {"pick": "pickup", "drop": "dropoff"}
_HANDLER_KEYS = {"pick": "dispenser", "drop": "ingestor"}

_STORED_WITHOUT_TAGS = (
    "The site {} was stored without Open-RMF's waypoint numbers, doors, docks and passthrough points, so RMF "
    "may take other ways than planned. Run `tamp-graph build` on its site file."
)
_FORBIDDEN_WAY = (
    "Open-RMF may drive through avoided or closed places, as no waypoint holds it to the plan: {}. "
    "Close those lanes in RMF, or draw a waypoint on the planned lane."
)
_OTHER_WAY = (
    "Open-RMF may take another way, as no waypoint at which a robot may stop holds it to the plan: {}. "
    "Draw one on the planned lane."
)
_PASSTHROUGH_STOP = "The tasks stop on passthrough points, as no other place will do: {}."
_NO_HANDLER = (
    "Open-RMF waits for ever at a transfer that has no handler: {}. "
    "Give that key on the region, or under `export`, in the site file."
)
_SEVERAL_TASKS = (
    "A task has one earliest start, and a dispenser or an ingestor serves it only once, so these robots' "
    "files hold a list of requests: {}. Send them in order, each with a `request_id` of its own."
)


class _TaskActivity(NamedTuple):
    category: str
    description: Any
    handler: tuple[str, str] | None = None
    """Of a transfer: its category and the handler's name."""
    loaded: int = 0
    """The loads that the robot gains."""
    ids: tuple[str, ...] = ()
    """Those of the jobs that it serves."""
    opens: int | None = None
    """The Unix time, in milliseconds, before which it must not start."""


def requests(plan: Plan) -> dict[str, Any]:
    """Make a `robot_task_request` for each busy robot, or a list of them where one task will not do."""
    writer = _RequestWriter(plan)
    routes = poses_of(plan, every_node=True)
    written = {robot: writer.write(robot, routes[robot]) for robot in routes if plan.robots[robot].is_busy}
    writer.warn()
    return written


class _RequestWriter:
    """Writes the requests of one plan, and collects what they cannot say."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._origin = origin_of(plan)
        self._site = self._origin.situation.site
        graph = self._site.map
        assert isinstance(graph, GraphMap)
        self._graph = graph
        self._labels = ExportLabels(self._site)
        self._router = cache(lambda speed: Router(graph, speed))
        self._doubts = Doubts()
        if _lacks_tags(graph):
            self._doubts.add(_STORED_WITHOUT_TAGS, repr(self._site.name))

    def write(self, robot: str, route: list[Pose]) -> Any:
        """Make a robot's request, or its list of requests."""
        activities = [each for pose in self._places(robot, route) for each in self._activities(route, pose)]
        written = [self._request(robot, task) for task in _split_into_tasks(activities)]
        if len(written) == 1:
            return written[0]
        self._doubts.add(_SEVERAL_TASKS, f"{robot} has {len(written)}")
        return written

    def warn(self) -> None:
        self._labels.tell()
        self._doubts.tell_each()

    def _request(self, robot: str, activities: list[_TaskActivity]) -> dict[str, Any]:
        phases = [{"activity": {"category": a.category, "description": a.description}} for a in activities]
        request: dict[str, Any] = {
            "category": "compose",
            "description": {"category": "mission", "phases": phases},
            "requester": "tamp-graph",
        }
        numbers = {"plan": self._plan.number, "follows": self._plan.follows}
        labels = [f"{key}={number}" for key, number in numbers.items() if number is not None]
        labels += dict.fromkeys(f"job={job}" for activity in activities for job in activity.ids)
        if labels:
            request["labels"] = labels
        if activities[0].opens is not None:
            request["unix_millis_earliest_start_time"] = activities[0].opens
        fleet = self._labels.get("fleet", self._site.name, robot=robot)
        return {"type": "robot_task_request", "robot": robot, "fleet": fleet, "request": request}

    def _places(self, robot: str, route: list[Pose]) -> list[Pose]:
        """Choose the poses to name: where the mission needs the robot, and where RMF might stray."""
        graph = self._graph
        nodes = [pose.node for pose in route]
        needed = {step for step, pose in enumerate(route) if pose.tasks}
        worked = {step for step in needed if any("action" in task for task in route[step].tasks)}
        passed = {step for step in needed - worked if is_passthrough(graph, nodes[step])}
        stops = (needed - passed) | {len(route) - 1}
        forbidden = self._forbidden(robot, nodes)
        legs = list(self._router(self._site.vehicle(robot).speed).legs(nodes, stops, passed, forbidden))
        for leg in legs:
            self._note_doubts(robot, nodes, leg, forbidden)
        return [route[step] for step in sorted((worked & {0}) | {leg.last for leg in legs})]

    def _forbidden(self, robot: str, route: list[int]) -> set[int]:
        """Find the nodes that are closed, or in regions that the mission and the route both keep out of."""
        avoided = (self._site.regions[name] for name in regions_avoided(self._origin.mission, robot))
        regions = (set(region.nodes.tolist()) for region in avoided)
        kept_out = (nodes for nodes in regions if nodes.isdisjoint(route[1:]))
        return set(self._origin.situation.blocked).union(*kept_out)

    def _note_doubts(self, robot: str, route: list[int], leg: Leg, forbidden: set[int]) -> None:
        names = self._graph.names
        start, end = names[route[leg.first]], names[route[leg.last]]
        if is_passthrough(self._graph, route[leg.last]):
            self._doubts.add(_PASSTHROUGH_STOP, f"{robot} at {end}")
        if leg.strays is not None:
            entered = [node for node in leg.strays if node in forbidden]
            passed = " and ".join(names[node] for node in entered or leg.strays[:3])
            case = f"{robot} from {start} to {end}" + (f" through {passed}" if passed else "")
            self._doubts.add(_FORBIDDEN_WAY if entered else _OTHER_WAY, case)

    def _activities(self, route: list[Pose], pose: Pose) -> Iterator[_TaskActivity]:
        """Yield what a robot does at a place. It goes there first, if it must wait there for a window."""
        for part in by_heading(pose):
            place = self._place(part)
            stops = [task for task in part.tasks if "action" in task]
            openings = itertools.accumulate((self._opening(stop) for stop in stops), max)
            stages = [
                (opens or None, [stop for _, stop in group])
                for opens, group in itertools.groupby(zip(openings, stops), lambda pair: pair[0])
            ]
            if not stages or stages[0][0]:
                yield _TaskActivity("go_to_place", place)
            for opens, own in stages:
                transfers = self._transfers(route, part, place, own)
                first, *others = list(transfers) or [_TaskActivity("go_to_place", place)]
                yield first._replace(opens=opens, ids=tuple(stop["id"] for stop in own if "id" in stop))
                yield from others

    def _place(self, pose: Pose) -> Any:
        """Name a pose's waypoint as RMF knows it, with its station's heading if it has one."""
        tags = self._graph.node_tags.get(pose.node, {})
        waypoint = tags.get("spelling", self._graph.names[pose.node])
        if tags.get("unnamed"):
            waypoint = tags.get("number", pose.node)
        has_heading = any("yaw" in task for task in pose.tasks)
        return {"waypoint": waypoint, "orientation": pose.yaw} if has_heading else waypoint

    def _opening(self, stop: dict[str, Any]) -> int:
        """Give the Unix time, in milliseconds, at which a stop's window opens, or 0 if none is known."""
        moment = moment_at(self._plan.start, stop["after"]) if "after" in stop else None
        return math.ceil(1000 * moment.timestamp()) if moment else 0

    def _transfers(
        self, route: list[Pose], pose: Pose, place: Any, stops: list[dict[str, Any]]
    ) -> Iterator[_TaskActivity]:
        """Yield the transfers among some stops at a place. Loads that a handler passes in a row are one."""
        handled = [stop for stop in stops if stop["action"] in _CATEGORIES]
        transfers = itertools.groupby(handled, lambda stop: (stop["action"], self._handler(pose.node, stop)))
        for (action, handler), group in transfers:
            loads = Counter(self._labels.load_type("load", self._graph, route, stop) for stop in group)
            items = [{"sku": sku, "quantity": quantity} for sku, quantity in loads.items()]
            description = {
                "place": place,
                **({"handler": handler} if handler else {}),
                "payload": items if len(items) > 1 else items[0],
            }
            category = _CATEGORIES[action]
            loaded = loads.total() if action == "pick" else -loads.total()
            yield _TaskActivity(category, description, (category, handler) if handler else None, loaded)

    def _handler(self, node: int, stop: dict[str, Any]) -> str | None:
        """Find who passes a load: the region's own handler, or else the waypoint's, or else the site's."""
        key = _HANDLER_KEYS[stop["action"]]
        on_map = self._graph.node_tags.get(node, {}).get(stop["action"])
        if on_map or self._site.label(key, region=stop["region"]):
            return str(self._labels.get(key, "", known=on_map, region=stop["region"]))
        self._doubts.add(_NO_HANDLER, f"{self._graph.names[node]} lacks `{key}`")
        return None


def _lacks_tags(graph: GraphMap) -> bool:
    """Tell whether a map is RMF's, and was stored before waypoints had their numbers.

    The only other maps that have floors are LIF's, whose arcs all have ids.
    """
    is_lif = all("id" in graph.arc_tags.get(arc, {}) for arc in range(len(graph.arcs[0])))
    return bool(graph.floors) and not is_lif and "number" not in graph.node_tags.get(0, {})


def _split_into_tasks(activities: list[_TaskActivity]) -> list[list[_TaskActivity]]:
    """Begin another task where a window opens, and where a handler would be asked twice.

    The latter is done while the robot is empty, if possible. RMF gives a handler the task's id as the id
    of every request, and handlers ignore one that they have seen.
    """
    tasks: list[list[_TaskActivity]] = [[]]
    for trip in _trips(activities):
        if _repeats_a_handler(tasks[-1], trip):
            tasks.append([])
        for activity in trip:
            if _repeats_a_handler(tasks[-1], [activity]) or (activity.opens and tasks[-1]):
                tasks.append([])
            tasks[-1].append(activity)
    return tasks


def _trips(activities: list[_TaskActivity]) -> Iterator[list[_TaskActivity]]:
    """Group activities so that each group ends with the drop that empties the robot, or is the last."""
    trip: list[_TaskActivity] = []
    aboard = -sum(activity.loaded for activity in activities)  # what it starts with, and drops
    for activity in activities:
        trip.append(activity)
        aboard += activity.loaded
        if activity.loaded and not aboard:
            yield trip
            trip = []
    yield trip


def _repeats_a_handler(task: list[_TaskActivity], more: list[_TaskActivity]) -> bool:
    asked = {activity.handler for activity in task if activity.handler}
    return any(activity.handler in asked for activity in more)
