"""From a site file to a Site: read the map, then put the regions and robots on it."""

from pathlib import Path
from typing import Any

import numpy as np

from tamp_graph import limits
from tamp_graph.errors import InputError, located
from tamp_graph.files.document import read_document
from tamp_graph.files.models import validate
from tamp_graph.files.text import clean_name, read_text
from tamp_graph.maps.base import Map
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.grid import GridMap, read_inline_grid
from tamp_graph.maps.movingai import is_movingai, read_movingai
from tamp_graph.site.model import Region, Site
from tamp_graph.site.schema import MapSpec, RegionSpec, SiteSpec


def load_site(path: Path) -> Site:
    document = read_document(path)
    with located(path):
        return make_site(document, path.parent, clean_name(path.stem))


def make_site(document: Any, folder: Path, default_name: str) -> Site:
    if isinstance(document, dict) and "name" not in (str(key).lower() for key in document):
        document = {"name": default_name, **document}
    spec = validate(SiteSpec, document)
    limits.require_at_most(len(spec.robots), limits.ROBOTS, "robots", "Split the fleet into several sites.")
    limits.require_at_most(len(spec.regions), limits.REGIONS, "regions", "Merge or remove some.")
    if not spec.robots:
        raise InputError("robots: there are none. Add one, such as `r1: [0, 0]`.")
    site_map = _read_map(spec.map, folder)

    regions, cells = {}, 0
    for name, region in spec.regions.items():
        with located(f"regions.{name}"):
            regions[name] = _place_region(region, site_map)
            cells += len(regions[name].nodes)
            limits.require_at_most(cells, limits.REGION_CELLS, "cells in regions", "Make them smaller.")
    robots = {}
    for name, position in spec.robots.items():
        with located(f"robots.{name}"):
            robots[name] = site_map.locate(position)
    return Site(spec.name or default_name, site_map, regions, robots)


def _read_map(spec: MapSpec, folder: Path) -> Map:
    if spec.grid is not None:
        _allow(spec, "a grid", "grid", "moves")
        with located("map.grid"):
            return read_inline_grid(spec.grid, spec.moves or 4)
    if spec.file is None:
        _allow(spec, "a graph", "edges", "arcs", "nodes")
        edges = spec.edges or []
        arcs = [*edges, *((b, a, cost) for a, b, cost in edges), *(spec.arcs or [])]
        return GraphMap.from_arcs(arcs, spec.nodes or {})
    path = folder / spec.file
    with located("map.file"):
        text = read_text(path)
    if not is_movingai(text):
        raise InputError(f"map.file: {path} is not a MovingAI map. Check the path.")
    _allow(spec, "a MovingAI map", "file", "moves")
    with located(path):
        return read_movingai(text, spec.moves or 4)


def _allow(spec: MapSpec, kind: str, *keys: str) -> None:
    if extra := sorted(spec.model_fields_set - set(keys)):
        raise InputError(f"map.{extra[0]}: it does not apply to {kind}. Remove it.")


def _place_region(spec: RegionSpec, site_map: Map) -> Region:
    shapes = ("cells", "rect") if isinstance(site_map, GridMap) else ("nodes",)
    given = spec.model_fields_set - {"use"}
    if not given or not given <= set(shapes):
        problem = f"`{min(given - set(shapes))}` does not apply to this map" if given else "it has no shape"
        raise InputError(f"{problem}. Give {' or '.join(f'`{shape}`' for shape in shapes)}.")
    parts = [np.array([site_map.locate(position) for position in spec.cells or spec.nodes or []], np.int32)]
    if spec.rect is not None and isinstance(site_map, GridMap):
        parts.append(_cells_in_rect(spec.rect, site_map))
    nodes = np.unique(np.concatenate(parts)).astype(np.int32)
    if not len(nodes):
        raise InputError("it covers no free position. Move it or make it larger.")
    return Region(nodes, tuple(use for use in ("visit", "end") if use in spec.use))


def _cells_in_rect(rect: tuple[float, float, float, float], grid: GridMap) -> np.ndarray:
    (x0, x1), (y0, y1) = map(sorted, zip(grid.cell(*rect[:2]), grid.cell(*rect[2:])))
    if x0 < 0 or y0 < 0 or x1 >= grid.width or y1 >= grid.height:
        raise InputError(
            f"rect {[x0, y0, x1, y1]} reaches outside the map. Keep x within 0 to {grid.width - 1} "
            f"and y within 0 to {grid.height - 1}."
        )
    rows, columns = np.nonzero(grid.terrain[y0 : y1 + 1, x0 : x1 + 1])
    return (rows + y0) * grid.width + columns + x0
