"""A robot whose trip is removed may leave a claim on it, which others respect as far as they can.

Plain priorities fail under windows in two ways. A robot that is early holds its station while it waits, so
of two such robots neither can be planned second. And each of two robots may have to go first somewhere. So a
claim is only a trip's moves and work, made just in time, and another robot may break it leg by leg.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tamp_graph.traffic.conflict_graph import ConflictGraph
from tamp_graph.traffic.reservations import Reservation, ReservationTable
from tamp_graph.traffic.trips import Trip


class Claims:
    """Keeps claims in a reservation table, each under the owner `first_owner + robot`."""

    def __init__(self, reserved: ReservationTable, first_owner: int) -> None:
        self._reserved = reserved
        self._first_owner = first_owner
        self._legs: dict[int, list[Reservation]] = {}

    def __bool__(self) -> bool:
        return bool(self._legs)

    def add(self, robot: int, legs: list[Reservation]) -> None:
        """Enter the claim of a robot that has none."""
        self._legs[robot] = legs
        if legs:
            self._reserved.add(self._first_owner + robot, Reservation(*map(np.concatenate, zip(*legs))))

    def drop(self, robot: int) -> None:
        if self._legs.pop(robot, None) is not None:
            self._reserved.remove(self._first_owner + robot)

    def narrow(
        self, trip: Trip, reservation_of: Callable[[Trip], Reservation], search: Callable[[], Trip | None]
    ) -> Trip:
        """Keep as many legs as some trip can respect, the earliest first, and return that trip.

        `trip` respects none. `search` finds one that respects all that are in the table.
        """
        wanted = [(leg.begins[0], robot, leg) for robot, legs in self._legs.items() for leg in legs]
        for robot in list(self._legs):
            self.drop(robot)
        taken = reservation_of(trip)
        for _, robot, leg in sorted(wanted, key=lambda each: each[:2]):
            owner = self._first_owner + robot
            kept = self._legs.setdefault(robot, [])
            self._reserved.add(owner, leg)
            if owner not in self._reserved.conflicting(taken):
                kept.append(leg)
            elif around := search():
                kept.append(leg)
                trip = around
                taken = reservation_of(trip)
            else:
                self.drop(robot)
                self.add(robot, kept)
        return trip


def legs_just_in_time(conflicts: ConflictGraph, trip: Trip, starts: Sequence[float]) -> list[Reservation]:
    """Reserve each leg of a trip with the stop that ends it, put off so as to arrive as that `starts`."""
    delays = np.zeros(len(trip.arcs))
    first = 0
    for step, start in zip(trip.stop_steps.tolist(), starts):
        if step > first:
            delays[first:step] = start - trip.arrives[step - 1]
        first = step
    at = conflicts.of_node[trip.nodes]
    taken = np.concatenate([at[:-1], conflicts.of_arc[trip.arcs], at[1:], at[trip.stop_steps]])
    begins = np.append(np.tile(trip.leaves + delays, 3), starts)
    ends = np.append(np.tile(trip.arrives + delays, 3), trip.served)
    order = np.argsort(begins, kind="stable")
    legs = np.split(order, begins[order].searchsorted(trip.served))
    return [Reservation(taken[leg], begins[leg], ends[leg]) for leg in legs if len(leg)]
