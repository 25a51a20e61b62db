"""Draws a Gantt chart under the map: each robot's driving, waiting, stops, loads, windows and charge."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from tamp_graph.checker.checker import Checker
from tamp_graph.export.itinerary import Event, events_by_robot, holdups
from tamp_graph.export.pictures.symbols import BOLT, CHARGE
from tamp_graph.export.timing import Moves, Window, charge_curve, finish_by, moves_of, stop_windows
from tamp_graph.mission.syntax import chains
from tamp_graph.mission.times import moment_at
from tamp_graph.plan.result import Plan, Route, Stop, origin_of

_MARKERS: dict[str, Any] = {"pick": "^", "drop": "v", "work": "D", "charge": BOLT, "visit": "."}
_MOST_LABELLED = 12
_LONGEST_ID = 20
_ROW_INCHES = 0.55
_ROOMY_ROW_INCHES = 0.95  # where windows hang under the bars
_THICKNESS_INCHES = 0.088
_WINDOW_LANES = (0.19, 0.27, 0.35, 0.43)  # shares of a row, under its bar
_CHARGE_HEIGHT = 0.9
_INK = "#333333"
_DEADLINE = "#B3261E"
_CLOCK_TICKS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)  # seconds apart


def timeline_inches(plan: Plan) -> float:
    """Return the height of a plan's timeline."""
    robots = len(plan.robots)
    row = _row_inches(stop_windows(plan))
    return 0.7 + min(robots * row, 0.22 * min(robots, 40) + (row - 0.22) * _MOST_LABELLED)


def draw_timeline(axes: Axes, plan: Plan, colours: dict[str, str]) -> dict[str, Artist]:
    """Draw a plan's timeline, and return the legend of what it shows."""
    timeline = _Timeline(axes, plan)
    for row, (robot, events) in enumerate(events_by_robot(plan).items()):
        timeline.draw_robot(row, robot, events, colours[robot])
    timeline.draw_frame()
    return timeline.legend


def _row_inches(windows: dict[str, list[Window]]) -> float:
    bounded = any(window != Window() for own in windows.values() for window in own)
    return _ROOMY_ROW_INCHES if bounded else _ROW_INCHES


class _Timeline:
    """Draws one plan's rows, and gathers a legend of the kinds of thing that it has drawn."""

    def __init__(self, axes: Axes, plan: Plan) -> None:
        self.legend: dict[str, Artist] = {}
        self._axes = axes
        self._plan = plan
        self._origin = origin_of(plan)
        self._checker = Checker(self._origin.situation.site)
        self._windows = stop_windows(plan)
        self._row_inches = _row_inches(self._windows)
        self._holdups = defaultdict(list)
        for holdup in holdups(plan):
            self._holdups[holdup.robot].append((holdup.since, holdup.seconds))
        self._finish_by = finish_by(self._origin.mission)
        span = plan.makespan or 1
        deadlines = [self._finish_by, *(window.by for own in self._windows.values() for window in own)]
        self._span = max([span, *(by for by in deadlines if by is not None and by <= 1.3 * span)])
        """The seconds that are shown. A later deadline would squeeze the rest, and runs off the edge."""

    def draw_robot(self, row: int, robot: str, events: list[Event], colour: str) -> None:
        route = self._plan.robots[robot]
        moves = moves_of(route, self._checker.driving(robot, route.path))
        self._draw_events(row, events)
        self._draw_driving(row, moves, colour)
        self._draw_loads(row, robot, route, colour)
        self._draw_standing(row, robot, route, colour)
        self._draw_windows(row, route.stops, self._windows[robot])
        if route.charge is not None:
            self._draw_charge(row, robot, route, moves)
        if len(self._plan.robots) <= _MOST_LABELLED:
            self._label(row, events, roomy=self._row_inches > _ROW_INCHES)

    def draw_frame(self) -> None:
        """Draw the axes, and the lines at which all are done and must be done."""
        axes = self._axes
        halted = self._origin.situation.halted
        names = [f"{robot} (halted)" if robot in halted else robot for robot in self._plan.robots]
        every = -(-len(names) // 40)
        axes.set_yticks(range(0, len(names), every), names[::every], fontsize=8)
        axes.set(xlim=(-0.015 * self._span, 1.03 * self._span), ylim=(len(names) - 0.5, -0.6))
        axes.set_xlabel("seconds")
        axes.axvline(self._plan.makespan or 0, color="#555555", lw=0.8, ls=":")
        axes.spines[["top", "right"]].set_visible(False)
        if self._finish_by is not None and self._finish_by <= self._span:
            axes.axvline(self._finish_by, color=_DEADLINE, lw=1.2, ls="--")
            self.legend["finish by"] = Line2D([], [], color=_DEADLINE, lw=1.2, ls="--")
        if apart := next((seconds for seconds in _CLOCK_TICKS if self._span <= 7 * seconds), None):
            self._show_time_of_day(apart)

    def _show_time_of_day(self, apart: int) -> None:
        if not (start := self._plan.start):
            return

        def spell(seconds: float, _: int) -> str:
            moment = moment_at(start, round(seconds, 3))
            return moment.strftime("%H:%M" if apart >= 60 else "%H:%M:%S") if moment else ""

        since_midnight = start - start.replace(hour=0, minute=0, second=0, microsecond=0)
        first = -since_midnight.total_seconds() % apart
        self._axes.set_xticks(np.arange(first, 1.03 * self._span, apart))
        self._axes.xaxis.set_major_formatter(FuncFormatter(spell))
        self._axes.set_xlabel(f"time of day, from {start:%Y-%m-%d %H:%M:%S}")

    def _draw_events(self, row: int, events: list[Event]) -> None:
        for action, marker in _MARKERS.items():
            own = [event for event in events if (event.stop.action if event.stop else "visit") == action]
            style: dict[str, Any] = {"ls": "", "marker": marker, "mfc": "white", "mec": "#222222", "mew": 0.8}
            style["ms"] = 11 if action == "charge" else 6
            self._axes.plot([_begins(event) for event in own], [row] * len(own), zorder=4, **style)
            if own and action != "visit":
                self.legend["charging" if action == "charge" else action] = Line2D([], [], **style)

    def _draw_driving(self, row: int, moves: Moves, colour: str) -> None:
        departures, arrivals = moves
        if len(arrivals):
            breaks = np.flatnonzero(departures[1:] - arrivals[:-1] > 1e-9 * arrivals[-1])
            starts = departures[np.append(0, breaks + 1)]
            ends = arrivals[np.append(breaks, -1)]
            self._bars(row, list(zip(starts, ends - starts)), 0.5, fc=to_rgba(colour, 0.35))
            self.legend["driving"] = Line2D([], [], lw=5, color=to_rgba(_INK, 0.35), solid_capstyle="butt")

    def _draw_loads(self, row: int, robot: str, route: Route, colour: str) -> None:
        """Draw a line for each load, from its pick or else the start, to its drop or else the end."""
        aboard = (job for job in chains(self._origin.mission) if job.kind == "drop" and job.robot == robot)
        taken = {job.job: 0.0 for job in aboard}
        taken |= {stop.job: stop.leave for stop in route.stops if stop.action == "pick"}
        dropped = {stop.job: stop.start for stop in route.stops if stop.action == "drop"}
        if taken:
            ends = [dropped.get(job, route.duration or 0) for job in taken]
            self._axes.hlines([row] * len(taken), list(taken.values()), ends, colour, lw=2, zorder=3)
            self.legend["loaded"] = Line2D([], [], lw=2, color=_INK, solid_capstyle="butt")

    def _draw_standing(self, row: int, robot: str, route: Route, colour: str) -> None:
        """Draw a robot's stops, and its waits for windows and for other robots."""
        working = [(stop.start, stop.leave - stop.start) for stop in route.stops if stop.leave > stop.start]
        early = [(stop.arrive, stop.start - stop.arrive) for stop in route.stops if stop.start > stop.arrive]
        if working:
            self._bars(row, working, 1, fc=colour, ec="white", lw=0.5, zorder=3)
            self.legend["at a stop"] = Patch(fc=_INK)
        if early:
            self._bars(row, early, 1, fc="white", ec=colour, lw=0.8, zorder=2.5)
            self.legend["waits for a window"] = Patch(fc="white", ec=_INK, lw=0.8)
        if held := self._holdups[robot]:
            self._bars(row, held, 1, fc="white", ec=colour, lw=0, hatch="//////", zorder=2.5)
            self.legend["waits for a robot"] = Patch(fc="white", ec=_INK, lw=0, hatch="//////")

    def _bars(self, row: int, spans: list[tuple[float, float]], weight: float, **style: Any) -> None:
        half = weight * (_THICKNESS_INCHES / self._row_inches)
        self._axes.broken_barh(spans, (row - half, 2 * half), **style)

    def _draw_windows(self, row: int, stops: list[Stop], windows: list[Window]) -> None:
        """Hang each window from its stop, in the highest free lane. If lanes run out, the tightest stay."""
        taken: dict[float, list[tuple[float, float]]] = {lane: [] for lane in _WINDOW_LANES}
        edge = 1.03 * self._span
        gap = self._span / 100
        bounded = [(stop, window) for stop, window in zip(stops, windows) if window != Window()]
        for stop, (after, by) in sorted(bounded, key=lambda each: _slack(*each)):
            first = stop.start if after is None else after
            last = stop.start if by is None else min(by, edge)
            free = (
                lane
                for lane, spans in taken.items()
                if all(until + gap < first or last + gap < since for since, until in spans)
            )
            if (lane := next(free, None)) is None:
                continue
            taken[lane].append((first, last))
            y = row + lane
            self._axes.plot(
                [first, last, np.nan, stop.start, stop.start], [y, y, y, y, row], color=_INK, lw=0.6
            )
            for name, time, colour in (("window opens", after, _INK), ("deadline", by, _DEADLINE)):
                style: dict[str, Any] = {"ls": "", "marker": "|", "ms": 6, "mew": 2, "color": colour}
                if time is not None and time <= edge:
                    self._axes.plot(time, y, zorder=3, **style)
                    self.legend[name] = Line2D([], [], **style)
            if by is not None and by > edge:
                style = {"ls": "", "marker": ">", "ms": 4, "color": _DEADLINE, "clip_on": False}
                self._axes.plot(edge, y, zorder=3, **style)
                self.legend["later deadline"] = Line2D([], [], **style)

    def _draw_charge(self, row: int, robot: str, route: Route, moves: Moves) -> None:
        """Draw the charge behind a row, from empty at its bottom to full at its top."""
        curve = charge_curve(self._origin.situation, robot, route, moves)
        times, charges = np.array([*curve, (self._span, curve[-1][1])]).T
        empty = row + _CHARGE_HEIGHT / 2
        levels = empty - _CHARGE_HEIGHT * charges
        self._axes.fill_between(times, empty, levels, color=CHARGE, alpha=0.12, lw=0, zorder=0)
        self._axes.plot(times, levels, color=CHARGE, lw=0.8, zorder=0.5)
        if len(self._plan.robots) <= _MOST_LABELLED:
            self._axes.annotate(
                f"{route.charge:.0%}", (self._span, levels[-1]), (3, 0), textcoords="offset points",
                va="center", fontsize=7, color=CHARGE, annotation_clip=False,
            ).set_in_layout(False)  # fmt: skip
        self.legend["charge"] = Patch(fc=to_rgba(CHARGE, 0.12), ec=CHARGE, lw=0.8)

    def _label(self, row: int, events: list[Event], *, roomy: bool) -> None:
        """Label events above the bar, or else on a second line. One that fits on neither is left out."""
        seconds_an_inch = self._span / self._axes.figure.bbox.width * self._axes.figure.dpi
        free_from = dict.fromkeys([7, 16] if roomy else [7, -7], -np.inf)  # by points above the bar
        said = None
        for event in events:
            text = " + ".join(event.regions)
            text = f"{_shortened(event.stop.id)} {text}" if event.stop and event.stop.id else text
            width = 0.085 * (len(text) + 1) * seconds_an_inch
            overhangs = _begins(event) + width > 1.08 * self._span  # the legend begins about there
            left = _begins(event) - width * overhangs
            height = next((height for height, time in free_from.items() if time <= left), None)
            if height and (event.step, text) != said:
                self._axes.annotate(
                    text, (_begins(event), row), (2 if overhangs else -2, height), textcoords="offset points",
                    ha="right" if overhangs else "left", va="bottom" if height > 0 else "top", fontsize=7,
                ).set_in_layout(False)  # fmt: skip
                free_from[height] = left + width
                said = (event.step, text)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_ID else f"{name[: _LONGEST_ID - 1]}…"


def _slack(stop: Stop, window: Window) -> float:
    """Give the seconds between a stop and the nearer end of its window."""
    since_opening = np.inf if window.after is None else stop.start - window.after
    return min(since_opening, np.inf if window.by is None else window.by - stop.leave)


def _begins(event: Event) -> float:
    return event.stop.start if event.stop else event.time
