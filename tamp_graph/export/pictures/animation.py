"""Animates a schedule as a GIF: robots at their size, moving in real time over a finished picture."""

import io
import math

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from PIL import Image

from tamp_graph.checker.checker import Checker
from tamp_graph.export.pictures.sheet import Sheet
from tamp_graph.export.timing import time_of_day
from tamp_graph.plan.result import Plan, origin_of

_FRAME_MILLISECONDS = 100
_MOST_FRAMES = 300
_SLOWEST_FRAME_MILLISECONDS = 400
_SPEED_UPS = [factor * 10**power for power in range(30) for factor in (1, 2, 5)]
_MOST_NAMED = 30
_LAST_FRAME_MILLISECONDS = 1500


def animate(sheet: Sheet, plan: Plan, colours: dict[str, str]) -> bytes:
    """Return a schedule's GIF. A long one is sped up by a round factor, which its clock shows."""
    sheet.figure.set_dpi(80)
    canvas = FigureCanvasAgg(sheet.figure)
    sheet.figure.draw_without_rendering()  # one pass of the layout leaves labels over the edge
    canvas.draw()
    backdrop = canvas.copy_from_bbox(sheet.figure.bbox)
    clock = sheet.figure.text(0.99, 0.01, "", ha="right")
    checker = Checker(sheet.site)
    span = plan.makespan or 0
    halted = origin_of(plan).situation.halted
    robots = [_Robot(sheet, plan, checker, name, colours[name]) for name in plan.robots if name not in halted]
    speed_up = next(f for f in _SPEED_UPS if 1000 * span / f <= _MOST_FRAMES * _SLOWEST_FRAME_MILLISECONDS)
    each = max(_FRAME_MILLISECONDS, 10 * math.ceil(100 * span / speed_up / _MOST_FRAMES))
    moments = [*np.arange(0, span * (1 - 1e-9), each * speed_up / 1000), span]
    cursor = sheet.footer and sheet.footer.axvline(0, color="#222222", lw=1)
    frames: list[Image.Image] = []
    for moment in moments:
        canvas.restore_region(backdrop)
        for robot in robots:
            robot.draw(moment)
        shown = time_of_day(plan.start, moment) or f"{moment:.1f} of {span:.1f} s"
        clock.set_text(shown + f", at {speed_up}x speed" * (speed_up > 1))
        sheet.figure.draw_artist(clock)
        if cursor:
            cursor.set_xdata([moment, moment])
            sheet.figure.draw_artist(cursor)
        frame = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        frames.append(
            frame.quantize(palette=frames[0], dither=Image.Dither.NONE) if frames else frame.quantize(256)
        )
    buffer = io.BytesIO()
    durations = [each] * (len(frames) - 1) + [_LAST_FRAME_MILLISECONDS]
    frames[0].save(buffer, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    return buffer.getvalue()


class _Robot:
    """A moving robot. One without a radius is a little smaller than a cell, or large enough to be seen."""

    def __init__(self, sheet: Sheet, plan: Plan, checker: Checker, name: str, colour: str) -> None:
        site_map = sheet.site.map
        route = plan.robots[name]
        self._sheet = sheet
        self._nodes = list(map(site_map.locate, route.path))
        arrives = np.array(route.times or [0.0], float)
        leaves = np.maximum(arrives[1:] - checker.driving(name, route.path), arrives[:-1])
        self._times = np.append(np.column_stack([arrives[:-1], leaves]), arrives[-1])
        self._steps = np.arange(len(self._times)) // 2
        radius = site_map.radius or max(0.4 * getattr(site_map, "step", 0), sheet.span / 110)
        self._artists = {}
        for floor in set(map(sheet.floor_of, self._nodes)):
            axes = sheet.panels[floor]
            axes.add_patch(body := Circle((0, 0), radius, fc=colour, ec="#222222", lw=0.6))
            label = axes.annotate(
                name if len(plan.robots) <= _MOST_NAMED else "", (0.5, 1), (0, 1), body, "offset points",
                ha="center", va="bottom", fontsize=8, weight="bold", annotation_clip=False,
                path_effects=[withStroke(linewidth=2.5, foreground="white")],
            )  # fmt: skip
            self._artists[floor] = body, label

    def draw(self, moment: float) -> None:
        step = float(np.interp(moment, self._times, self._steps))
        body, label = self._artists[self._sheet.floor_of(self._nodes[round(step)])]
        line = self._sheet.line(self._nodes[int(step) : int(step) + 2])
        along = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
        x, y = (np.interp(step % 1 * along[-1], along, axis) for axis in line.T)
        body.set_center((float(x), float(y)))
        self._sheet.figure.draw_artist(body)
        if label.get_text():
            self._sheet.figure.draw_artist(label)
