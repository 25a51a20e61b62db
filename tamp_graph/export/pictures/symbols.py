"""Draws the symbols for chargers, stations' poses and halted robots, and gives their entries in a legend."""

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.path import Path

from tamp_graph.export.pictures.sheet import Sheet

BOLT = Path([(1, 5), (-3, -1), (0, -1), (-1, -5), (3, 1), (0, 1), (1, 5)], closed=True)
CHARGE = "#1B7F3B"

_HALTED = "#6B7280"
_INK = "#222222"
_ARROW = Path([(-5, 0.4), (2, 0.4), (2, 2), (5, 0), (2, -2), (2, -0.4), (-5, -0.4), (-5, 0.4)], closed=True)
_ARROW_POINTS = 20


def draw_stations(sheet: Sheet, regions: Iterable[str]) -> dict[str, Artist]:
    """Draw a bolt on each of these regions that is a charger, and each one's pose with its heading."""
    legend: dict[str, Artist] = {}
    for name in regions:
        region = sheet.site.regions[name]
        if region.charger:
            node = sheet.middle(region.nodes) if region.pose_node is None else region.pose_node
            legend["charger"] = _stamp(sheet, node, 4.8, marker=BOLT, ms=13, mfc=CHARGE, mec="white", mew=0.5)
        elif region.pose_node is not None:
            legend["station's pose"] = _stamp(sheet, region.pose_node, 4.8, marker="o", ms=4, color=_INK)
        if region.pose_node is not None and region.heading is not None:
            _draw_heading(sheet, region.pose_node, region.heading)
            legend["heading"] = Line2D([], [], ls="", marker=_ARROW, ms=14, color=_INK, mew=0)
    return legend


def draw_charging(sheet: Sheet, node: int, colour: str) -> dict[str, Artist]:
    """Ring the node of a charging stop in its robot's colour."""
    _stamp(sheet, node, 4.7, marker="o", ms=15, mfc="white", mec=colour, mew=2)
    _stamp(sheet, node, 4.8, marker=BOLT, ms=11, mfc=CHARGE, mew=0)
    return {"charging stop": Line2D([], [], ls="", marker="o", ms=12, mfc="white", mec=_INK, mew=1.5)}


def draw_halted(sheet: Sheet, node: int) -> dict[str, Artist]:
    """Draw a halted robot as a stop sign."""
    return {"halted": _stamp(sheet, node, 6, marker="8", ms=11, mfc=_HALTED, mec=_INK, mew=1)}


def _stamp(sheet: Sheet, node: int, zorder: float, **style: Any) -> Line2D:
    sheet.marked.add(node)
    sheet.panels[sheet.floor_of(node)].plot(*sheet.points([node]).T, ls="", zorder=zorder, **style)
    return Line2D([], [], ls="", **style)


def _draw_heading(sheet: Sheet, node: int, heading: float) -> None:
    """Draw an arrow of one length, whatever the map's scale. A plain grid's y axis points down."""
    axes = sheet.panels[sheet.floor_of(node)]
    upwards = -1 if axes.yaxis_inverted() else 1
    tip = _ARROW_POINTS * math.cos(heading), _ARROW_POINTS * math.sin(heading) * upwards
    arrow = {"arrowstyle": "<|-", "color": _INK, "lw": 1.2, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 9}
    axes.annotate(
        "", tuple(sheet.points([node])[0]), tip, textcoords="offset points", arrowprops=arrow, zorder=4.75
    ).set_in_layout(False)
