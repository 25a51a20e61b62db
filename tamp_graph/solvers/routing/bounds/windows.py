"""These bounds draw on time windows: on distance, on the work that fits, and on the worth to be forgone.

All take a station to be as near to another as their nearest points are, and every robot as the fastest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.goals import Task
from tamp_graph.problem.matching import cheapest_matching
from tamp_graph.runtime.budget import Budget

_MOST_STOPS = 2_000
_ROUNDING = 1e-9


class _Stops(NamedTuple):
    """The stops of some tasks, in order, and the least distances to them."""

    task: np.ndarray
    station: np.ndarray
    dwell: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray
    from_start: np.ndarray
    """[robot, stop]: infinite unless the stop may be the robot's first."""
    between: np.ndarray
    """[stop, stop]: infinite unless the second may come next."""

    @property
    def follows_on(self) -> np.ndarray:
        """Mark the stops that are not their task's first."""
        return np.diff(self.task, prepend=-1) == 0


class Overload(NamedTuple):
    """Tasks that lie within a span of time, and take more `seconds` than the robots have of it."""

    tasks: list[Task]
    opens: float
    closes: float
    seconds: float


def fits(data: ProblemData) -> bool:
    """Tell whether a problem has windows, and few enough stops, of which every place is known."""
    stops = sum(len(task.stops) for task in data.tasks)
    return "windows" in data.problem.features and data.matrix.is_exhaustive and 0 < stops <= _MOST_STOPS


def distance_bound(data: ProblemData, budget: Budget) -> float:
    """Bound the distance by assigning each required stop and finish a predecessor that leaves in time."""
    if not data.required_tasks:
        return 0.0
    stops = _stops_of(data, data.required_tasks)
    speed = data.fleet.speed.max()
    over, due = _narrowed_windows(stops, speed)
    in_time = over[:, None] + stops.between / speed + stops.dwell <= due + _ROUNDING * np.abs(due)
    finishing = np.array([data.finishing(robot) for robot in range(data.robots)])
    from_stations = np.array([finishing[:, points].min(axis=1, initial=np.inf) for points in data.stations])
    is_last = ~np.append(stops.follows_on[1:], False)
    idle = np.where(np.eye(data.robots, dtype=bool), finishing.diagonal(), np.inf)
    last_legs = np.where(is_last[:, None], from_stations[stops.station], np.inf)
    costs = np.block([[stops.from_start, idle], [np.where(in_time, stops.between, np.inf), last_legs]])
    columns = cheapest_matching(costs, budget)
    return math.inf if columns is None else math.fsum(costs[np.arange(len(costs)), columns])


def overload(data: ProblemData) -> Overload | None:
    """Find required jobs that take more than all robots have of some span of time: the shortest one.

    That is energetic reasoning: Erschler, Lopez and Thuriot, "Raisonnement temporel sous contraintes de
    ressource et problèmes d'ordonnancement", 1991.
    """
    tasks = data.required_tasks
    if not 0 < len(tasks) <= _MOST_STOPS:
        return None
    seconds = _least_seconds(data, tasks)[1]
    openings, opening = np.unique([task.stops[0].earliest for task in tasks], return_inverse=True)
    deadlines, deadline = np.unique(_deadlines(data, tasks), return_inverse=True)
    work = np.zeros((len(openings), len(deadlines)))
    np.add.at(work, (opening, deadline), seconds)
    within = work[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
    spans = deadlines - openings[:, None]
    room = data.robots * (spans + _ROUNDING * np.abs(deadlines)) * (1 + _ROUNDING)
    is_overloaded = (within > room) & (within < np.inf) & (spans > 0)
    if not is_overloaded.any():
        return None
    first, last = np.unravel_index(np.where(is_overloaded, spans, np.inf).argmin(), spans.shape)
    inside = np.flatnonzero((opening >= first) & (deadline <= last))
    inside = inside[(-seconds[inside]).argsort(kind="stable")]
    inside = np.sort(inside[: 1 + seconds[inside].cumsum().searchsorted(room[first, last], "right")])
    chosen = [tasks[task] for task in inside]
    return Overload(chosen, openings.item(first), deadlines.item(last), float(seconds[inside].sum()))


def forgone_bound(data: ProblemData) -> float:
    """Bound the worth that is forgone, by a knapsack for each deadline of the robots' time until then."""
    tasks = [*data.required_tasks, *(task for task in data.tasks if task.worth)]
    due = _deadlines(data, tasks)
    worth = np.array([task.worth for task in tasks])
    forgone = max(_least_forgone(seconds, due, worth, data.robots) for seconds in _least_seconds(data, tasks))
    forgone = max(0.0, forgone - _ROUNDING * worth.sum())
    return float(math.ceil(forgone)) if np.array_equal(worth, np.rint(worth)) else forgone


def _deadlines(data: ProblemData, tasks: Sequence[Task]) -> np.ndarray:
    return np.array([min(task.stops[-1].latest, data.problem.finish_by) for task in tasks])


def _least_seconds(data: ProblemData, tasks: Sequence[Task]) -> list[np.ndarray]:
    """Charge each task its dwells and some driving, in two ways that count nothing twice.

    The first takes the shortest ways into its stops, and the second its share of its own ride.
    """
    stops = _stops_of(data, tasks)
    ways_in = np.vstack([stops.from_start, stops.between]).min(axis=0)
    is_drop = stops.follows_on & np.array([task.carries for task in tasks])[stops.task]
    rides = np.where(is_drop, np.append(0.0, stops.between.diagonal(1)), 0.0)
    shares = rides / max(1, data.fleet.capacity.max())
    return [
        np.bincount(stops.task, legs / data.fleet.speed.max() + stops.dwell) for legs in (ways_in, shares)
    ]


def _least_forgone(seconds: np.ndarray, due: np.ndarray, worth: np.ndarray, robots: int) -> float:
    """Solve the nested knapsacks with fractions of jobs allowed. The greedy order is then the best."""
    deadlines, rank = np.unique(due, return_inverse=True)
    slack = robots * np.maximum(deadlines, 0.0)
    forgone = 0.0
    for task in np.argsort(np.divide(seconds, worth, out=np.full(len(worth), -1.0), where=worth > 0)):
        if seconds[task] == np.inf:
            forgone += worth[task]
        elif seconds[task]:
            given = min(seconds[task], max(0.0, slack[rank[task] :].min()))
            slack[rank[task] :] -= given
            forgone += worth[task] * (1 - given / seconds[task])
    return float(forgone)


def _stops_of(data: ProblemData, tasks: Sequence[Task]) -> _Stops:
    every = [stop for task in tasks for stop in task.stops]
    task = np.repeat(np.arange(len(tasks)), [len(each.stops) for each in tasks])
    station = np.array(list(map(data.station, every)))
    entering, apart = data.between_stations(data.fleet.travel.min(axis=0))
    may_begin = np.array(list(map(data.able, tasks)))[task].T & (np.diff(task, prepend=-1) != 0)
    may_follow = (task[:, None] != task) | np.eye(len(task), k=1, dtype=bool)
    return _Stops(
        task,
        station,
        dwell=np.array([stop.dwell for stop in every]),
        earliest=np.array([stop.earliest for stop in every]),
        latest=np.minimum([stop.latest for stop in every], data.problem.finish_by),
        from_start=np.where(may_begin, entering[: data.robots, station], np.inf),
        between=np.where(may_follow, apart[np.ix_(station, station)], np.inf),
    )


def _narrowed_windows(stops: _Stops, speed: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the soonest and the latest at which each stop can be over, given its task's other stops."""
    follows_on = np.flatnonzero(stops.follows_on).tolist()
    over = np.maximum(stops.from_start.min(axis=0) / speed, stops.earliest) + stops.dwell
    due = stops.latest.copy()
    for stop in follows_on:
        arrival = over[stop - 1] + stops.between[stop - 1, stop] / speed
        over[stop] = max(arrival, stops.earliest[stop]) + stops.dwell[stop]
    for stop in reversed(follows_on):
        if due[stop] < np.inf:
            leaving = due[stop] - stops.dwell[stop] - stops.between[stop - 1, stop] / speed
            due[stop - 1] = max(-1.0, min(due[stop - 1], leaving + _ROUNDING * abs(due[stop])))
    return over, due
