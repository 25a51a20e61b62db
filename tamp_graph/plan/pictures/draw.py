"""A site, or a plan on it, as an image file."""

import io
import itertools
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tamp_graph.files.output import require_suffix, write_file
from tamp_graph.maps.graph import GraphMap
from tamp_graph.mission.normal import normalise
from tamp_graph.mission.syntax import Formula, Not, Term, conjuncts, regions_named
from tamp_graph.plan.pictures import SUFFIXES
from tamp_graph.plan.pictures.animation import animate
from tamp_graph.plan.pictures.sheet import Sheet, arrows
from tamp_graph.plan.result import Plan
from tamp_graph.plan.waypoints import corners
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation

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


def draw_site(site: Site, path: Path) -> None:
    with _plain_text():
        sheet = Sheet(site, f"{site.name}: {site.map.describe()}")
        declared = [name for name, region in site.regions.items() if region.declared]
        for name in declared[: 2 * _MOST_LABELS]:
            sheet.draw_region(name, "wanted")
        if isinstance(site.map, GraphMap):
            named = [node for node, name in enumerate(site.map.names) if name in site.regions]
            shown = named if sheet.floors and site.map.size > 40 else range(site.map.size)
            for node in set(shown[:_MOST_LABELS]) - set(site.robots.values()):
                sheet.label(node, site.map.names[node], below=True, colour="#555555", size=6)
        for colour, (robot, start) in zip(itertools.cycle(_COLOURS), site.robots.items()):
            _mark(sheet, start, "o", colour, "white")
            sheet.label(start, robot, below=True, colour=colour)
        _save(sheet, path)


def draw_plan(site: Site, situation: Situation, mission: Formula, plan: Plan, path: Path) -> None:
    with _plain_text():
        outcome = plan.status if plan.cost is None else f"{plan.status}, cost {plan.cost:.6g}"
        sheet = Sheet(site, textwrap.fill(str(mission), 75, max_lines=3) + "\n" + outcome)
        _draw_regions(sheet, mission)
        for node in situation.blocked:
            _mark(sheet, node, "X", "#C0392B", "#C0392B")
        legend = {}
        colours = dict(zip(site.robots, itertools.cycle(_COLOURS)))
        for number, ((robot, colour), start) in enumerate(zip(colours.items(), situation.starts)):
            if route := plan.robots.get(robot):
                nodes = [site.map.locate(position) for position in route.path]
                _draw_route(sheet, nodes, colour, number % 4)
                legend[f"{robot}: {route.cost:.4g}"] = Line2D([], [], color=colour, lw=2)
            _mark(sheet, start, "o", colour, "white")
            sheet.label(start, robot, below=True, colour=colour)
        legend = dict(list(legend.items())[:_MOST_IN_LEGEND])
        legend["start"] = Line2D([], [], ls="", marker="o", mec="#333333", mfc="white", mew=2)
        legend["end"] = Line2D([], [], ls="", marker="s", color="#333333")
        sheet.figure.legend(legend.values(), legend, loc="outside right center", frameon=False, fontsize=9)
        if path.suffix.lower() != ".gif":
            return _save(sheet, path)
        schedule = {robot: [start] for robot, start in zip(site.robots, situation.starts)}
        for robot, route in plan.robots.items():
            schedule[robot] = [site.map.locate(position) for position in route.schedule or ()]
        write_file(path, animate(sheet, schedule, colours))


def _draw_regions(sheet: Sheet, mission: Formula) -> None:
    banned = [part.operand for part in conjuncts(normalise(mission)) if isinstance(part, Not)]
    avoided = {term.region for term in banned if isinstance(term, Term) and term.kind == "visit"}
    named = regions_named(mission)
    few = sum(region.declared for region in sheet.site.regions.values()) <= _MOST_LABELS // 5
    for name, region in sheet.site.regions.items():
        if name in named or (region.declared and few):
            sheet.draw_region(name, "avoided" if name in avoided else "wanted" if name in named else "other")


def _draw_route(sheet: Sheet, nodes: list[int], colour: str, lane: int) -> None:
    """Each robot keeps to its own distance from the centre line, on one side, so no stretch hides another."""
    stretches = [list(stretch) for _, stretch in itertools.groupby(nodes, sheet.floor_of)]
    for stretch in stretches:
        points = sheet.points(stretch)
        if len(points) > 1:
            line = _shifted(points[corners(points)], sheet.lane * (0.6 + 1.1 * lane))
            _draw_line(sheet.panels[sheet.floor_of(stretch[0])], line, colour, sheet.span / 8)
    for before, after in itertools.pairwise(stretches):
        _mark(sheet, before[-1], "D", colour, "white")
        _mark(sheet, after[0], "D", colour, "white")
        sheet.label(before[-1], f"to {sheet.floor_of(after[0])}", below=True, colour=colour)
    if len(nodes) > 1:
        _mark(sheet, nodes[-1], "s", colour, colour)


def _draw_line(axes: Axes, line: np.ndarray, colour: str, spacing: float) -> None:
    axes.plot(*line.T, color=colour, lw=1.8, zorder=3, solid_joinstyle="round")
    steps = np.diff(line, axis=0)
    along = np.append(0, np.cumsum(np.linalg.norm(steps, axis=1)))
    count = max(1, round(along[-1] / spacing))
    marks = (np.arange(count) + 0.5) * along[-1] / count
    at = np.column_stack([np.interp(marks, along, axis) for axis in line.T])
    arrows(axes, at, steps[np.maximum(np.searchsorted(along, marks) - 1, 0)], colour, 4)


def _shifted(points: np.ndarray, distance: float) -> np.ndarray:
    steps = np.diff(points, axis=0)
    normals = steps[:, ::-1] * (1, -1) / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)
    line = [points[0] + distance * normals[0]]
    for point, before, after in zip(points[1:], normals, normals[1:]):
        bend = 1 + before @ after
        line += [
            point + distance * side for side in ([(before + after) / bend] if bend > 0.5 else [before, after])
        ]
    return np.array([*line, points[-1] + distance * normals[-1]])


def _mark(sheet: Sheet, node: int, marker: str, edge: str, face: str) -> None:
    size = 9 if marker == "s" else 7
    sheet.panels[sheet.floor_of(node)].plot(
        *sheet.points([node]).T, marker, ms=size, mec=edge, mfc=face, mew=2, zorder=5
    )


@contextmanager
def _plain_text() -> Iterator[None]:
    """A `$` in a name is not mathematics, and a letter that the font lacks is no reason to complain."""
    settings = {
        "text.parse_math": False,
        "text.usetex": False,
        "svg.fonttype": "path",
        "svg.hashsalt": "tamp-graph",
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore", category=UserWarning):  # type: ignore[arg-type]
        yield


def _save(sheet: Sheet, path: Path) -> None:
    buffer, kind = io.BytesIO(), require_suffix(path, *SUFFIXES)[1:]
    sheet.figure.savefig(buffer, format=kind, bbox_inches="tight")
    write_file(path, buffer.getvalue())
