"""Nav2 route graphs: GeoJSON whose points are nodes and whose lines are one-way edges."""

import logging
from pathlib import Path
from typing import Any

from pydantic import Field, NonNegativeInt

from tamp_graph import limits
from tamp_graph.errors import InputError, located, show
from tamp_graph.files.validation import ForeignModel, Number, validate
from tamp_graph.maps.graph import GraphMap, length

_log = logging.getLogger("tamp_graph")


class _Geometry(ForeignModel):
    type: str
    coordinates: Any = None


class _Feature(ForeignModel):
    geometry: _Geometry | None = None
    properties: dict[str, Any] = Field({})


class _Collection(ForeignModel):
    features: list[_Feature]


class _Node(ForeignModel):
    id: NonNegativeInt
    coordinates: list[Number] = Field(min_length=2, max_length=3)
    frame: str = "map"


class _Edge(ForeignModel):
    startid: NonNegativeInt
    endid: NonNegativeInt
    cost: Number = 0
    overridable: bool = True
    metadata: Any = None

    @property
    def slowed(self) -> bool:
        return self.overridable and isinstance(self.metadata, dict) and "speed_limit" in self.metadata


def read_route_graph(document: Any, path: Path) -> GraphMap:
    frames: dict[str, str] = {}
    points: dict[str, list[float]] = {}
    edges: dict[int, _Edge] = {}
    for number, feature in enumerate(validate(_Collection, document).features):
        kind = feature.geometry.type.strip().lower() if feature.geometry else ""
        with located(f"features[{number}]"):
            if kind == "point" and feature.geometry:
                node = validate(_Node, {**feature.properties, "coordinates": feature.geometry.coordinates})
                if str(node.id) in points:
                    _log.warning("%s: node id %s is repeated. As in Nav2, the last counts.", path, node.id)
                points[str(node.id)] = node.coordinates[:2]
                frames[str(node.id)] = node.frame.strip().lstrip("/") or "map"
            elif kind in ("linestring", "multilinestring"):
                edges[number] = validate(_Edge, feature.properties)
    if not points or not edges:
        raise InputError(
            "a route graph needs Point features as nodes and LineString features as edges. Add them."
        )
    _require_one_frame(frames, path)
    if any(edge.slowed for edge in edges.values()):
        _log.info("%s: costs are metres, whatever `speed_limit` says. Nav2 may prefer a faster route.", path)

    arcs = []
    for number, edge in edges.items():
        tail, head = str(edge.startid), str(edge.endid)
        if missing := {tail, head} - points.keys():
            raise InputError(
                f"features[{number}]: there is no node {min(missing)}. Correct startid and endid."
            )
        if not edge.overridable and not 0 < edge.cost <= limits.EDGE_COST:
            raise InputError(
                f"features[{number}]: its fixed cost is {edge.cost:g}. Give one above 0, up to 1e12."
            )
        arcs.append((tail, head, length(points[tail], points[head]) if edge.overridable else edge.cost))
    return GraphMap.from_arcs(arcs, points)


def _require_one_frame(frames: dict[str, str], path: Path) -> None:
    """Nav2 moves each node into the map frame with the running robot's transforms, which no file holds."""
    (frame, node), *others = {frame: node for node, frame in frames.items()}.items()
    if others:
        other_frame, other = others[0]
        raise InputError(
            f"node {node} is in the frame {show(frame)} and node {other} in {show(other_frame)}, so the "
            "distance between them is unknown. Give all coordinates in the frame 'map'."
        )
    if frame != "map":
        _log.warning(
            "%s: its nodes are in the frame %s, and so are all poses, though waypoint files say 'map'. "
            "Give the coordinates in the frame 'map'.",
            path,
            show(frame),
        )
