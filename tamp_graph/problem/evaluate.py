"""The solvers' one evaluator of a route's time, load and charge. The checker keeps its own."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from tamp_graph.problem.goals import TaskStop
from tamp_graph.problem.model import RobotState
from tamp_graph.problem.score import widened
from tamp_graph.runtime.compiled import inlined

Amount = TypeVar("Amount", float, np.ndarray)


class Drain(NamedTuple):
    """States a robot's battery in distances. The defaults are for a robot that has none."""

    spent: float = 0.0
    """The distance that would have drained a full battery to the charge that it starts with."""
    usable: float = np.inf
    """The most distance that may be spent."""
    charge_pace: float = 0.0
    """Seconds of charging for each unit of distance spent."""

    @staticmethod
    def of(robot: RobotState) -> "Drain":
        if not (battery := robot.battery):
            return Drain()
        reach = float(battery.range)
        return Drain(
            (1 - robot.charge) * reach, widened((1 - battery.reserve) * reach), battery.charge_time / reach
        )


class RouteStats(NamedTuple):
    """What a route comes to, if its robot never waits for another."""

    distance: float
    duration: float
    """In seconds, until the robot has reached its end."""
    starts: list[float]
    """[stop]: the second at which its work begins, after any wait for its window."""
    feasible: bool
    """Whether the route keeps its windows, and the robot's capacity and reserve."""
    dwells: list[float]
    """[stop]: the seconds that its work takes. Those of a charge depend on the distance before it."""


def evaluate(
    robot: RobotState,
    stops: Sequence[TaskStop],
    legs: Iterable[float],
    seconds: Sequence[float] | None = None,
    finish_by: float = math.inf,
) -> RouteStats:
    """Work out when a robot makes each stop and ends, and whether it can.

    `legs` is the distance to each stop from the one before, and then from the last to the end. They are
    driven at the robot's speed, unless their `seconds` are given.
    """
    distance = now = 0.0
    load = robot.aboard
    battery = robot.battery
    spent, usable, _ = Drain.of(robot)
    starts = []
    dwells = []
    feasible = True
    for index, leg in enumerate(legs):
        distance += leg
        spent += leg
        now += leg / robot.speed if seconds is None else seconds[index]
        feasible = feasible and (spent <= usable or leg == 0)
        if index < len(stops):
            stop = stops[index]
            starts.append(max(now, stop.earliest))
            if stop.charges and battery:
                dwells.append(spent / battery.range * battery.charge_time)
                spent = 0.0
            else:
                dwells.append(stop.dwell)
            now = starts[-1] + dwells[-1]
            load += stop.load_change
            has_room = stop.load_change <= 0 or load <= widened(robot.capacity)
            feasible = feasible and has_room and now <= widened(stop.latest)
    return RouteStats(distance, now, starts, feasible and now <= widened(finish_by), dwells)


@inlined
def duration_of(distance: Amount, dwell: Amount | float, speed: Amount | float) -> Amount:
    """Give the seconds of a route that never waits from its totals, for kernels and for whole arrays."""
    return distance / speed + dwell
