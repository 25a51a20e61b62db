"""These rules check a plan's batteries and its use of chargers. They share no logic with the solvers."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from tamp_graph.checker.timetable import is_before
from tamp_graph.errors import InvalidPlanError, show
from tamp_graph.plan.result import Route, Stop, tidy
from tamp_graph.site.model import Site
from tamp_graph.site.vehicle import Battery

_ROUNDING = 1e-9  # of a full battery


class BatteryUse(NamedTuple):
    """Holds what one route does to its robot's battery."""

    charging: list[float]
    """The seconds that each of its charging stops takes."""
    charge: float
    """At its end."""


def require_charger(site: Site, robot: str, stop: Stop) -> None:
    """Check that a charging stop is for no job, by a robot with a battery, in a region that is a charger."""
    if stop.job is not None:
        raise InvalidPlanError(f"{robot} charges for job {stop.job}. A charging stop's `job` must be null.")
    if not site.vehicle(robot).battery:
        raise InvalidPlanError(f"{robot} stops to charge at step {stop.step}, and has no battery.")
    if stop.region not in site.regions or not site.regions[stop.region].charger:
        raise InvalidPlanError(f"{robot} stops to charge in {show(stop.region)}, which is no charger.")


def battery_use(
    robot: str, battery: Battery, charge: float, costs: Iterable[float], stops: Sequence[Stop]
) -> BatteryUse:
    """Follow a charge through a route's moves and stops, and check that it keeps the reserve."""
    ahead = [stop.step for stop in reversed(stops) if stop.action == "charge"]
    charging = []
    for step, cost in enumerate([0.0, *costs]):
        charge -= cost / battery.range
        if step and charge < battery.reserve - _ROUNDING:
            raise InvalidPlanError(
                f"{robot}'s charge falls to {charge:.6g} at step {step}, "
                f"under its reserve of {battery.reserve:g}."
            )
        while ahead and ahead[-1] == step:
            ahead.pop()
            charging.append((1 - charge) * battery.charge_time)
            charge = 1.0
    return BatteryUse(charging, tidy(round(max(charge, 0.0), 12)))


def check_chargers_unshared(routes: Mapping[str, Route]) -> None:
    """Check that no two robots charge in one region at once, if nobody is late."""
    users = defaultdict(list)
    for robot, route in routes.items():
        for stop in route.stops:
            if stop.action == "charge" and is_before(stop.start, stop.leave):
                users[stop.region].append((stop.start, stop.leave, robot))
    for region, charges in users.items():
        for (_, leave, one), (start, _, other) in pairwise(sorted(charges)):
            if is_before(start, leave):
                raise InvalidPlanError(f"{one} and {other} both charge in {region} at {start} s.")
