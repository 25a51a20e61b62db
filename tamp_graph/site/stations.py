"""Gives regions what their stops need: a dwell, a pose, and whether robots can charge there."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tamp_graph.errors import InputError, show
from tamp_graph.maps.base import Map, format_position
from tamp_graph.maps.graph import GraphMap, unused_name
from tamp_graph.maps.grid import read_point
from tamp_graph.site.region import Region
from tamp_graph.site.schema import PoseSpec, StationSpec

_ON_A_NODE = 0.05  # map units by which a pose's coordinates may miss a graph's node


def as_station(region: Region, spec: StationSpec, site_map: Map) -> Region:
    """Return the region with the dwell, charger and pose that the site file gives it."""
    region = replace(region, dwell=spec.dwell or 0.0, charger=spec.charger)
    if spec.pose is None:
        return region
    node = _pose_node(region, spec.pose, site_map)
    heading = None if spec.pose.heading is None else math.remainder(spec.pose.heading, math.tau)
    return replace(region, pose_node=node, heading=heading)


def with_chargers_of_map(
    regions: dict[str, Region], specs: Mapping[str, StationSpec], site_map: Map
) -> dict[str, Region]:
    """Return the regions with the chargers that the map marks, but for any within a `charger: false`.

    A charger is the region of its name, if that has the same nodes. Any other gets a region that has no use.
    """
    if not isinstance(site_map, GraphMap):
        return regions
    denied = [name for name, spec in specs.items() if "charger" in spec.model_fields_set and not spec.charger]
    regions = dict(regions)
    for name, positions in site_map.chargers.items():
        nodes = np.array(sorted(map(site_map.locate, positions)), np.int32)
        for other in denied:
            nodes = nodes[~regions[other].holds(nodes)]
        namesake = regions.get(name)
        if not len(nodes) or (namesake and namesake.charger and namesake.holds(nodes).all()):
            continue
        if namesake and np.array_equal(namesake.nodes, nodes):
            regions[name] = replace(namesake, charger=True, charger_by_map=True)
        else:
            regions[unused_name(name, regions)] = Region(nodes, (), False, charger=True, charger_by_map=True)
    return regions


def _pose_node(region: Region, pose: PoseSpec, site_map: Map) -> int:
    if pose.at is None:
        if len(region.nodes) > 1:
            example = format_position(site_map.position(region.nodes[0]))
            raise InputError(
                f"the region has {len(region.nodes):,} positions. Say on which one robots stop, "
                f"such as `at: {example}`."
            )
        return int(region.nodes[0])
    if isinstance(site_map, GraphMap) and isinstance(pose.at, list | tuple):
        return _node_at(read_point(pose.at), region, site_map)
    node = site_map.locate(pose.at)
    if node not in region.nodes:
        nearest = region.nodes[np.argmin(_distances(site_map, region, site_map.coordinates([node])[0]))]
        raise InputError(
            f"{format_position(site_map.position(node))} is outside the region. Give a position in it, "
            f"such as {format_position(site_map.position(nearest))}."
        )
    return node


def _node_at(point: tuple[float, float], region: Region, graph: GraphMap) -> int:
    """Find the one node of a region that lies at these coordinates."""
    distances = _distances(graph, region, np.array(point))
    nearest = int(region.nodes[distances.argmin()])
    remedy = f"Name the node, such as `pose: {{at: {graph.names[nearest]}}}`."
    if np.isinf(distances).all():
        raise InputError(f"the region's nodes have no coordinates. {remedy}")
    if distances.min() > _ON_A_NODE:
        raise InputError(
            f"no node of the region is at {format_position(point)}. The nearest is "
            f"{show(graph.names[nearest])}, at {format_position(tuple(graph.points[nearest]))}. {remedy}"
        )
    if np.count_nonzero(distances <= distances.min() + 1e-9) > 1:
        raise InputError(f"several nodes of the region are at {format_position(point)}. {remedy}")
    return nearest


def _distances(site_map: Map, region: Region, point: np.ndarray) -> np.ndarray:
    """Measure from a point to each node of a region. Without coordinates the distance is infinite."""
    distances = np.linalg.norm(site_map.coordinates(region.nodes) - point, axis=1)
    return np.where(np.isnan(distances), np.inf, distances)
