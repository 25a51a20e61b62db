"""Lays out a site's robots and regions as tables, with only the columns that say something."""

from tamp_graph.maps.base import format_position
from tamp_graph.site.model import Site
from tamp_graph.site.region import Region
from tamp_graph.site.vehicle import Battery

Table = list[list[str]]


def robot_table(site: Site) -> Table:
    """List each robot's start, and what it can do if any robot differs from the default."""
    rows = []
    for robot, start in site.robots.items():
        speed, capacity, skills, battery = site.vehicle(robot)
        abilities = [f"{speed:g}", str(capacity)] if site.vehicles else ["", ""]
        at = format_position(site.map.position(start))
        rows.append([robot, at, *abilities, ", ".join(skills), _battery_in_words(battery)])
    return without_empty_columns(["robot", "start", "speed", "capacity", "skills", "battery"], rows)


def region_table(site: Site) -> Table:
    """List each region's use and size, and what it says of stops."""
    rows = [
        [
            name,
            ", ".join(region.use),
            f"{len(region.nodes):,}",
            format_position(site.map.position(region.nodes[0])),
            f"{region.dwell:.10g} s" if region.dwell else "",
            "yes" if region.charger else "",
            _pose_in_words(site, region),
        ]
        for name, region in site.regions.items()
    ]
    return without_empty_columns(["region", "use", "positions", "first", "dwell", "charger", "pose"], rows)


def without_empty_columns(headings: list[str], rows: Table) -> Table:
    """Put headings over rows, and leave out each column in which no row has any text."""
    used = [any(column) for column in zip(*rows)]
    return [[cell for cell, is_used in zip(row, used) if is_used] for row in (headings, *rows)]


def percent(charge: float) -> str:
    """Format a charge for people to read."""
    return f"{100 * charge:.3g}%"


def _battery_in_words(battery: Battery | None) -> str:
    if battery is None:
        return ""
    reserve = f", reserve {percent(battery.reserve)}" if battery.reserve else ""
    return f"range {battery.range:.10g}, fills in {battery.charge_time:.10g} s{reserve}"


def _pose_in_words(site: Site, region: Region) -> str:
    if region.pose_node is None:
        return ""
    heading = "" if region.heading is None else f", heading {region.heading:.4g}"
    return format_position(site.map.position(region.pose_node)) + heading
