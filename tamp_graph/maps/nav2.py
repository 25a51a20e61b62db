"""Nav2 route graphs: GeoJSON whose points are nodes and whose lines are one-way edges."""

import logging
import math
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, NonNegativeInt

from tamp_graph import limits
from tamp_graph.errors import InputError, located, show
from tamp_graph.files.validation import ForeignModel, Number, SpeedLimit, validate
from tamp_graph.maps.graph import GraphMap, Lane, length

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


class _Metadata(ForeignModel):
    speed_limit: SpeedLimit = math.inf
    abs_speed_limit: SpeedLimit = math.inf

    @property
    def share(self) -> float:
        """Nav2 calls `speed_limit` a percentage, and its own sample writes 0.85."""
        return min(1.0, self.speed_limit if self.speed_limit <= 1 else self.speed_limit / 100)


class _Edge(ForeignModel):
    id: Any = None
    startid: NonNegativeInt
    endid: NonNegativeInt
    cost: Number = 0
    overridable: bool = True
    metadata: Annotated[_Metadata, BeforeValidator(lambda tags: tags if isinstance(tags, dict) else {})] = (
        _Metadata()
    )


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
    if any(1 < edge.metadata.speed_limit < math.inf for edge in edges.values()):
        _log.info(
            "%s: a `speed_limit` above 1 is read as a percentage. For m/s, use `abs_speed_limit`.", path
        )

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
        cost = length(points[tail], points[head]) if edge.overridable else edge.cost
        tags = {"id": edge.id} if isinstance(edge.id, str) else None
        arcs.append(Lane(tail, head, cost, edge.metadata.abs_speed_limit, edge.metadata.share, tags=tags))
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
