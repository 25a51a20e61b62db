"""Describes a site as it stands now: where the robots are, how they are, and what is closed."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from tamp_graph.errors import InputError, located, show, suggest
from tamp_graph.files.text import clean_name
from tamp_graph.maps.base import Map, Position, format_position
from tamp_graph.maps.grid import read_point
from tamp_graph.maps.metric import MetricGrid
from tamp_graph.maps.pixels import Pixels
from tamp_graph.site.model import Site
from tamp_graph.site.region import Place
from tamp_graph.site.vehicle import read_charge


class Situation(NamedTuple):
    """A site with its robots as they stand now, and its closed places."""

    site: Site
    starts: list[int]
    closed: frozenset[Place] = frozenset()
    """With the nodes of halted robots, which the others keep clear of."""
    blocked: frozenset[int] = frozenset()
    """Every node of the closed places."""
    halted: frozenset[str] = frozenset()
    """The robots that are out of service."""
    charges: Mapping[str, float] = MappingProxyType({})
    """The charge of each robot whose battery is not full."""

    @staticmethod
    def of(
        site: Site, at: Mapping[str, Any] | None = None, block: Iterable[Any] | None = None
    ) -> "Situation":
        moved = locate_robots(site, at or {})
        with located("block"):
            return Situation.placed(site, moved, [locate_place(site, written) for written in block or ()])

    @staticmethod
    def placed(
        site: Site,
        moved: Mapping[str, int],
        closed: Collection[Place],
        halted: Collection[str] = (),
        charges: Mapping[str, float] | None = None,
    ) -> "Situation":
        """Make the situation in which some robots are away from home, halted, or not fully charged."""
        starts = {**site.robots, **moved}
        closed = [*closed, *_obstructed(site, starts, halted)]
        blocked = frozenset(node for place in closed for node in site.region_at(place).nodes.tolist())
        for robot, node in starts.items():
            if node in blocked and robot not in halted:
                where = format_position(site.map.position(node))
                place = min((place for place in closed if node in site.region_at(place).nodes), key=str)
                named = place if isinstance(place, str) else "that place"
                raise InputError(
                    f"{robot} stands at {where}. Leave {named} open, or say where {robot} is now."
                )
        drained = {robot: charge for robot, charge in (charges or {}).items() if charge < 1}
        return Situation(site, list(starts.values()), frozenset(closed), blocked, frozenset(halted), drained)

    @property
    def obstructed(self) -> set[int]:
        """Give those of the `closed` nodes on which halted robots stand."""
        return _obstructed(self.site, dict(zip(self.site.robots, self.starts)), self.halted)

    def positions(self, paths: Sequence[Sequence[int]]) -> dict[str, list[Position]]:
        """Convert each robot's nodes to the positions by which users know them."""
        return {robot: self.site.map.positions(nodes) for robot, nodes in zip(self.site.robots, paths)}


def _obstructed(site: Site, starts: Mapping[str, int], halted: Collection[str]) -> set[int]:
    """Find the nodes that halted robots close. One that robots evidently share, as at a depot, stays open."""
    if not halted:
        return set()
    working = [robot for robot in site.robots if robot not in halted]
    shared_homes = {site.robots[robot] for robot in halted} & {site.robots[robot] for robot in working}
    return {starts[robot] for robot in halted} - {starts[robot] for robot in working} - shared_homes


def locate_robots(site: Site, at: Mapping[str, Any]) -> dict[str, int]:
    """Find the node of each robot that `at` moves."""
    moved = {}
    for written, position in at.items():
        robot = _robot_named(site, written, "at")
        with located(f"at {robot}"):
            moved[robot] = site.map.locate(position)
    return moved


def name_robots(site: Site, written: Iterable[Any] | None, option: str) -> list[str]:
    """Check the names of the robots that an option lists, and return them as the site spells them."""
    listed = [written] if isinstance(written, str) else written or []
    if isinstance(listed, Mapping) or not isinstance(listed, Iterable):
        raise InputError(f"{option}: got {show(written)}. Give a list of robots' names.")
    return [_robot_named(site, name, option) for name in listed]


def read_charges(site: Site, charge: Mapping[str, Any] | None) -> dict[str, float]:
    """Check the charge that a user gives for each of some robots."""
    if not isinstance(charge, Mapping | None):
        raise InputError(f"charge: got {show(charge)}. Give a charge by robot, such as {{'r1': 0.4}}.")
    charges = {}
    for written, share in (charge or {}).items():
        robot = _robot_named(site, written, "charge")
        if not site.vehicle(robot).battery:
            raise InputError(
                f"charge: {robot} has no battery. Give it one in the site file, such as "
                "`battery: {range: 2000, charge_time: 3600}`."
            )
        with located(f"charge {robot}"):
            charges[robot] = read_charge(share)
    return charges


def _robot_named(site: Site, written: Any, option: str) -> str:
    robot = clean_name(str(written))
    if robot not in site.robots:
        raise InputError(f"{option}: the site has no robot {show(robot)}. {suggest(robot, site.robots)}")
    return robot


def locate_place(site: Site, written: Any) -> Place:
    """Find the node or region that a user names. Where the two share a name, it means the node."""
    try:
        return site.map.locate(written)
    except InputError as error:
        if (cell := _cell_in_margin(site.map, written)) is not None:
            return cell
        if not isinstance(written, str | int):
            raise
        name = clean_name(str(written))
        if name in site.regions:
            return name
        if "," in name or not site.regions:
            raise
        raise InputError(f"{error} Nor is it a region. {suggest(name, site.regions)}") from None


def _cell_in_margin(grid: Map, written: Any) -> int | None:
    """Find a cell too near a wall for a robot's centre, which may still hold an obstacle to its body."""
    if isinstance(grid, MetricGrid) and grid.radius and (pixels := Pixels.of(grid)):
        with suppress(InputError):
            column, row = grid.cell(*(point := read_point(written)))
            if 0 <= column < grid.width and 0 <= row < grid.height:
                x, y = (grid.in_cells(np.array(point)) * grid.step / pixels.resolution).astype(int)
                return None if pixels.blocked[y : y + 1, x : x + 1].all() else row * grid.width + column
    return None
