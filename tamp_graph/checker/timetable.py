"""The checker works out here when a robot reaches each step and makes each stop."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from tamp_graph.checker.waits import Execution
from tamp_graph.errors import InvalidPlanError
from tamp_graph.plan.result import Stop, tidy

Times = Mapping[str, Sequence[float]]  # by robot


class Service(NamedTuple):
    """Holds what the timing of a stop depends on: how long its work takes, and its window."""

    stop: Stop
    seconds: float
    opens: float = 0.0
    """The work starts no sooner."""
    closes: float = math.inf
    """The work must be finished by then."""
    id: str | None = None
    """Its job's."""


class Timetable(NamedTuple):
    """Holds one robot's stops with their times, and when it is done."""

    stops: list[Stop]
    duration: float


def timetable(robot: str, driving: Iterable[float], services: Sequence[Service]) -> Timetable:
    """Time a route that waits for no other robot, from the seconds of its moves."""
    at_step = defaultdict(list)
    for service in services:
        at_step[service.stop.step].append(service)
    now = 0.0
    times = []
    for step, seconds in enumerate([0.0, *driving]):
        now += seconds
        times.append(now)
        if step in at_step:
            now = _finish(now, at_step[step])
    return timetable_at(robot, times, services)


def timetable_at(robot: str, times: Sequence[float], services: Sequence[Service]) -> Timetable:
    """Time the stops of a route that reaches its steps at these times, and check that none is late."""
    free: dict[int, float] = {}  # [step]: when its stops so far are over
    timed = []
    for stop, seconds, opens, closes, name in services:
        arrive = free.get(stop.step, times[stop.step])
        start = opens if opens > arrive else arrive
        free[stop.step] = leave = start + seconds
        if leave > closes and is_before(closes, leave):
            raise InvalidPlanError(
                f"{robot} finishes its stop in {stop.region} for job {stop.job} at {tidy(leave)} s, "
                f"and it is due by {tidy(closes)} s."
            )
        arrived = tidy(arrive)
        started = arrived if start == arrive else tidy(start)
        timed.append(Stop(stop.step, stop.region, stop.action, stop.job, arrived, tidy(leave), started, name))
    return Timetable(timed, free.get(len(times) - 1, times[-1]))


def times_with_waits(
    execution: Execution, driving: Times, services: Mapping[str, Sequence[Service]], claimed: Times | None
) -> dict[str, list[float]]:
    """Compute when each robot reaches each step. `claimed` times may be late, but never early."""
    first = execution.first
    for robot, reached in (claimed or {}).items():
        if len(reached) != len(driving[robot]) + 1 or reached[0] != 0:
            raise InvalidPlanError(
                f"{robot}'s `times` must begin with 0, and have one for each step of its path."
            )
    seconds = [each for robot in first for each in (*driving[robot], 0.0)]
    times = [time for robot in first for time in claimed[robot]] if claimed else [0.0] * len(seconds)
    at_event = defaultdict(list)
    for robot, own in services.items():
        for service in own:
            at_event[first[robot] + service.stop.step].append(service)
    for event in execution.moves:
        leaves = _finish(times[event], at_event[event]) if event in at_event else times[event]
        for other in execution.awaited.get(event, ()):
            if times[other] > leaves:
                leaves = times[other]
        earliest = leaves + seconds[event]
        if not claimed:
            times[event + 1] = earliest
        elif is_before(times[event + 1], earliest):
            robot, step = execution.name(event + 1)
            raise InvalidPlanError(f"{robot} cannot reach its step {step} before {tidy(earliest)} s.")
    return {robot: times[event : event + len(driving[robot]) + 1] for robot, event in first.items()}


def _finish(now: float, services: Iterable[Service]) -> float:
    """Give the time at which a robot that arrives now has made all its stops at one step."""
    for service in services:
        now = (now if now > service.opens else service.opens) + service.seconds
    return now


def is_before(time: float, other: float) -> bool:
    """Tell whether one time is before another by more than rounding."""
    return time < other and not math.isclose(time, other, rel_tol=1e-9)
