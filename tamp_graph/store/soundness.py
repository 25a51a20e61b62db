"""Checks that a stored document's parts fit together, which its checksum cannot tell.

Kernels index without bounds checks, and backtracking trusts parents to lead to the root. Whether a graph's
plans are right is for the checker to say. Each function raises `DamagedError`.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import numpy as np

from tamp_graph import limits
from tamp_graph.basis.graph import Markings, Net
from tamp_graph.files.container import DamagedError
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.grid import WATER, GridMap
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.net.scope import Scope
from tamp_graph.site.model import Site
from tamp_graph.site.region import Region
from tamp_graph.site.vehicle import Vehicle
from tamp_graph.store.formats import upgraded
from tamp_graph.store.protocol import Entry

_LARGEST = 1e100  # of a length or cost, and its inverse the smallest: sums and squares stay finite


def check_entry(document: Any) -> Entry:
    """Check and return the entry of a file of the embedded store."""
    with _part("entry"):
        entry = Entry.from_dict(document["entry"])
        _require(all(isinstance(getattr(entry, field.name), field.type) for field in fields(Entry)))  # type: ignore[arg-type]
        _require(_are_names([entry.name]))
        for graph in entry.graphs:
            _require(graph.keys() == {"name", "regions", "markings"} and type(graph["markings"]) is int)
            _require(isinstance(graph["regions"], list) and _are_names([graph["name"], *graph["regions"]]))
    return entry


def check_file(document: Any, entry: Entry) -> tuple[Site, dict[str, Any]]:
    """Check the rest of an embedded store's file, and return its site and its document in today's format."""
    site = check_site(document)
    with _part("graph"):
        document = upgraded(document, site)
        scopes = [Scope.unpack(graph["scope"]) for graph in document["graphs"]]
        names: list[str | None] = ([*site.graphs] or [None]) if entry.construction else []
        _require(site.name == entry.name and [scope.name for scope in scopes] == names)
        for scope, graph in zip(scopes, document["graphs"]):
            _require(scope._replace(stops=None, home=False) == Scope.of(site, scope.name))
            _require(type(scope.home) is bool and isinstance(scope.stops, tuple | None))
            _require(all(type(stop) is int for stop in scope.stops or ()))
            _check_graph(site, Net.unpack(graph["net"]), Markings(**graph["markings"]))
            _check_columns(scope, graph["columns"], len(graph["markings"]["cost"]))
    return site, document


def check_site(document: Any) -> Site:
    """Unpack a document's site, and check that its parts fit together."""
    with _part("site"):
        site = Site.unpack(document["site"])
        if isinstance(site.map, GraphMap):
            _check_lanes(site.map)
        if isinstance(site.map, GridMap):
            _check_grid(site.map)
        if isinstance(site.map, MetricGrid):
            _check_frame(site.map)
        free = site.map.free
        _require(site.robots and _are_names([site.name, *site.regions, *site.robots]))
        _require(all(type(node) is int and node >= 0 and free[node] for node in site.robots.values()))
        for vehicle in site.vehicles.values():
            _check_vehicle(vehicle)
        for labels in (
            site.labels.get("site", {}),
            *(own for kind in ("robots", "regions") for own in site.labels.get(kind, {}).values()),
        ):
            _require(all(isinstance(value, str | dict) for value in labels.values()))
        for region in site.regions.values():
            _require(0 <= region.dwell < _LARGEST)
            _require(region.nodes.dtype == region.fringe.dtype == np.int32)
            _require(_are_below(region.nodes, len(free)) and _are_below(region.fringe, len(free)))
            _require(len(region.nodes) and free[region.nodes].all())
            _require(all(map(_is_outline, region.outlines)))
            _require((region.use or region.charger_by_map) and set(region.use) <= {"visit", "end", "avoid"})
            _check_pose(region)
        _require(
            _are_names(site.graphs) and all(site.regions.keys() >= set(some) for some in site.graphs.values())
        )
    return site


def _check_vehicle(vehicle: Vehicle) -> None:
    speed, capacity, skills, battery = vehicle
    _require(1 / _LARGEST < speed < _LARGEST and type(capacity) is int and 0 <= capacity < 2**31)
    _require(_are_names(skills))
    if battery:
        _require(1 / _LARGEST < battery.range < _LARGEST and 0 <= battery.charge_time < _LARGEST)
        _require(0 <= battery.reserve < 1)


def _check_pose(region: Region) -> None:
    if region.pose_node is None:
        _require(region.heading is None)
    else:
        _require(type(region.pose_node) is int and region.pose_node in region.nodes)
        _require(region.heading is None or abs(region.heading) <= np.pi)


def _check_lanes(graph: GraphMap) -> None:
    tails, heads, costs = graph.arcs
    _require(_are_names(graph.names) and len(graph.index) == graph.size)
    _require(graph.points.shape == (graph.size, 2) and graph.points.dtype == costs.dtype == float)
    _require(isinstance(graph.floors, list) and len(graph.floors) in (0, graph.size))
    _require(tails.shape == heads.shape == costs.shape and tails.dtype == heads.dtype == np.int32)
    _require(_are_below(tails, graph.size) and _are_below(heads, graph.size) and (tails != heads).all())
    _require((np.diff(tails.astype(np.int64) * graph.size + heads) > 0).all())
    _require(((costs > 0) & (costs < _LARGEST)).all())
    _require(graph.radius == 0 or (0 < graph.radius < _LARGEST and np.isfinite(graph.points).all()))
    if (speeds := graph.speed_limits) is not None:
        _require(speeds.dtype == float and speeds.shape == (len(costs), 2) and (speeds > 1 / _LARGEST).all())
        _require((speeds[:, 1] <= 1).all())
    for listed, size in (
        (graph.curves, len(costs)),
        (graph.arc_tags, len(costs)),
        (graph.node_tags, graph.size),
    ):
        _require(all(type(number) is int and 0 <= number < size for number in listed))
    _require(all(map(_is_outline, graph.curves.values())))
    _require(all(isinstance(tags, dict) for tags in (*graph.node_tags.values(), *graph.arc_tags.values())))
    for name, nodes, arcs in graph.groups:
        _require(_are_names([name]) and _are_below(nodes, graph.size) and _are_below(arcs, len(costs)))


def _check_grid(grid: GridMap) -> None:
    _require(grid.terrain.dtype == np.uint8 and grid.terrain.max() <= WATER and grid.moves in (4, 8))


def _check_frame(grid: MetricGrid) -> None:
    _require(1 / _LARGEST < grid.step < _LARGEST and 0 <= grid.radius < grid.step * max(grid.terrain.shape))
    _require(len(grid.origin) == 3 and all(abs(number) < _LARGEST for number in grid.origin))
    corners = [0, grid.size - 1]
    _require(
        [grid.cell(*at) for at in grid.coordinates(corners)] == [(0, 0), (grid.width - 1, grid.height - 1)]
    )
    if grid.pixels:
        bits, width, resolution = (grid.pixels[key] for key in ("bits", "width", "resolution"))
        _require(bits.dtype == np.uint8 and type(width) is int and bits.shape[1:] == (-(-width // 8),))
        sides = np.array([len(bits), width]) * (float(resolution) / grid.step)
        _require(len(bits) * width <= limits.PIXELS and (abs(sides - grid.terrain.shape) < 2).all())


def _check_graph(site: Site, net: Net, markings: Markings) -> None:
    sequences = net.transitions
    count = len(markings.cost)
    _require(_are_below(sequences.nodes, site.map.size) and _are_offsets(sequences.offsets, sequences.nodes))
    _require(markings.cost.dtype == float and all(column.shape == (count,) for column in markings[:5]))
    _require(_are_below(markings.parent, count) and _are_below(markings.robot, len(site.robots)))
    _require((markings.parent[1:] < np.arange(1, count, dtype=np.int32)).all())
    _require(len(markings.offsets) == count + 1 and _are_offsets(markings.offsets, markings.moves))
    _require(_are_below(markings.moves, len(sequences.offsets) - 1))


def _check_columns(scope: Scope, columns: dict[str, np.ndarray], markings: int) -> None:
    _require(markings and columns.keys() == {"visit", "end"})
    for use, rows in columns.items():
        _require(rows.dtype == np.int64 and rows.shape == (len(scope.bits(use)), -(-markings // 64)))


def _is_outline(corners: np.ndarray) -> bool:
    shaped = corners.dtype == float and corners.shape[1:] == (2,) and len(corners) >= 3
    return shaped and bool((abs(corners) < _LARGEST).all())


def _are_names(names: Iterable[str]) -> bool:
    return all(name.encode() for name in names)


def _are_below(indices: np.ndarray, size: int) -> bool:
    whole = indices.ndim == 1 and indices.dtype.kind in "iu"
    return whole and (not len(indices) or 0 <= indices.min() <= indices.max() < size)


def _are_offsets(offsets: np.ndarray, values: np.ndarray) -> bool:
    """Tell whether offsets can slice these values. No slice leaves its array, so any integers are safe."""
    return offsets.ndim == 1 and offsets.dtype.kind in "iu" and offsets[-1] == len(values)


def _require(holds: object) -> None:
    if not holds:
        raise ValueError


@contextmanager
def _part(name: str) -> Iterator[None]:
    """Report a value that is missing, or of the wrong type, as damage to the named part."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise DamagedError(f"its {name} cannot be read") from error
