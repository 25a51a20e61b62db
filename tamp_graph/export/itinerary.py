"""Tells a route as a person would: the regions that it reaches and the stops that it makes, in order."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from tamp_graph.checker.checker import Checker
from tamp_graph.export.needs import Needs, needs_of
from tamp_graph.export.timing import finish_by, moves_of
from tamp_graph.maps.base import Position, format_position
from tamp_graph.mission.syntax import chains
from tamp_graph.plan.result import Plan, Route, Skipped, Stop, origin_of, tidy
from tamp_graph.site.model import Site


class Landmark(NamedTuple):
    """A position on a route, with the regions that the robot reaches there."""

    position: Position
    regions: list[str]


class Event(NamedTuple):
    """A stop, or an arrival where the mission needs the robot, with its time."""

    time: float
    step: int
    regions: list[str]
    stop: Stop | None = None


class Holdup(NamedTuple):
    """A wait of one robot for another that takes time even when nobody is late."""

    robot: str
    at: Position
    since: float
    seconds: float
    other: str


def is_scheduled(plan: Plan) -> bool:
    """Tell whether a plan has a collision-free schedule."""
    return any(route.waits is not None for route in plan.robots.values())


def holdups(plan: Plan) -> list[Holdup]:
    """List the waits that take time when nobody is late."""
    times = {robot: route.times or [] for robot, route in plan.robots.items()}
    held = []
    for robot, route in plan.robots.items():
        ready = dict(enumerate(times[robot])) | {stop.step: stop.leave for stop in route.stops}
        by_end = sorted(route.waits or (), key=lambda wait: times[wait.robot][wait.reached])
        for step, wait in {wait.step: wait for wait in by_end}.items():
            if (seconds := times[wait.robot][wait.reached] - ready[step]) > 1e-6:
                held.append(Holdup(robot, route.path[step], ready[step], seconds, wait.robot))
    return held


def is_timed(plan: Plan) -> bool:
    """Tell whether a plan's times matter to the user."""
    if plan.minimize == "time" or finish_by(origin_of(plan).mission) is not None:
        return True
    return any(route.stops or route.charge is not None for route in plan.robots.values())


def job_name(job: Stop | Skipped) -> str:
    """Name the job of a stop, or one that is left out, by its id or else its number."""
    return str(job.job) if job.id is None else job.id


def landmarks(plan: Plan) -> dict[str, list[Landmark]]:
    """List each robot's start, first entries into regions, later ones that a `then` needs, and end."""
    origin = origin_of(plan)
    needs = needs_of(plan) if chains(origin.mission) else {}
    told = {}
    for robot, route in plan.robots.items():
        at = _first_entries(origin.situation.site, route.path)
        for step, regions in needs.get(robot, {}).items():
            at[step] = list(dict.fromkeys([*at.get(step, ()), *regions]))
        told[robot] = [Landmark(route.path[step], regions) for step, regions in sorted(at.items())]
    return told


def events_by_robot(plan: Plan) -> dict[str, list[Event]]:
    """List each robot's stops, and its arrivals wherever else the mission needs it."""
    checker = Checker(origin_of(plan).situation.site)
    needs = needs_of(plan)
    return {
        robot: _day(route, checker.driving(robot, route.path), needs[robot])
        for robot, route in plan.robots.items()
    }


def stop_records(plan: Plan) -> dict[str, list[dict[str, Any]]]:
    """List each busy robot's events as plain values, with an `end` last."""
    told = {}
    for robot, events in events_by_robot(plan).items():
        route = plan.robots[robot]
        last = len(plan.robots[robot].path) - 1
        ending = [event for event in events if event.step == last and not event.stop]
        end = Event(route.duration or 0, last, ending[0].regions if ending else [])
        if last or route.stops:
            told[robot] = [
                {
                    "action": event.stop.action if event.stop else "end" if event is end else "visit",
                    "job": event.stop and event.stop.job,
                    "regions": event.regions,
                    "at": format_position(route.path[event.step]),
                    "step": event.step,
                    "arrive": tidy(event.time),
                }
                for event in [*(event for event in events if event not in ending), end]
            ]
    return told


def _day(route: Route, driving: list[float], needs: Needs) -> list[Event]:
    times = [0.0, *moves_of(route, driving).arrivals.tolist()]
    stopped_in = defaultdict(set)
    for stop in route.stops:
        stopped_in[stop.step].add(stop.region)
    visits = [
        Event(times[step], step, unsaid)
        for step, regions in needs.items()
        if (unsaid := [region for region in regions if region not in stopped_in[step]])
    ]
    stops = [Event(stop.arrive, stop.step, [stop.region], stop) for stop in route.stops]
    return sorted([*visits, *stops], key=lambda event: event.step)


def _first_entries(site: Site, path: list[Position]) -> Needs:
    nodes = np.array([site.map.locate(position) for position in path])
    at: Needs = {0: [], len(path) - 1: []}
    for name, region in site.regions.items():
        inside = np.isin(nodes, region.nodes)
        steps = {int(inside.argmax())} if inside.any() and ("visit" in region.use or inside[0]) else set()
        for step in steps | ({len(path) - 1} if inside[-1] else set()):
            at.setdefault(step, []).append(name)
    return at
