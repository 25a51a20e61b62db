"""Follows a plan through time: its stops' windows, each robot's moves and charge, and the time of day."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from tamp_graph.mission.syntax import Chain, FinishBy, Formula, conjuncts, jobs_of
from tamp_graph.mission.times import moment_at
from tamp_graph.plan.result import Plan, Route, origin_of
from tamp_graph.site.situation import Situation


class Window(NamedTuple):
    """A window bounds one stop, in seconds from the plan's start. None leaves that side open."""

    after: float | None = None
    """The stop starts no sooner. An opening that is already past at the start is None too."""
    by: float | None = None
    """The stop is finished no later."""


class Moves(NamedTuple):
    """These are the seconds at which each move of a route begins and ends."""

    departures: np.ndarray
    arrivals: np.ndarray


def job_windows(job: Chain) -> list[Window]:
    """Give the window of each of a job's stops."""
    options = job.options
    last = len(job.regions) - 1
    windows = []
    for number in range(last + 1):
        after = options.after if number == 0 else options.drop_after if number == last else None
        by = options.by if number == last else options.pick_by if number == 0 else None
        windows.append(Window(after if after is not None and after > 0 else None, by))
    return windows


def stop_windows(plan: Plan) -> dict[str, list[Window]]:
    """Give the window of each of each robot's stops."""
    unmade = {number: iter(job_windows(job)) for number, job in jobs_of(origin_of(plan).mission).items()}
    return {
        robot: [Window() if stop.job is None else next(unmade[stop.job]) for stop in route.stops]
        for robot, route in plan.robots.items()
    }


def finish_by(mission: Formula) -> float | None:
    """Give the second by which a mission wants every robot done, or None."""
    return min((part.seconds for part in conjuncts(mission) if isinstance(part, FinishBy)), default=None)


def moves_of(route: Route, driving: list[float]) -> Moves:
    """Time a route's moves, given the seconds that each takes."""
    if route.times:
        arrivals = route.times[1:]
    else:
        leaves = {stop.step: stop.leave for stop in route.stops}
        arrivals = []
        now = 0.0
        for step, seconds in enumerate(driving):
            now = leaves.get(step, now) + seconds
            arrivals.append(now)
    return Moves(np.array(arrivals, float) - driving, np.array(arrivals, float))


def charge_curve(situation: Situation, robot: str, route: Route, moves: Moves) -> list[tuple[float, float]]:
    """List the seconds and charges between which a robot's charge changes evenly. It needs a battery."""
    site = situation.site
    battery = site.vehicle(robot).battery
    assert battery
    costs = site.map.arcs.costs[site.map.arcs_along(list(map(site.map.locate, route.path)))].tolist()
    charging = [stop for stop in route.stops if stop.action == "charge"]
    charge = situation.charges.get(robot, 1.0)
    curve = [(0.0, charge)]
    for step in range(len(route.path)):
        while charging and charging[0].step == step:
            stop = charging.pop(0)
            curve += [(stop.start, charge), (stop.leave, 1.0)]
            charge = 1.0
        if step < len(costs):
            curve.append((float(moves.departures[step]), charge))
            charge -= costs[step] / battery.range
            curve.append((float(moves.arrivals[step]), charge))
    return curve


def time_of_day(start: datetime | None, seconds: float) -> str | None:
    """Spell a plan's second as a clock shows it, with the date on another day than the start's, or None."""
    moment = moment_at(start, round(seconds))
    if not (start and moment):
        return None
    return moment.strftime("%H:%M:%S" if moment.date() == start.date() else "%Y-%m-%d %H:%M:%S")
