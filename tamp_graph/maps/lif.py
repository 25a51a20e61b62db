"""Reads VDMA LIF 1.0 layouts as the graph that one type of vehicle may drive. A station is a region."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tamp_graph.errors import InputError, show, suggest
from tamp_graph.files.doubts import Doubts, listed
from tamp_graph.files.validation import validate
from tamp_graph.maps.graph import LOAD_ACTIONS, GraphMap, Lane, Tags, length, unused_name
from tamp_graph.maps.lif_floors import area_of, floors_of_areas, usual_map
from tamp_graph.maps.lif_schema import Action, Edge, EdgeRules, Layout, LayoutFile, NodeRules
from tamp_graph.maps.nurbs import tangents, thinned, trace
from tamp_graph.maps.rmf import DEFAULT_LIFT_COST

Rules = TypeVar("Rules", NodeRules, EdgeRules)

_ON_ITS_NODE = 0.1  # metres, for a curve's ends and for the stops of a lift
_START_CHARGING = "startCharging"  # as VDA 5050 names the action

_LOAD = "plans do not heed the load restrictions of these edges: {}"
_ROTATION = "plans do not heed the rotation limits at the ends of these edges: {}"
_CURVE = "these edges are taken as straight, as their `trajectory` is no curve between their nodes: {}"
_END = "these edges are left out, as the vehicle type may not use both of their nodes: {}"
_UNTYPED = "these nodes and edges are left out, as they list no vehicle type: {}"
_TWICE = "these nodes and edges list the vehicle type twice, and only the first counts: {}"
_ANGLE = "the angles of these nodes and edges are ignored, as they are not in radians: {}"
_FRAME = "the `orientationType` of these edges is unknown, and taken as TANGENTIAL: {}"
_CONDITIONAL = "orders leave out these actions, as the file cannot say when they are needed: {}"
_HANDLING = "orders leave out these REQUIRED actions, unless the mission has a load for them: {}"


def vehicle_types(document: Any) -> list[str]:
    """Return a file's vehicle types, the one with the most edges first."""
    return _types(validate(LayoutFile, document).layouts)


def read_lif(
    document: dict[str, Any], path: Path, vehicle_type: str | None, lift_cost: float | None
) -> tuple[GraphMap, dict[str, list[str]]]:
    """Return the map and its stations. One warning names all that is not heeded."""
    if "origins" in map(str.lower, document):
        raise InputError("it is a LIF 2.0 file, and only LIF 1.0 is read. Export the layout as 1.0.")
    layouts = validate(LayoutFile, document).layouts
    reader = _Reader(layouts, _chosen(_types(layouts), vehicle_type), lift_cost or DEFAULT_LIFT_COST)
    lanes = [lane for layout in layouts for edge in layout.edges if (lane := reader.lane(edge))]
    regions = reader.stations()
    graph = GraphMap.from_arcs(lanes, reader.points, list(reader.floors.values()), reader.tags)
    graph.chargers = _chargers(reader.charging_nodes, regions)
    for stops in _shafts(reader, lanes):
        graph.add_group(f"the lift at {stops[0]}", stops)
    reader.doubts.tell_as_one(path)
    return graph, regions


def _types(layouts: list[Layout]) -> list[str]:
    on_edges = Counter(
        r.vehicle_type_id for each in layouts for e in each.edges for r in e.vehicle_type_edge_properties
    )
    on_nodes = (
        r.vehicle_type_id
        for each in layouts
        for node in each.nodes
        for r in node.vehicle_type_node_properties
    )
    return list(dict.fromkeys([*(name for name, _ in on_edges.most_common()), *on_nodes]))


def _chosen(types: list[str], wanted: str | None) -> str:
    if wanted is None and len(types) > 1:
        raise InputError(
            f"it has several vehicle types: {listed(types)}. Choose one with `map.vehicle_type`."
        )
    if wanted is not None and types and wanted not in types:
        raise InputError(f"map.vehicle_type: it has no type {show(wanted)}. {suggest(wanted, types)}")
    return wanted or next(iter(types), "any")


class _Reader:
    """Turns layouts into the nodes and lanes of one vehicle type.

    Some editors list no types at all on nodes, or on edges. Then every one is open.
    """

    def __init__(self, layouts: list[Layout], vehicle_type: str, lift_cost: float) -> None:
        self._layouts = layouts
        self._type = vehicle_type
        self._lift_cost = lift_cost
        self._edges_typed = any(edge.vehicle_type_edge_properties for each in layouts for edge in each.edges)
        self._ids: set[str] = set()
        self.points: dict[str, Sequence[float]] = {}
        self.floors: dict[str, str] = {}
        self.tags: dict[str, Tags] = {}
        self.charging_nodes: list[str] = []
        self.doubts = Doubts()
        self._read_nodes()
        if not self.points:
            raise InputError(f"it has no node for the vehicle type {show(vehicle_type)}. Add some.")

    def _read_nodes(self) -> None:
        typed = any(node.vehicle_type_node_properties for each in self._layouts for node in each.nodes)
        floors = floors_of_areas(self._layouts, self.doubts)
        for layout in self._layouts:
            layout_map = usual_map(layout.nodes)
            for node in layout.nodes:
                if (name := node.node_id) in self._ids:
                    raise InputError(f"the nodeId {show(name)} is repeated. Rename one.")
                self._ids.add(name)
                if rules := self._own(name, node.vehicle_type_node_properties, NodeRules, typed):
                    area = area_of(node, layout, layout_map)
                    self.points[name] = node.node_position.x, node.node_position.y
                    self.floors[name] = floors.get(area, area)
                    tags = {
                        "map": node.map_id if node.map_id.strip() else layout_map or None,
                        "area": area if area != self.floors[name] else None,
                        "theta": self._angle(name, rules.theta),
                    }
                    self.tags[name] = _given(tags | self._action_tags(name, rules.actions, on_node=True))

    def lane(self, edge: Edge) -> Lane | None:
        """Return an edge as a lane, or None if this type of vehicle cannot drive it."""
        name = edge.edge_id
        ends = (edge.start_node_id, edge.end_node_id)
        self._require_nodes(f"edge {show(name)}", ends)
        rules = self._own(name, edge.vehicle_type_edge_properties, EdgeRules, self._edges_typed)
        if not rules or not (rules.load_restriction.loaded or rules.load_restriction.unloaded):
            return None
        if not self.points.keys() >= {*ends}:
            self.doubts.add(_END, name)
            return None
        load = rules.load_restriction
        if load.load_set_names or not (load.loaded and load.unloaded):
            self.doubts.add(_LOAD, name)
        if {rules.rotation_at_start_node_allowed, rules.rotation_at_end_node_allowed} - {"BOTH", ""}:
            self.doubts.add(_ROTATION, name)
        line = self._traced(edge, rules)
        tags = self._edge_tags(name, rules)
        cost = length(*map(self.points.__getitem__, ends))
        if line is not None and rules.trajectory:
            cost = max(cost, float(np.linalg.norm(np.diff(line, axis=0), axis=1).sum()))
            shape = rules.trajectory
            points = [point.model_dump() for point in shape.control_points]
            knots = np.interp(
                shape.knot_vector, shape.knot_vector[:: len(shape.knot_vector) - 1], (0, 1)
            ).tolist()
            tags["trajectory"] = {"degree": shape.degree, "knotVector": knots, "controlPoints": points}
            tags |= _given({"tangents": tangents(line[1:-1])})
            line = thinned(line)
        cost = cost if self.floors[ends[0]] == self.floors[ends[1]] else max(cost, self._lift_cost)
        return Lane(
            *ends, cost, rules.max_speed, 1.0, line if line is not None and len(line) > 2 else None, tags
        )

    def stations(self) -> dict[str, list[str]]:
        """Return the nodes of each station that this type of vehicle can use."""
        regions: dict[str, list[str]] = {}
        for station in (station for layout in self._layouts for station in layout.stations):
            if (name := station.station_id) in regions:
                raise InputError(f"the stationId {show(name)} is repeated. Rename one.")
            self._require_nodes(f"station {show(name)}", station.interaction_node_ids)
            regions[name] = [
                node for node in dict.fromkeys(station.interaction_node_ids) if node in self.points
            ]
            for node in regions[name] if station.station_height is not None else ():
                self.tags[node].setdefault("heights", {})[name] = station.station_height
        return {name: nodes for name, nodes in regions.items() if nodes}

    def _own(self, name: str, given: list[Rules], kind: type[Rules], typed: bool) -> Rules | None:
        if not typed:
            return kind.model_construct(vehicle_type_id=self._type)
        if not given:
            self.doubts.add(_UNTYPED, name)
        own = [rules for rules in given if rules.vehicle_type_id == self._type]
        if len(own) > 1:
            self.doubts.add(_TWICE, name)
        return own[0] if own else None

    def _require_nodes(self, what: str, names: Sequence[str]) -> None:
        for name in names:
            if name not in self._ids:
                raise InputError(f"{what}: there is no node {show(name)}. {suggest(name, sorted(self._ids))}")

    def _angle(self, name: str, radians: float | None) -> float | None:
        if radians is not None and abs(radians) > math.tau + 0.01:
            self.doubts.add(_ANGLE, name)
            return None
        return radians and math.remainder(radians, math.tau)

    def _traced(self, edge: Edge, rules: EdgeRules) -> np.ndarray | None:
        if not (shape := rules.trajectory):
            return None
        points = np.array([(point.x, point.y, point.weight) for point in shape.control_points]).reshape(-1, 3)
        line = trace(shape.degree, shape.knot_vector, points[:, :2], points[:, 2])
        ends = np.array([self.points[edge.start_node_id], self.points[edge.end_node_id]])
        if line is None or np.linalg.norm(line[[0, -1]] - ends, axis=1).max() > _ON_ITS_NODE:
            self.doubts.add(_CURVE, edge.edge_id)
            return None
        return np.vstack([ends[0], line, ends[1]])

    def _edge_tags(self, name: str, rules: EdgeRules) -> Tags:
        angle = "heading" if rules.orientation_type == "GLOBAL" else "orientation"
        passed_on = {
            "rotationAllowed": rules.rotation_allowed,
            "maxRotationSpeed": rules.max_rotation_speed,
            "minHeight": rules.min_height,
            "maxHeight": rules.max_height,
        }
        own: Tags = {"id": name, angle: self._angle(name, rules.vehicle_orientation)}
        if own[angle] is not None and rules.orientation_type not in ("GLOBAL", "TANGENTIAL", ""):
            self.doubts.add(_FRAME, name)
        if rules.load_restriction.loaded != rules.load_restriction.unloaded:
            own["loaded"] = rules.load_restriction.loaded
        return _given(own | passed_on | self._action_tags(name, rules.actions, on_node=False))

    def _action_tags(self, name: str, actions: list[Action], *, on_node: bool) -> Tags:
        """Return the `required` actions, and as `offers` the parameters of a node's picks and drops.

        A node that offers charging is noted in `charging_nodes`.
        """
        required = []
        offers: dict[str, list[dict[str, Any]]] = {}
        for action in actions:
            kind = action.action_type
            parameters = {parameter.key: parameter.value for parameter in action.action_parameters}
            is_offer = on_node and kind in LOAD_ACTIONS
            is_charger = on_node and kind == _START_CHARGING
            if is_charger:
                self.charging_nodes.append(name)
            if is_offer:
                offers.setdefault(kind, []).append(parameters)
            if action.is_required:
                blocking = action.blocking_type if action.blocking_type in ("NONE", "SOFT") else "HARD"
                required.append([kind, blocking, parameters])
                if kind in LOAD_ACTIONS:
                    self.doubts.add(_HANDLING, f"{kind} at {name}")
            elif not (is_offer or is_charger) and action.requirement_type != "OPTIONAL":
                self.doubts.add(_CONDITIONAL, f"{kind} at {name}")
        return {"required": required or None, "offers": offers or None}


def _chargers(nodes: list[str], stations: dict[str, list[str]]) -> dict[str, list[str]]:
    """Group the nodes that offer charging. A station of only those is one charger, as is each other."""
    chargers = {name: members for name, members in stations.items() if set(members) <= set(nodes)}
    grouped = {node for members in chargers.values() for node in members}
    for node in dict.fromkeys(nodes):
        if node not in grouped:
            chargers[unused_name(node, stations.keys() | chargers.keys())] = [node]
    return chargers


def _shafts(reader: _Reader, lanes: list[Lane]) -> list[list[str]]:
    """Return the stops of each lift: nodes that are joined from floor to floor, straight up or down."""
    shaft_of: dict[str, list[str]] = {}
    for tail, head, *_ in lanes:
        apart = math.dist(reader.points[tail], reader.points[head])
        if reader.floors[tail] != reader.floors[head] and apart <= _ON_ITS_NODE:
            stops = sorted({*shaft_of.get(tail, [tail]), *shaft_of.get(head, [head])})
            shaft_of |= dict.fromkeys(stops, stops)
    return [stops for node, stops in shaft_of.items() if node == stops[0]]


def _given(tags: Tags) -> Tags:
    return {key: value for key, value in tags.items() if value is not None}
