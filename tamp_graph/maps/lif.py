"""VDMA LIF 1.0 layouts, as the graph that one type of vehicle may drive. A station is a region."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tamp_graph.errors import InputError, show, suggest
from tamp_graph.files.text import clean_name
from tamp_graph.files.validation import validate
from tamp_graph.maps.graph import GraphMap, Lane, Tags, length
from tamp_graph.maps.lif_schema import Action, Edge, EdgeRules, Layout, LayoutFile, NodeRules
from tamp_graph.maps.nurbs import tangents, thinned, trace
from tamp_graph.maps.rmf import DEFAULT_LIFT_COST

Rules = TypeVar("Rules", NodeRules, EdgeRules)

_ON_ITS_NODE = 0.1  # metres, for a curve's ends and for the stops of a lift
_MOST_NAMED = 20
_DOUBTS = {
    "load": "plans do not heed the load restrictions of these edges",
    "rotation": "plans do not heed the rotation limits at the ends of these edges",
    "curve": "these edges are taken as straight, as their `trajectory` is no curve between their nodes",
    "end": "these edges are left out, as the vehicle type may not use both of their nodes",
    "untyped": "these nodes and edges are left out, as they list no vehicle type",
    "angle": "the angles of these nodes and edges are ignored, as they are not in radians",
}


def vehicle_types(document: Any) -> list[str]:
    """The one with the most edges first."""
    return _types(validate(LayoutFile, document).layouts)


def read_lif(
    document: dict[str, Any], path: Path, vehicle_type: str | None, lift_cost: float | None
) -> tuple[GraphMap, dict[str, list[str]]]:
    if "origins" in map(str.lower, document):
        raise InputError("it is a LIF 2.0 file, and only LIF 1.0 is read. Export the layout as 1.0.")
    layouts = validate(LayoutFile, document).layouts
    reader = _Reader(layouts, _chosen(_types(layouts), vehicle_type), lift_cost or DEFAULT_LIFT_COST)
    lanes = [lane for layout in layouts for edge in layout.edges if (lane := reader.lane(edge))]
    regions = reader.stations()
    graph = GraphMap.from_arcs(lanes, reader.points, list(reader.floors.values()), reader.tags)
    for stops in _shafts(reader, lanes):
        graph.add_group(f"the lift at {stops[0]}", stops)
    if reader.doubts:
        told = (f"{_DOUBTS[kind]}: {_listed(ids)}" for kind, ids in reader.doubts.items())
        logging.getLogger("tamp_graph").warning("%s: %s.", path, ". Also, ".join(told))
    return graph, regions


def _types(layouts: list[Layout]) -> list[str]:
    on_edges = Counter(
        r.vehicletypeid for each in layouts for e in each.edges for r in e.vehicletypeedgeproperties
    )
    on_nodes = (
        r.vehicletypeid for each in layouts for node in each.nodes for r in node.vehicletypenodeproperties
    )
    return list(dict.fromkeys([*(name for name, _ in on_edges.most_common()), *on_nodes]))


def _chosen(types: list[str], wanted: str | None) -> str:
    if wanted is None and len(types) > 1:
        raise InputError(
            f"it has several vehicle types: {_listed(types)}. Choose one with `map.vehicle_type`."
        )
    if wanted is not None and types and wanted not in types:
        raise InputError(f"map.vehicle_type: it has no type {show(wanted)}. {suggest(wanted, types)}")
    return wanted or next(iter(types), "any")


class _Reader:
    """Some editors list no types at all on nodes, or on edges. Then every one is open."""

    def __init__(self, layouts: list[Layout], vehicle_type: str, lift_cost: float) -> None:
        self._layouts, self._type, self._lift_cost = layouts, vehicle_type, lift_cost
        self._edges_typed = any(edge.vehicletypeedgeproperties for each in layouts for edge in each.edges)
        nodes_typed = any(node.vehicletypenodeproperties for each in layouts for node in each.nodes)
        self._ids: set[str] = set()
        self.points, self.floors = dict[str, Sequence[float]](), dict[str, str]()
        self.tags, self.doubts = dict[str, Tags](), defaultdict[str, list[str]](list)
        for layout in layouts:
            maps = (node.mapid for node in layout.nodes if node.mapid.strip())
            usual = clean_name(next(maps, "map"))
            for node in layout.nodes:
                floor = clean_name(layout.layoutlevelid) or clean_name(node.mapid) or usual
                if (name := node.nodeid) in self._ids:
                    raise InputError(f"the nodeId {show(name)} is repeated. Rename one.")
                self._ids.add(name)
                if rules := self._own(name, node.vehicletypenodeproperties, NodeRules, nodes_typed):
                    self.points[name], self.floors[name] = (node.nodeposition.x, node.nodeposition.y), floor
                    tags = {"map": node.mapid or None, "theta": self._angle(name, rules.theta)}
                    self.tags[name] = _given(tags | _action_tags(rules.actions))
        if not self.points:
            raise InputError(f"it has no node for the vehicle type {show(vehicle_type)}. Add some.")

    def lane(self, edge: Edge) -> Lane | None:
        name, ends = edge.edgeid, (edge.startnodeid, edge.endnodeid)
        self._require_nodes(f"edge {show(name)}", ends)
        rules = self._own(name, edge.vehicletypeedgeproperties, EdgeRules, self._edges_typed)
        if not rules or not (rules.loadrestriction.loaded or rules.loadrestriction.unloaded):
            return None
        if not self.points.keys() >= {*ends}:
            self.doubts["end"].append(name)
            return None
        load = rules.loadrestriction
        if load.loadsetnames or not (load.loaded and load.unloaded):
            self.doubts["load"].append(name)
        if {rules.rotationatstartnodeallowed, rules.rotationatendnodeallowed} - {"BOTH", ""}:
            self.doubts["rotation"].append(name)
        line, tags = self._traced(edge, rules), self._edge_tags(name, rules)
        cost = length(*map(self.points.__getitem__, ends))
        if line is not None and rules.trajectory:
            cost, shape = (
                max(cost, float(np.linalg.norm(np.diff(line, axis=0), axis=1).sum())),
                rules.trajectory,
            )
            points = [point.model_dump() for point in shape.controlpoints]
            knots = np.interp(
                shape.knotvector, shape.knotvector[:: len(shape.knotvector) - 1], (0, 1)
            ).tolist()
            tags["trajectory"] = {"degree": shape.degree, "knotVector": knots, "controlPoints": points}
            tags |= _given({"tangents": tangents(line[1:-1])})
            line = thinned(line)
        cost = cost if self.floors[ends[0]] == self.floors[ends[1]] else max(cost, self._lift_cost)
        return Lane(
            *ends, cost, rules.maxspeed, 1.0, line if line is not None and len(line) > 2 else None, tags
        )

    def stations(self) -> dict[str, list[str]]:
        """Those that this type of vehicle can use."""
        regions: dict[str, list[str]] = {}
        for station in (station for layout in self._layouts for station in layout.stations):
            if (name := station.stationid) in regions:
                raise InputError(f"the stationId {show(name)} is repeated. Rename one.")
            self._require_nodes(f"station {show(name)}", station.interactionnodeids)
            regions[name] = [
                node for node in dict.fromkeys(station.interactionnodeids) if node in self.points
            ]
            for node in regions[name] if station.stationheight is not None else ():
                self.tags[node].setdefault("heights", {})[name] = station.stationheight
        return {name: nodes for name, nodes in regions.items() if nodes}

    def _own(self, name: str, listed: list[Rules], kind: type[Rules], typed: bool) -> Rules | None:
        if not typed:
            return kind(vehicletypeid=self._type, actions=[])
        if not listed:
            self.doubts["untyped"].append(name)
        return next((rules for rules in listed if rules.vehicletypeid == self._type), None)

    def _require_nodes(self, what: str, names: Sequence[str]) -> None:
        for name in names:
            if name not in self._ids:
                raise InputError(f"{what}: there is no node {show(name)}. {suggest(name, sorted(self._ids))}")

    def _angle(self, name: str, radians: float | None) -> float | None:
        if radians is not None and abs(radians) > math.tau + 0.01:
            self.doubts["angle"].append(name)
            return None
        return radians and math.remainder(radians, math.tau)

    def _traced(self, edge: Edge, rules: EdgeRules) -> np.ndarray | None:
        if not (shape := rules.trajectory):
            return None
        points = np.array([(point.x, point.y, point.weight) for point in shape.controlpoints]).reshape(-1, 3)
        line = trace(shape.degree, shape.knotvector, points[:, :2], points[:, 2])
        ends = np.array([self.points[edge.startnodeid], self.points[edge.endnodeid]])
        if line is None or np.linalg.norm(line[[0, -1]] - ends, axis=1).max() > _ON_ITS_NODE:
            self.doubts["curve"].append(edge.edgeid)
            return None
        return np.vstack([ends[0], line, ends[1]])

    def _edge_tags(self, name: str, rules: EdgeRules) -> Tags:
        angle = "heading" if rules.orientationtype == "GLOBAL" else "orientation"
        passed_on = {
            "rotationAllowed": rules.rotationallowed,
            "maxRotationSpeed": rules.maxrotationspeed,
            "minHeight": rules.minheight,
            "maxHeight": rules.maxheight,
        }
        own = {"id": name, angle: self._angle(name, rules.vehicleorientation)}
        return _given(own | passed_on | _action_tags(rules.actions))


def _action_tags(actions: list[Action]) -> Tags:
    """Those that every order must have, and the parameters that a `pick` or a `drop` takes here."""
    required, offered = [], {}
    for action in actions:
        parameters = {parameter.key: parameter.value for parameter in action.actionparameters}
        blocking = action.blockingtype if action.blockingtype in ("NONE", "SOFT") else "HARD"
        if action.requirementtype == "REQUIRED" or (action.required and not action.requirementtype):
            required.append([action.actiontype, blocking, parameters])
        if action.actiontype in ("pick", "drop"):
            offered[action.actiontype] = parameters
    return {"required": required or None, "offered": offered or None}


def _shafts(reader: _Reader, lanes: list[Lane]) -> list[list[str]]:
    """Nodes that are joined from floor to floor, straight up or down, are the stops of one lift."""
    shaft_of: dict[str, list[str]] = {}
    for tail, head, *_ in lanes:
        apart = math.dist(reader.points[tail], reader.points[head])
        if reader.floors[tail] != reader.floors[head] and apart <= _ON_ITS_NODE:
            stops = sorted({*shaft_of.get(tail, [tail]), *shaft_of.get(head, [head])})
            shaft_of |= dict.fromkeys(stops, stops)
    return [stops for node, stops in shaft_of.items() if node == stops[0]]


def _given(tags: Tags) -> Tags:
    return {key: value for key, value in tags.items() if value is not None}


def _listed(ids: list[str]) -> str:
    more = f" and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
    return ", ".join(ids[:_MOST_NAMED]) + more
