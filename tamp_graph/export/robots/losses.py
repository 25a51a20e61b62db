"""Warns of what a plan means and an exported file cannot say."""

import logging
from collections.abc import Iterator

from tamp_graph.export.itinerary import is_scheduled, job_name
from tamp_graph.export.timing import finish_by, stop_windows
from tamp_graph.files.doubts import Doubts, listed
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.mission.syntax import chains
from tamp_graph.plan.result import Plan, Route, origin_of

_FORBIDDEN = (
    "Plans do not heed load restrictions, and this one breaks the layout's: {}. Do not drive it as it is."
)
_RIDE = (
    "The order changes floor, and the map gives it no action that calls a lift: {}. "
    "Your master control must see to the ride."
)
_log = logging.getLogger("tamp_graph")


def warn_of_losses(plan: Plan, format: str) -> None:
    """Warn of all that a robots' format leaves out of this plan, naming the robots and places."""
    site_map = origin_of(plan).situation.site.map
    _warn_of_waits(plan, format)
    _warn_of_stops(plan, format)
    _warn_of_windows(plan, format)
    _warn_of_charging(plan, format)
    if isinstance(site_map, GraphMap):
        if format in ("nav2", "rviz"):
            _warn_of_lane_rules(plan, site_map, format)
        elif format == "vda5050" and site_map.floors:
            _warn_of_rides(plan, site_map)
    elif not isinstance(site_map, MetricGrid):
        _log.warning(
            "A plain grid has no frame, so the export takes a cell as 1 m, its column as x and its row as y. "
            "Rows run downwards, so that mirrors the map. For a robot, plan on its own map."
        )
    warn_of_any_format(plan)


def warn_of_any_format(plan: Plan) -> None:
    """Warn of what no file can see to: the plan that must be driven first, and lanes that forbid the load."""
    if plan.follows:
        _log.warning(
            "Send what is exported only once plan %d has been driven: plan %d starts where that one ends%s.",
            plan.follows,
            plan.number,
            ", and waits keep robots apart only within one plan" if is_scheduled(plan) else "",
        )
    graph = origin_of(plan).situation.site.map
    doubts = Doubts()
    if isinstance(graph, GraphMap) and graph.arc_tags:
        carriers = [job.robot for job in chains(origin_of(plan).mission) if job.kind == "drop"]
        for robot, route in plan.robots.items():
            changes = [(0, carriers.count(robot))]
            changes += [(stop.step, {"pick": 1, "drop": -1}.get(stop.action, 0)) for stop in route.stops]
            for step, arc, lane in _lanes(graph, route):
                if (allowed := graph.arc_tags.get(arc, {}).get("loaded")) is None:
                    continue
                if allowed != (sum(change for at, change in changes if at <= step) > 0):
                    doubts.add(_FORBIDDEN, f"{robot} is {'unloaded' if allowed else 'loaded'} from {lane}")
    doubts.tell_each()


def _warn_of_waits(plan: Plan, format: str) -> None:
    waiting = listed(robot for robot, route in plan.robots.items() if route.waits)
    if waiting and format == "vda5050":
        _log.warning(
            "An order cannot carry waits, so the orders of %s are released only up to their first wait. "
            "Release the rest as the descriptions of their nodes say. "
            "That keeps robots apart within this plan only.",
            waiting,
        )
    elif waiting:
        _log.warning(
            "The `%s` format cannot carry the waits of %s, so these files do not keep the robots apart.",
            format,
            waiting,
        )


def _warn_of_stops(plan: Plan, format: str) -> None:
    stops = [stop for route in plan.robots.values() for stop in route.stops if stop.action != "charge"]
    if lost := [stop for stop in stops if stop.action == "work" or format in ("nav2", "rviz")]:
        _log.warning(
            "The `%s` format has no action to %s, so the stops at %s are only passed.",
            format,
            " or ".join(sorted({stop.action for stop in lost})),
            listed(stop.region for stop in lost),
        )


def _warn_of_windows(plan: Plan, format: str) -> None:
    opening = []
    due = []
    for robot, windows in stop_windows(plan).items():
        for stop, window in zip(plan.robots[robot].stops, windows):
            opening += [f"job {job_name(stop)}"] * (window.after is not None)
            due += [f"job {job_name(stop)}"] * (window.by is not None)
    due += ["`finish_by`"] * (finish_by(origin_of(plan).mission) is not None)
    if opening and format == "vda5050":
        _log.warning(
            "An order has no times, so it is released only up to where a window must open, for %s. "
            "Release the rest as the descriptions of the nodes say.",
            listed(opening),
        )
    elif opening and not (format == "rmf" and plan.start):
        _log.warning(
            "The `%s` format cannot say when a window opens%s, so robots may be early for %s.",
            format,
            " unless the plan has a start (--start)" if format == "rmf" else "",
            listed(opening),
        )
    if due:
        _log.warning(
            "The `%s` format has no deadlines, so nothing tells a robot that it is late for %s.",
            format,
            listed(due),
        )


def _warn_of_charging(plan: Plan, format: str) -> None:
    charging = listed(
        f"{robot} at {stop.region}"
        for robot, route in plan.robots.items()
        for stop in route.stops
        if stop.action == "charge"
    )
    if charging and format == "vda5050":
        _log.warning(
            "`startCharging` ends once charging has begun, so an order is released only up to its charger: "
            "%s. When the battery is full, send `stopCharging` and release the rest.",
            charging,
        )
    elif charging and format == "rmf":
        _log.warning(
            "Open-RMF takes no request to charge, and decides that itself, so the tasks only go to the "
            "charger: %s. Set the fleet's `recharge_threshold` so that its robots do not run flat.",
            charging,
        )
    elif charging:
        _log.warning(
            "The `%s` format has no action to charge, so chargers are only passed, and a battery may run "
            "flat: %s.",
            format,
            charging,
        )


def _warn_of_lane_rules(plan: Plan, graph: GraphMap, format: str) -> None:
    """Warn of what the map asks of the lanes that are driven, as Nav2 finds its own way between poses."""
    doubts = Doubts()

    def lose(what: str, place: str) -> None:
        doubts.add(f"The `{format}` format has only poses, so Nav2 will not heed the {what} {{}}.", place)

    for route in plan.robots.values():
        for _, arc, lane in _lanes(graph, route):
            tags = graph.arc_tags.get(arc, {})
            if arc in graph.curves:
                lose("curve from", lane)
            if graph.speed_limits is not None and graph.speed_limits[arc].tolist() != [float("inf"), 1]:
                lose("speed limit from", lane)
            if tags.get("orientation") or "heading" in tags:
                lose("orientation from", lane)
            if tags.keys() & {"minHeight", "maxHeight", "maxRotationSpeed"}:
                lose("limits on height or rotation from", lane)
            if "required" in tags:
                lose("required actions from", lane)
        for position in route.path if route.is_busy else ():
            if "required" in graph.node_tags.get(graph.locate(position), {}):
                lose("required actions at", str(position))
    doubts.tell_each()


def _warn_of_rides(plan: Plan, graph: GraphMap) -> None:
    """Warn of each change of floor that has no required action on its edge, nor on the node before it."""
    doubts = Doubts()
    for robot, route in plan.robots.items():
        for step, arc, lane in _lanes(graph, route):
            tail, head = map(graph.locate, route.path[step : step + 2])
            tags = graph.node_tags.get(tail, {}) | graph.arc_tags.get(arc, {})
            if graph.floors[tail] != graph.floors[head] and "required" not in tags:
                doubts.add(_RIDE, f"{robot} from {lane}")
    doubts.tell_each()


def _lanes(graph: GraphMap, route: Route) -> Iterator[tuple[int, int, str]]:
    """Yield each step of a route, with the arc that leaves it and that arc's name in a message."""
    arcs = graph.arcs_along(list(map(graph.locate, route.path)))
    for step, arc in enumerate(arcs.tolist()):
        yield step, arc, f"{route.path[step]} to {route.path[step + 1]}"
