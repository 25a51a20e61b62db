"""From a site file to a Site: read the map, then put the regions and robots on it."""

from pathlib import Path
from typing import Any

import numpy as np

from tamp_graph import limits
from tamp_graph.errors import InputError, located
from tamp_graph.files.document import parse_document
from tamp_graph.files.models import validate
from tamp_graph.files.text import clean_name, read_text, recording_sources
from tamp_graph.maps.rows import require_block_scalar
from tamp_graph.site.fringe import with_fringe
from tamp_graph.site.map_reader import read_map
from tamp_graph.site.model import Region, Site
from tamp_graph.site.schema import SiteSpec
from tamp_graph.site.shapes import Placer


def load_site(path: Path) -> Site:
    text = read_text(path)
    with located(path):
        require_block_scalar(text)
    document = parse_document(text, path)
    with located(path):
        return make_site(document, path.parent, clean_name(path.stem), path.absolute())


def make_site(document: Any, folder: Path, default_name: str, *sources: Path) -> Site:
    if isinstance(document, dict) and "name" not in (str(key).lower() for key in document):
        document = {"name": default_name, **document}
    spec = validate(SiteSpec, document)
    limits.require_at_most(len(spec.robots), limits.ROBOTS, "robots", "Split the fleet into several sites.")
    limits.require_at_most(len(spec.regions), limits.REGIONS, "regions", "Merge or remove some.")
    if not spec.robots:
        raise InputError("robots: there are none. Add one, such as `r1: [0, 0]`.")
    with recording_sources() as map_files:
        site_map, built_in = read_map(spec.map, folder)
    placer = Placer(site_map)

    regions, cells = {}, 0
    for name, region in spec.regions.items():
        with located(f"regions.{name}"):
            regions[name] = with_fringe(placer.place(region), region, site_map)
            cells += len(regions[name].nodes)
            limits.require_at_most(cells, limits.REGION_CELLS, "cells in regions", "Make them smaller.")
    for name, nodes in built_in.items():
        regions.setdefault(
            name, Region(np.array(sorted(map(site_map.locate, nodes)), np.int32), declared=False)
        )
    robots = {}
    for name, position in spec.robots.items():
        with located(f"robots.{name}"):
            robots[name] = site_map.locate(position)
    return Site(spec.name or default_name, site_map, regions, robots, (*sources, *map_files))
