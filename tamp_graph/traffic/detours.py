"""Improving a schedule by large neighbourhood search: a robot and some that are in its way plan again."""

import math
import random
from collections.abc import Callable

from tamp_graph.solvers.direct.scaling import Score, proves
from tamp_graph.traffic.board import AT_ONCE, BRISK, ON_TIME, Board
from tamp_graph.traffic.duties import Duty
from tamp_graph.traffic.handovers import draw_handover
from tamp_graph.traffic.rules import Trip, Trips

Fault = Callable[[int, Trip], float]

_SIZES = (1, 2, 2, 3, 4, 6, 8)
_PATIENCE = 25  # tries without gain, and as many again for each robot that could gain
_FEW = 30  # robots
_WORTH_WAITING = 1.01
_ROUNDING = 1e-9


class Improvement:
    """`target` is the makespan to aim for, or None where distance is minimized. `bound` is on distance."""

    def __init__(
        self, board: Board, target: float | None, bound: float, offer: Callable[[Board], Score]
    ) -> None:
        self._board, self._target, self._offer = board, target, offer
        self._bound, self._rng = bound, random.Random(0)

    def run(self) -> None:
        if self._target is not None:
            has_jobs = any(call.goal.job is not None for duty in self._board.duties for call in duty.calls)
            self._reduce(self._lateness, _PATIENCE * (8 if has_jobs else 1))
            self._board.settle()
            self._target = max(self._target, self._offer(self._board).makespan)
        if not proves(self._bound, _distance(self._board.trips)):
            self._reduce(self._detour, _PATIENCE)
        self._reduce(self._delay, 1)
        self._board.settle()
        self._offer(self._board)

    def _lateness(self, robot: int, trip: Trip) -> float:
        return _excess(trip.finish, math.inf if self._target is None else self._target) ** 2

    def _detour(self, robot: int, trip: Trip) -> float:
        return _excess(trip.distance, self._least(robot))

    def _delay(self, robot: int, trip: Trip) -> float:
        return _excess(trip.finish, (self._board.alone(robot) or trip).finish) ** 2

    def _least(self, robot: int) -> float:
        alone = self._board.alone(robot)
        return alone.distance if alone else 0.0

    def _reduce(self, fault: Fault, patience: int) -> None:
        """Robots are drawn in proportion to their faults, until those stop shrinking."""
        board, rng, idle = self._board, self._rng, 0
        faults = [fault(robot, board.trips[robot]) for robot in range(board.count)]
        while (faulty := sum(map(bool, faults))) and idle < patience * (1 + faulty) + 10:
            before, total, idle = dict(board.trips), sum(faults), idle + 1
            (robot,) = rng.choices(range(board.count), faults)
            duties = (
                draw_handover(board, robot, rng) if fault == self._lateness and rng.random() < 0.7 else None
            )
            if self._replan(self._neighbourhood(list(duties or [robot])), duties or {}, fault):
                self._offer(board)
                for robot, trip in board.trips.items():
                    faults[robot] = faults[robot] if trip is before[robot] else fault(robot, trip)
                idle = 0 if sum(faults) < total * (1 - 1e-6) else idle

    def _neighbourhood(self, robots: list[int]) -> list[int]:
        board, rng, size = self._board, self._rng, max(len(robots), self._rng.choice(_SIZES))
        for member in robots:
            trip = board.alone(member) if rng.random() < 0.8 else board.trips[member]
            others = [other for other in board.in_the_way(member, trip) if other not in robots]
            robots += rng.sample(others, min(len(others), size - len(robots)))
        if rng.random() < 0.3:
            rng.shuffle(robots)
        return robots

    def _replan(self, robots: list[int], duties: dict[int, Duty], fault: Fault) -> bool:
        """Keep the new trips and duties unless they are worse."""
        board, duties_before = self._board, list(self._board.duties)
        hasty = fault == self._detour and self._rng.random() < 0.3 and self._may_hold_others_up()
        old = {robot: board.take(robot) for robot in robots}
        for robot, duty in duties.items():
            board.assign(robot, duty)
        if all(self._fit(robot, old, hasty, fault) for robot in robots):
            new = {robot: board.trips[robot] for robot in robots}
            if hasty and _distance(new) < _distance(old) * (1 - _ROUNDING):
                board.settle()
                return True
            if not hasty and self._badness(new) <= self._badness(old):
                return True
        for robot in board.trips.keys() & old.keys():
            board.take(robot)
        for robot, trip in old.items():
            board.assign(robot, duties_before[robot])
            board.put(robot, trip)
        return False

    def _may_hold_others_up(self) -> bool:
        """A robot that is fitted in hastily makes the others wait. In a large fleet that adds up."""
        board = self._board
        if self._target is not None or board.count <= _FEW:
            return self._target is None
        return _distance(board.trips) > _WORTH_WAITING * sum(map(self._least, board.trips))

    def _fit(self, robot: int, old: Trips, hasty: bool, fault: Fault) -> bool:
        """Within what the neighbourhood may still spend, if it is to be no worse than before."""
        board = self._board
        placed = {other: board.trips[other] for other in old if other in board.trips}
        target = math.inf if self._target is None else self._target * (1 + _ROUNDING)
        if fault == self._lateness:
            spare = self._badness(old)[0] - self._badness(placed)[0]
            return board.fit(robot, ON_TIME, soonest=True, deadline=target + math.sqrt(max(spare, 0)))
        to_come = sum(self._least(other) for other in old if other != robot and other not in placed)
        most = _distance(old) * (1 + _ROUNDING) - _distance(placed) - to_come
        how = self._rng.choice((BRISK, AT_ONCE)) if hasty else ON_TIME
        return board.fit(robot, how, soonest=False, most_distance=most, deadline=target)

    def _badness(self, trips: Trips) -> tuple[float, ...]:
        """Rounded, so that noise in one sum does not hide the next."""
        lateness = sum(self._lateness(*own) for own in trips.items())
        sums = lateness, _distance(trips), sum(trip.finish**2 for trip in trips.values())
        return tuple(float(f"{value:.11g}") for value in sums)


def _distance(trips: Trips) -> float:
    return sum(trip.distance for trip in trips.values())


def _excess(value: float, least: float) -> float:
    return value - least if value > least * (1 + 1e-12) else 0.0
