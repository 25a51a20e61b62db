"""A plan in the making, and the rules that it is made under.

An *item* is something that a plan may have to do: a task, or after all tasks, an end goal with its sign.
"""

from typing import NamedTuple

import numpy as np

from tamp_graph.runtime.compiled import inlined, inner_kernel
from tamp_graph.solvers.direct.tasks.problem import Fleet, Tasks

ABSENT = -1


class Draft(NamedTuple):
    stops: np.ndarray
    """[robot, position]"""
    length: np.ndarray
    """[robot]"""
    point: np.ndarray
    """[stop]"""
    leg: np.ndarray
    """[stop]: the cost of getting there from the stop before."""
    owner: np.ndarray
    """[item]: the robot that does it, or `ABSENT`. An end that is ruled out for everyone has robot 0."""
    distance: np.ndarray
    """[robot]"""
    dwell: np.ndarray
    """[robot]"""
    bans: np.ndarray
    """[robot, class]: how many of the ends in the plan keep the robot from finishing there."""


class Ends(NamedTuple):
    first_final: np.ndarray
    finals: np.ndarray
    """Robot r may finish in `finals[first_final[r]:first_final[r + 1]]`, unless an end bans it."""
    bans: np.ndarray
    """[end, class]"""
    concerns: np.ndarray
    """[end, robot]"""
    wanted: np.ndarray
    """[end]: one robot that it concerns must take its bans. Otherwise all must."""


class Rules(NamedTuple):
    task_of: np.ndarray
    """[stop]"""
    load_change: np.ndarray
    """[stop]"""
    required: np.ndarray
    """[item]"""
    remoteness: np.ndarray
    """[item]: how far it is from the nearest robot."""
    precedes: np.ndarray
    """[task, task], among tasks of one stop that the same robot must do. It is empty where none does."""
    swap_chance: float
    """That a step also swaps stretches."""
    two_way: bool
    """Costs are nearly the same in both directions."""


class Doors(NamedTuple):
    """[group, point, station]: which of its points is nearest. Empty if no station has several."""

    inward: np.ndarray
    """For a robot that comes from the point."""
    outward: np.ndarray
    """For one that goes on to it."""


class Aim(NamedTuple):
    """A robot's energy is its weighted distance, and a growing penalty for taking longer than `target`."""

    weight: float
    target: float
    softness: float
    """The lateness at which the penalty has doubled its slope."""


class Model(NamedTuple):
    fleet: Fleet
    tasks: Tasks
    ends: Ends
    rules: Rules
    doors: Doors


@inner_kernel
def draw(rng: np.ndarray) -> float:
    """Uniform from 0 up to 1, by xorshift64*. `rng` holds the state."""
    state = rng[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    rng[0] = state
    return float((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11)) / 2.0**53


@inner_kernel
def energy(aim: Aim, distance: float, dwell: float, speed: float) -> float:
    late = max(0.0, distance / speed + dwell - aim.target)
    return aim.weight * distance + late + late * late / (2 * aim.softness)


@inner_kernel
def finishing(finish: np.ndarray, finals: np.ndarray, bans: np.ndarray) -> float:
    """From one point, given its costs [class], a robot's classes and its bans."""
    least = np.inf
    for final in finals:
        if bans[final] == 0 and finish[final] < least:
            least = finish[final]
            if least == 0:
                break
    return least


@inlined
def finals_of(ends: Ends, robot: int) -> np.ndarray:
    return ends.finals[ends.first_final[robot] : ends.first_final[robot + 1]]


@inlined
def points_of(tasks: Tasks, stop: int) -> np.ndarray:
    station = tasks.station[stop]
    return tasks.points[tasks.first_point[station] : tasks.first_point[station + 1]]


@inner_kernel
def measure(model: Model, draft: Draft, robot: int) -> None:
    fleet, here, distance = model.fleet, robot, 0.0
    travel = fleet.travel[fleet.group[robot]]
    for stop in draft.stops[robot, : draft.length[robot]]:
        draft.leg[stop], here = travel[here, draft.point[stop]], draft.point[stop]
        distance += draft.leg[stop]
    draft.distance[robot] = distance + last_leg(model, draft, robot)


@inner_kernel
def last_leg(model: Model, draft: Draft, robot: int) -> float:
    length = draft.length[robot]
    finish = model.fleet.finish[
        model.fleet.group[robot], draft.point[draft.stops[robot, length - 1]] if length else robot
    ]
    return finishing(finish, finals_of(model.ends, robot), draft.bans[robot])


@inner_kernel
def copy_draft(source: Draft, target: Draft, with_bans: bool) -> None:
    for robot in range(len(source.length)):
        _copy(source.stops[robot, : source.length[robot]], target.stops[robot])
        if with_bans:
            _copy(source.bans[robot], target.bans[robot])
    _copy(source.length, target.length)
    _copy(source.point, target.point)
    _copy(source.leg, target.leg)
    _copy(source.owner, target.owner)
    _copy(source.distance, target.distance)
    _copy(source.dwell, target.dwell)


@inner_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]
