"""A route as a person would tell it: the regions that it reaches, in order."""

from typing import NamedTuple

import numpy as np

from tamp_graph.maps.base import Position
from tamp_graph.site.model import Site


class Stop(NamedTuple):
    position: Position
    regions: list[str]


def stops(site: Site, path: list[Position]) -> list[Stop]:
    """The start, each first entry into a region, and the end."""
    nodes = np.array([site.map.locate(position) for position in path])
    at: dict[int, list[str]] = {0: [], len(path) - 1: []}
    for name, region in site.regions.items():
        inside = np.isin(nodes, region.nodes)
        steps = {int(inside.argmax())} if inside.any() and ("visit" in region.use or inside[0]) else set()
        for step in steps | ({len(path) - 1} if inside[-1] else set()):
            at.setdefault(step, []).append(name)
    return [Stop(path[step], regions) for step, regions in sorted(at.items())]
