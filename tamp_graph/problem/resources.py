"""A route uses up three resources: time, room for loads, and charge. These arrays hold their limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.evaluate import Drain
from tamp_graph.problem.goals import Task
from tamp_graph.problem.model import RobotState
from tamp_graph.problem.score import widened
from tamp_graph.problem.ways import NO_WAYS, WayArrays
from tamp_graph.runtime.compiled import record_type

UNLIMITED = 1e300
"""Stands for no limit. A leg that cannot be driven is infinite, and so is past even this one."""

_STOP = record_type([(name, "f8") for name in ("earliest", "latest", "dwell", "load_change")])
_ROBOT = record_type(
    [
        *((name, "f8") for name in ("pace", "capacity", "aboard", "spent", "usable", "charging")),
        ("kind", "i8"),
    ]
)


class Resources(NamedTuple):
    """A problem's limits as kernels take them, each widened for rounding.

    Where time does not count, everything takes none, so that routes never differ in it.
    """

    stops: np.ndarray
    """[stop]: as in a `TaskStop`."""
    robots: np.ndarray
    """[robot]: its `pace` in seconds a unit of distance, and its `capacity` and what is `aboard` at first.

    Charge is counted in distance: that `spent` at first, and that `usable` from full. Each unit that was
    spent takes `charging` seconds to put back.
    """
    finish_by: float
    chargers: np.ndarray
    """The points at which robots can charge."""
    paced: np.ndarray
    """[kind, point, point]: the least seconds of a leg, times the robot's speed."""
    paced_finish: np.ndarray
    """[kind, point, class]"""
    ways: WayArrays
    """It is empty where each leg has one way, the shortest."""


def resources_of(data: ProblemData, tasks: Sequence[Task]) -> Resources:
    """Put a problem's limits into arrays, with the stops of these tasks."""
    problem = data.problem
    matrix = data.matrix
    second = float(problem.counts_time)
    stops = [
        (stop.earliest, _limit(stop.latest), second * stop.dwell, stop.load_change)
        for task in tasks
        for stop in task.stops
    ]
    kinds = matrix.ways.kind if matrix.ways else data.fleet.group.tolist()
    robots = [(*_robot_row(robot, second), kind) for robot, kind in zip(problem.robots, kinds)]
    return Resources(
        np.array(stops, _STOP),
        np.array(robots, _ROBOT),
        _limit(problem.finish_by),
        np.array(list(data.chargers), np.int64),
        *matrix.paced,
        matrix.ways.arrays if matrix.ways else NO_WAYS,
    )


def _robot_row(robot: RobotState, second: float) -> tuple[float, ...]:
    spent, usable, charge_pace = Drain.of(robot)
    drain = spent, min(usable, UNLIMITED), second * charge_pace
    return second / robot.speed, widened(robot.capacity), robot.aboard, *drain


def _limit(limit: float) -> float:
    return min(widened(limit), UNLIMITED)
