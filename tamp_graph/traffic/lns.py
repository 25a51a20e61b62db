"""Large neighbourhood search (MAPF-LNS) improves a schedule by replanning a few robots at a time.

Li, Chen, Harabor, Stuckey and Koenig, "Anytime Multi-Agent Path Finding via Large Neighborhood Search",
2021. Here every neighbourhood is agent-based and of random size, a move may also exchange jobs, and
lateness, distance and delay are reduced in turn.
"""

import math
import random
from collections.abc import Callable

from tamp_graph.problem.itineraries import Itinerary
from tamp_graph.problem.score import Score, proves
from tamp_graph.traffic.job_exchange import draw_exchange
from tamp_graph.traffic.path_table import DOUBLE_SPEED, INSTANT, TRUE_SPEED, PathTable
from tamp_graph.traffic.trips import Trip, Trips

Penalty = Callable[[int, Trip], float]

_NEIGHBOURHOOD_SIZES = (1, 2, 2, 3, 4, 6, 8)
_PATIENCE = 25  # tries without gain, and as many again for each robot that could gain
_PATIENCE_FOR_EARLY_ROBOTS = 6
_SMALL_FLEET = 30  # robots
_WORTH_WAITING = 1.01
_ROUNDING = 1e-9


class MapfLns:
    """Improves the trips of a path table in place, and passes each accepted schedule to `offer`.

    `target` is the makespan to aim for, or None where distance is minimized. `bound` is on distance.
    """

    def __init__(
        self, table: PathTable, target: float | None, bound: float, offer: Callable[[PathTable], Score]
    ) -> None:
        self._table = table
        self._target = target
        self._offer = offer
        self._bound = bound
        self._rng = random.Random(0)

    def run(self) -> None:
        """Reduce lateness, then detours, then delays, each until it stops improving."""
        if self._target is not None:
            has_jobs = any(
                activity.task.job is not None
                for itinerary in self._table.itineraries
                for activity in itinerary.activities
            )
            self._reduce(self._lateness, _PATIENCE * (8 if has_jobs else 1))
            self._table.retime()
            self._target = max(self._target, self._offer(self._table).makespan)
        if not proves(self._bound, _distance(self._table.trips)):
            self._reduce(self._detour, _PATIENCE)
        self._reduce(self._delay, _PATIENCE_FOR_EARLY_ROBOTS if self._table.traffic.has_limits else 1)
        self._table.retime()
        self._offer(self._table)

    def _lateness(self, robot: int, trip: Trip) -> float:
        return _excess(trip.finish, math.inf if self._target is None else self._target) ** 2

    def _detour(self, robot: int, trip: Trip) -> float:
        return _excess(trip.distance, self._least(robot))

    def _delay(self, robot: int, trip: Trip) -> float:
        """Measure how long a robot is held up at its end and, where there are limits, at each stop."""
        alone = self._table.alone(robot) or trip
        at_stops = map(_excess, trip.served.tolist(), alone.served.tolist())
        return _excess(trip.finish, alone.finish) ** 2 + sum(delay**2 for delay in at_stops)

    def _least(self, robot: int) -> float:
        alone = self._table.alone(robot)
        return alone.distance if alone else 0.0

    def _reduce(self, penalty: Penalty, patience: int) -> None:
        """Replan around robots drawn in proportion to their penalties, until those stop shrinking."""
        table = self._table
        rng = self._rng
        idle = 0
        penalties = [penalty(robot, table.trips[robot]) for robot in range(table.count)]
        while (penalized := sum(map(bool, penalties))) and idle < patience * (1 + penalized) + 10:
            before = dict(table.trips)
            total = sum(penalties)
            idle = idle + 1
            (robot,) = rng.choices(range(table.count), penalties)
            itineraries = (
                draw_exchange(table, robot, rng) if penalty == self._lateness and rng.random() < 0.7 else None
            )
            if self._replan(self._neighbourhood(list(itineraries or [robot])), itineraries or {}, penalty):
                self._offer(table)
                for robot, trip in table.trips.items():
                    penalties[robot] = penalties[robot] if trip is before[robot] else penalty(robot, trip)
                idle = 0 if sum(penalties) < total * (1 - 1e-6) else idle

    def _neighbourhood(self, robots: list[int]) -> list[int]:
        table = self._table
        rng = self._rng
        size = max(len(robots), self._rng.choice(_NEIGHBOURHOOD_SIZES))
        for member in robots:
            trip = table.alone(member) if rng.random() < 0.8 else table.trips[member]
            if table.traffic.has_limits and rng.random() < 0.5:
                trip = _a_moment_sooner(table.trips[member])
            others = [other for other in table.conflicting(member, trip) if other not in robots]
            robots += rng.sample(others, min(len(others), size - len(robots)))
        if rng.random() < 0.3:
            rng.shuffle(robots)
        return robots

    def _replan(self, robots: list[int], itineraries: dict[int, Itinerary], penalty: Penalty) -> bool:
        """Destroy and repair a neighbourhood's trips, and keep the result unless it is worse."""
        table = self._table
        itineraries_before = list(self._table.itineraries)
        sped_up = penalty == self._detour and self._rng.random() < 0.3 and self._may_hold_others_up()
        claiming = table.traffic.has_limits and self._rng.random() < 0.5
        old = {robot: table.remove(robot, claiming=claiming) for robot in robots}
        for robot, itinerary in itineraries.items():
            table.assign(robot, itinerary)
        if all(self._plan_trip(robot, old, sped_up, penalty) for robot in robots):
            new = {robot: table.trips[robot] for robot in robots}
            if sped_up and _distance(new) < _distance(old) * (1 - _ROUNDING) and table.retime():
                return True
            if not sped_up and self._objective(new) <= self._objective(old):
                return True
        for robot in table.trips.keys() & old.keys():
            table.remove(robot)
        for robot, trip in old.items():
            table.assign(robot, itineraries_before[robot])
            table.insert(robot, trip)
        return False

    def _may_hold_others_up(self) -> bool:
        """Tell whether a robot may be planned sped up. Others then wait, which adds up in a large fleet."""
        table = self._table
        if self._target is not None or table.count <= _SMALL_FLEET:
            return self._target is None
        return _distance(table.trips) > _WORTH_WAITING * sum(map(self._least, table.trips))

    def _plan_trip(self, robot: int, old: Trips, sped_up: bool, penalty: Penalty) -> bool:
        """Plan one robot within what the neighbourhood may still spend without getting worse."""
        table = self._table
        placed = {other: table.trips[other] for other in old if other in table.trips}
        target = math.inf if self._target is None else self._target * (1 + _ROUNDING)
        if penalty == self._lateness:
            spare = self._objective(old)[0] - self._objective(placed)[0]
            return table.plan_trip(
                robot, TRUE_SPEED, minimize_time=True, deadline=target + math.sqrt(max(spare, 0))
            )
        to_come = sum(self._least(other) for other in old if other != robot and other not in placed)
        most = _distance(old) * (1 + _ROUNDING) - _distance(placed) - to_come
        speed_mode = self._rng.choice((DOUBLE_SPEED, INSTANT)) if sped_up else TRUE_SPEED
        return table.plan_trip(robot, speed_mode, minimize_time=False, most_distance=most, deadline=target)

    def _objective(self, trips: Trips) -> tuple[float, ...]:
        """Score trips lexicographically, rounded so that noise in one sum does not hide the next."""
        lateness = sum(self._lateness(*own) for own in trips.items())
        finishes = sum(trip.finish**2 + trip.served @ trip.served for trip in trips.values())
        sums = lateness, _distance(trips), finishes
        return tuple(float(f"{value:.11g}") for value in sums)


def _a_moment_sooner(trip: Trip) -> Trip:
    """Begin each move just too soon, so that the trip conflicts with those that it waits for."""
    return trip._replace(leaves=trip.leaves * (1 - _ROUNDING))


def _distance(trips: Trips) -> float:
    return sum(trip.distance for trip in trips.values())


def _excess(value: float, least: float) -> float:
    return value - least if value > least * (1 + 1e-12) else 0.0
