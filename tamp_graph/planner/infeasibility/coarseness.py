"""This test tells whether only `cell_size` or `robot_radius` makes a mission on a ROS map impossible.

To have a plan at all depends only on what is connected to what. So the map is cut into cells anew, and the
mission is tried on a small graph of its connected parts. Every place that the mission might avoid is taken
out first, with room to spare, so a plan on that graph is a plan on the new cells. That graph has no true
distances, so deadlines and batteries are set aside, and the sentence says so.
"""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tamp_graph import limits
from tamp_graph.errors import LimitError
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.maps.pixels import Pixels
from tamp_graph.mission.syntax import And, Formula, Home, jobs_of, literals, regions_avoided, regions_named
from tamp_graph.planner.infeasibility.deadlines import deadlines_of, with_deadlines
from tamp_graph.planner.infeasibility.trials import Trials, binding_parts, has_batteries, without_batteries
from tamp_graph.planner.inquiry import Inquiry
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.runtime.budget import OutOfTime
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.site.model import Site
from tamp_graph.site.region import Place, Region
from tamp_graph.site.situation import Situation

_SECONDS_A_CELL = 5e-7


def coarse_cause(inquiry: Inquiry, monitor: SearchMonitor) -> str | None:
    """Say that finer cells or a smaller robot would allow a plan, or return None if that is not shown."""
    situation = inquiry.situation
    mission: Formula = And(tuple(binding_parts(inquiry.mission)))
    if not (deadlines_of(mission) or has_batteries(situation)):
        cause = _setting_to_blame(situation, mission, monitor)
        return cause and f"Only {cause}"
    situation = without_batteries(situation)
    mission = with_deadlines(mission, ())
    if Trials(inquiry, monitor).may_hold([mission], situation):
        return None
    cause = _setting_to_blame(situation, mission, monitor)
    return cause and f"Deadlines and batteries aside, only {cause}"


def _setting_to_blame(situation: Situation, mission: Formula, monitor: SearchMonitor) -> str | None:
    grid = situation.site.map
    if not isinstance(grid, MetricGrid) or not (pixels := Pixels.of(grid)):
        return None
    away = situation.starts != list(situation.site.robots.values())
    if any(isinstance(atom, Home) and (away or not positive) for atom, positive in literals(mission)):
        return None  # the small graph takes each start, with all that is connected to it, for a home

    def possible(cell_size: float, radius: float) -> bool:
        monitor.budget.require_time(_SECONDS_A_CELL * math.prod(pixels.shape_in_cells(cell_size)))
        parts = _connected_parts(situation, mission, pixels.grid(cell_size, radius, 4))
        if parts is None:
            return False
        small = SiteVersion(parts)
        trials = Trials(Inquiry(small, small.standing(small.state), mission), monitor)
        return bool(trials.holds([mission], small.situation._replace(halted=situation.halted)))

    sizes = _finer_sizes(pixels, grid.step)
    with monitor.interruptible(), suppress(OutOfTime, LimitError):
        if not possible(min(sizes, default=grid.step), 0):
            return None
        for size in sizes:
            if possible(size, grid.radius):
                return f"`cell_size` {grid.step:g} stands in the way: with {size:g} there is a plan."
        if grid.radius and possible(grid.step, 0):
            return f"`robot_radius` {grid.radius:g} stands in the way: a smaller robot would fit."
        if grid.radius:
            return (
                f"`robot_radius` {grid.radius:g} and `cell_size` {grid.step:g} stand in the way: "
                "a smaller robot would fit, on smaller cells."
            )
    return None


def _finer_sizes(pixels: Pixels, cell_size: float) -> list[float]:
    """List smaller cell sizes in whole pixels, halving down to one."""
    sizes = []
    across = cell_size / pixels.resolution
    while across > 1 + 1e-6:
        across = math.ceil(across / 2 - 1e-6)
        sizes.append(round(across * pixels.resolution, 9))
    return [size for size in sizes if math.prod(pixels.shape_in_cells(size)) <= limits.CELLS]


def _connected_parts(situation: Situation, mission: Formula, fine: MetricGrid) -> Site | None:
    """Build a site with a node for each connected part of `fine` and each set of regions in it.

    Part 0 cannot be driven. There is no site if a job's pose could lie in either of two parts.
    """
    from scipy.ndimage import label

    site = situation.site
    grid = situation.site.map
    assert isinstance(grid, MetricGrid)
    rows, columns = (
        np.minimum((np.arange(cells) + 0.5) * fine.step / grid.step, coarse - 1).astype(int)
        for cells, coarse in zip(fine.terrain.shape, grid.terrain.shape)
    )
    cell_of = rows[:, None] * grid.width + columns
    banned = np.zeros(grid.size, bool)
    for place in (*regions_avoided(mission), *situation.closed):
        banned[site.region_at(place).footprint] = True
    part = label((fine.terrain > 0) & ~_widened(banned[cell_of], fine))[0]

    named = sorted(regions_named(mission))
    stopped_in = {name for job in jobs_of(mission).values() for name in job.regions}
    poses = {name: node for name in sorted(stopped_in) if (node := site.regions[name].pose_node) is not None}
    pose_parts = {name: np.unique(part[cell_of == node]) for name, node in poses.items()}
    if any(len(parts) != 1 for parts in pose_parts.values()):
        return None
    kind = np.zeros(grid.size, np.int64)
    places: list[Place] = [*named, *poses.values()]
    for place in places:  # cells are of one kind if they lie in the same places
        nodes = site.region_at(place).nodes
        kind[nodes] = kind.max() + 1 + np.unique(kind[nodes], return_inverse=True)[1]
    kinds = int(kind.max()) + 1
    starts = [
        part[min(row, fine.height - 1), min(column, fine.width - 1)] * kinds + kind[start]
        for start, (column, row) in zip(
            situation.starts, fine.in_cells(grid.coordinates(situation.starts)).astype(int)
        )
    ]
    keys = np.union1d(part.astype(np.int64) * kinds + kind[cell_of], np.arange(kinds))
    keys = np.union1d(keys, starts)
    links = [(str(a), str(b), 1.0) for a, b in pairwise(keys) if a // kinds == b // kinds > 0]
    graph = GraphMap.from_arcs(
        [*links, *((b, a, 1.0) for a, b, _ in links)], {str(key): (0, 0) for key in keys}
    )
    regions = {
        name: Region(np.flatnonzero(np.isin(keys % kinds, kind[site.regions[name].nodes])).astype(np.int32))
        for name in named
    }
    for name, node in poses.items():
        key = int(pose_parts[name][0]) * kinds + kind[node]
        regions[name] = replace(regions[name], pose_node=int(keys.searchsorted(key)))
    robots = dict(zip(site.robots, keys.searchsorted(starts).tolist()))
    return Site(site.name, graph, regions, robots, (), site.vehicles)


def _widened(banned: np.ndarray, fine: MetricGrid) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt

    if not (fine.radius and banned.any()):
        return banned
    return distance_transform_edt(~banned) < fine.radius / fine.step + math.sqrt(0.5)
