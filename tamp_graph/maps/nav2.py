"""Nav2 route graphs: GeoJSON whose points are nodes and whose lines are one-way edges."""

import logging
from typing import Any

from pydantic import Field, NonNegativeInt

from tamp_graph import limits
from tamp_graph.errors import InputError, located
from tamp_graph.files.models import ForeignModel, Number, validate
from tamp_graph.maps.graph import GraphMap, length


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


class _Edge(ForeignModel):
    startid: NonNegativeInt
    endid: NonNegativeInt
    cost: Number = 0
    overridable: bool = True


def read_route_graph(document: Any) -> GraphMap:
    points: dict[str, list[float]] = {}
    edges: dict[int, _Edge] = {}
    for number, feature in enumerate(validate(_Collection, document).features):
        kind = feature.geometry.type.strip().lower() if feature.geometry else ""
        with located(f"features[{number}]"):
            if kind == "point" and feature.geometry:
                node = validate(_Node, {**feature.properties, "coordinates": feature.geometry.coordinates})
                if str(node.id) in points:
                    logging.getLogger("tamp_graph").warning(
                        "Node id %s is repeated. As in Nav2, the last counts.", node.id
                    )
                points[str(node.id)] = node.coordinates[:2]
            elif kind in ("linestring", "multilinestring"):
                edges[number] = validate(_Edge, feature.properties)
    if not points or not edges:
        raise InputError(
            "a route graph needs Point features as nodes and LineString features as edges. Add them."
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
        arcs.append((tail, head, length(points[tail], points[head]) if edge.overridable else edge.cost))
    return GraphMap.from_arcs(arcs, points)
