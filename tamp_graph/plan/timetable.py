"""The checker's clock: when a robot reaches each step and makes each stop."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from tamp_graph.errors import InvalidPlanError
from tamp_graph.plan.result import Stop, tidy
from tamp_graph.site.model import Site


class Timetable(NamedTuple):
    times: list[float]
    """[step]: when it is reached."""
    stops: list[Stop]
    duration: float


def timetable(
    site: Site,
    robot: str,
    step_costs: Iterable[float],
    stops: Sequence[Stop],
    claimed: Sequence[float] | None,
) -> Timetable:
    """Without `claimed` times the robot never waits. With them, it may be late but never early."""
    speed, costs, at_step = site.vehicle(robot).speed, [0.0, *step_costs], defaultdict(list)
    if claimed is not None and (len(claimed) != len(costs) or claimed[0] != 0):
        raise InvalidPlanError(
            f"{robot}'s `times` must begin with 0, and have one for each step of its path."
        )
    for stop in stops:
        at_step[stop.step].append(stop)
    now, times, timed = 0.0, [], []
    for step, cost in enumerate(costs):
        now += cost / speed
        if claimed is not None:
            if is_before(claimed[step], now):
                raise InvalidPlanError(f"{robot} cannot reach its step {step} before {tidy(now)} s.")
            now = claimed[step]
        times.append(now)
        for stop in at_step.get(step, ()):
            arrive, now = now, now + site.regions[stop.region].dwell
            timed.append(replace(stop, arrive=tidy(arrive), leave=tidy(now)))
    return Timetable(times, timed, now)


def is_before(time: float, other: float) -> bool:
    """By more than rounding."""
    return time < other and not math.isclose(time, other, rel_tol=1e-9)
