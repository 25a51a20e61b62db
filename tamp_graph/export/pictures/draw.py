"""These functions draw a site, or a plan on it, as an image file."""

import io
import itertools
import os
import textwrap
from collections import Counter
from collections.abc import Container
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from tamp_graph.export.itinerary import is_scheduled, is_timed, job_name
from tamp_graph.export.pictures import SUFFIXES, require_plan_suffix
from tamp_graph.export.pictures.animation import animate
from tamp_graph.export.pictures.lettering import lettering, warn_of_boxes
from tamp_graph.export.pictures.node_ids import draw_node_ids
from tamp_graph.export.pictures.routes import draw_routes
from tamp_graph.export.pictures.sheet import BLOCKED, Sheet
from tamp_graph.export.pictures.symbols import draw_charging, draw_halted, draw_stations
from tamp_graph.export.pictures.timeline import draw_timeline, timeline_inches
from tamp_graph.files.output import require_suffix, require_writable, write_file
from tamp_graph.maps.graph import GraphMap
from tamp_graph.mission.normal import negation_normal_form
from tamp_graph.mission.syntax import (
    Formula,
    Not,
    conjuncts,
    jobs_of,
    literals,
    regions_avoided,
    regions_named,
)
from tamp_graph.plan.result import Plan, origin_of
from tamp_graph.site.model import Site

_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#7B52AB",
    "#56B4E9",
    "#8C564B",
    "#6B8E23",
    "#E0218A",
    "#333333",
)
_MOST_LABELS = 150
_MOST_IN_LEGEND = 20
_TITLE_WIDTH = 75


def draw_site(site: Site, path: str | os.PathLike[str]) -> None:
    """Draw a site's map with its axes, regions and robots.

    Args:
        site: The site to draw.
        path: The `.png` or `.svg` file to write or replace.

    Raises:
        InputError: The path has another suffix, cannot be written, or is one of the site's own files.

    >>> draw_site(site, "hall.svg")
    """
    suffix = require_suffix(Path(path), *SUFFIXES)
    require_writable([Path(path)], site.sources)
    with lettering(_names(site)):
        sheet = Sheet(site, f"{site.name}: {site.map.describe()}")
        declared = [name for name, region in site.regions.items() if region.declared]
        for name in declared[: 2 * _MOST_LABELS]:
            sheet.draw_region(name, "wanted")
        stations = [name for name, region in site.regions.items() if region.declared or region.charger]
        if legend := draw_stations(sheet, stations[: 2 * _MOST_LABELS]):
            _draw_legend(sheet, legend)
        _draw_starts(sheet, list(site.robots.values()))
        _finish(sheet, list(site.robots.values()), suffix)
        write_file(Path(path), _render(sheet, suffix))


def draw_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Draw a plan's routes on its map.

    Args:
        plan: A plan as `Planner.plan` returned it.
        path: The `.png` or `.svg` file to write or replace, or a `.gif` to animate a collision-free plan.

    Raises:
        InputError: The plan is a copy, or the path has another suffix, cannot be written, or is an input.

    >>> draw_plan(plan, "plan.svg")
    """
    scheduled = all(route.schedule for route in plan.robots.values())
    suffix = require_plan_suffix(Path(path), scheduled=scheduled)
    require_writable([Path(path)], origin_of(plan).sources)
    write_file(Path(path), plan_picture(plan, suffix))


def plan_picture(plan: Plan, suffix: str) -> bytes:
    situation, mission, *_ = origin_of(plan)
    site = situation.site
    colours = dict(zip(site.robots, itertools.cycle(_COLOURS)))
    routes = {robot: list(map(site.map.locate, route.path)) for robot, route in plan.robots.items()}
    timed = bool(plan.robots) and (is_timed(plan) or is_scheduled(plan))
    title = _title(plan, timed=timed)
    ids = [job.options.id or "" for job in jobs_of(mission).values()]
    with lettering([*_names(site), *ids, title]):
        sheet = Sheet(site, title, timeline_inches(plan) if timed else 0)
        legend = _legend_of_routes(plan, colours)
        legend |= draw_stations(sheet, _draw_regions(sheet, mission))
        for place in sorted(situation.closed - situation.obstructed, key=str):
            sheet.draw_blocked(site.region_at(place))
            legend["blocked"] = Line2D([], [], ls="", marker="X", ms=8, color=BLOCKED)
        coloured = [(nodes, colours[robot]) for robot, nodes in routes.items()]
        draw_routes(sheet, coloured)
        for robot, route in plan.robots.items():
            for stop in (stop for stop in route.stops if stop.action == "charge"):
                legend |= draw_charging(sheet, routes[robot][stop.step], colours[robot])
        named = suffix != ".gif" or not plan.robots
        legend |= _draw_starts(sheet, situation.starts, situation.halted, named=named)
        _draw_lifts_and_ends(sheet, coloured)
        if sheet.footer:
            legend |= draw_timeline(sheet.footer, plan, colours)
        _draw_legend(sheet, legend)
        _finish(sheet, [*situation.starts, *situation.blocked, *itertools.chain(*routes.values())], suffix)
        return animate(sheet, plan, colours) if suffix == ".gif" else _render(sheet, suffix)


def _title(plan: Plan, *, timed: bool) -> str:
    """Write a picture's title: the mission, the outcome, and any jobs that are not done."""
    outcome: list[str] = [plan.status]
    outcome += [] if plan.worth is None else [f"worth {plan.worth:.6g}"]
    outcome += [] if plan.cost is None else [f"cost {plan.cost:.6g}"]
    outcome += [f"done in {plan.makespan:.6g} s"] if timed else []
    lines = [textwrap.fill(str(origin_of(plan).mission), _TITLE_WIDTH, max_lines=3), ", ".join(outcome)]
    for verdict, jobs in (("skipped", plan.skipped), ("impossible", plan.impossible)):
        if jobs:
            listed = f"{len(jobs)} {verdict}: job{'s' * (len(jobs) > 1)} {', '.join(map(job_name, jobs))}"
            lines.append(textwrap.fill(listed, _TITLE_WIDTH, max_lines=1))
    return "\n".join(lines)


def _names(site: Site) -> list[str]:
    nodes = [*site.map.names, *site.map.floors] if isinstance(site.map, GraphMap) else []
    return [site.name, *site.regions, *site.robots, *nodes]


def _draw_regions(sheet: Sheet, mission: Formula) -> list[str]:
    """Draw the regions that matter, and return their names.

    One is hatched if it must be avoided, or may be and is never asked for.
    """
    named = regions_named(mission)
    wanted = set().union(*(regions_named(atom) for atom, positive in literals(mission) if positive))
    bans = [
        regions_avoided(part) for part in conjuncts(negation_normal_form(mission)) if isinstance(part, Not)
    ]
    avoided = (regions_avoided(mission) - wanted).union(*bans)
    few = sum(region.declared for region in sheet.site.regions.values()) <= _MOST_LABELS // 5
    drawn = [
        name
        for name, region in sheet.site.regions.items()
        if name in named or (region.declared and few) or (region.charger and sheet.site.has_batteries)
    ]
    for name in drawn:
        sheet.draw_region(name, "avoided" if name in avoided else "wanted" if name in wanted else "other")
    return drawn


def _draw_starts(
    sheet: Sheet, starts: list[int], halted: Container[str] = (), *, named: bool = True
) -> dict[str, Artist]:
    """Draw where the robots stand at first, and return what a legend needs for any that is halted."""
    legend: dict[str, Artist] = {}
    for robot, start, colour in zip(sheet.site.robots, starts, itertools.cycle(_COLOURS)):
        if robot in halted:
            legend |= draw_halted(sheet, start)
        else:
            sheet.mark(start, "o", colour, "white")
        if named or robot in halted:
            sheet.label(start, robot, below=True, colour=colour)
    return legend


def _draw_lifts_and_ends(sheet: Sheet, routes: list[tuple[list[int], str]]) -> None:
    ended = Counter[int]()
    for nodes, colour in routes:
        for here, there in itertools.pairwise(nodes):
            if sheet.floor_of(here) != sheet.floor_of(there):
                sheet.mark(here, "D", colour, "white")
                sheet.mark(there, "D", colour, "white")
                sheet.label(here, f"to {sheet.floor_of(there)}", below=True, colour=colour)
        if len(nodes) > 1:
            sheet.mark(nodes[-1], "s", colour, colour, 8 + 4 * min(ended[nodes[-1]], 3))
            ended[nodes[-1]] += 1


def _legend_of_routes(plan: Plan, colours: dict[str, str]) -> dict[str, Artist]:
    legend: dict[str, Artist] = {
        f"{robot}: {route.cost:.4g}": Line2D([], [], color=colours[robot], lw=2)
        for robot, route in itertools.islice(plan.robots.items(), _MOST_IN_LEGEND)
    }
    legend["start"] = Line2D([], [], ls="", marker="o", mec="#333333", mfc="white", mew=2)
    legend["end"] = Line2D([], [], ls="", marker="s", color="#333333")
    return legend


def _draw_legend(sheet: Sheet, legend: dict[str, Artist]) -> None:
    sheet.figure.legend(legend.values(), legend, loc="outside right center", frameon=False, fontsize=9)


def _finish(sheet: Sheet, chief_nodes: list[int], suffix: str) -> None:
    draw_node_ids(sheet, chief_nodes, zoomable=suffix == ".svg")
    warn_of_boxes(sheet.figure)


def _render(sheet: Sheet, suffix: str) -> bytes:
    buffer = io.BytesIO()
    labels = [text for axes in sheet.figure.axes for text in axes.texts]  # some overhang their panel
    shown = [*sheet.figure.get_default_bbox_extra_artists(), *labels]
    sheet.figure.savefig(buffer, format=suffix[1:], bbox_inches="tight", bbox_extra_artists=shown)
    return buffer.getvalue()
