"""The reservation table records when each vertex of the conflict graph is unsafe, and who makes it so.

Each vertex has a linked list of intervals, ordered by their beginnings. The gaps are SIPP's safe intervals.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tamp_graph.runtime.compiled import inner_kernel, kernel, record_type
from tamp_graph.traffic.conflict_graph import NONE, ConflictGraph
from tamp_graph.traffic.timing import ChargerUse
from tamp_graph.traffic.trips import Trip

_INTERVAL = record_type(
    [("begin", "f8"), ("end", "f8"), ("owner", "i4"), ("vertex", "i4"), ("next", "i4"), ("sibling", "i4")],
)


class ReservationArrays(NamedTuple):
    """Stores the reservation table's linked lists as arrays, for kernels."""

    intervals: np.ndarray
    """Interval 0 stands for none. `next` is of the same vertex, and `sibling` of the same owner."""
    first: np.ndarray
    """[vertex]"""
    newest: np.ndarray
    """[vertex]: the interval made last, which its owner may lengthen."""
    owned: np.ndarray
    """[owner]: its first interval. The last entry begins the list of those that were given back."""
    used: np.ndarray
    """One number: the intervals ever handed out."""


class Reservation(NamedTuple):
    """Lists the vertices that a trip occupies, and when. The `begins` of vertices near each other rise."""

    vertices: np.ndarray
    begins: np.ndarray
    ends: np.ndarray

    @staticmethod
    def of(conflicts: ConflictGraph, trip: Trip, charges: Sequence[ChargerUse] = ()) -> "Reservation":
        """Reserve each node from the start of the move to it until the end of the move from it."""
        taken = np.empty(2 * len(trip.arcs) + 1, np.int32)
        begins, ends = np.empty((2, 2 * len(trip.arcs) + 1))
        taken[::2], taken[1::2] = conflicts.of_node[trip.nodes], conflicts.of_arc[trip.arcs]
        begins[0], begins[1::2], begins[2::2] = -np.inf, trip.leaves, trip.leaves
        ends[:-1:2], ends[1::2], ends[-1] = trip.arrives, trip.arrives, np.inf
        if charges:
            vertices, _, since, until = zip(*charges)
            taken = np.append(taken, np.array(vertices, np.int32))
            begins = np.append(begins, since)
            ends = np.append(ends, until)
        return Reservation(taken, begins, ends)


class ReservationTable:
    """Adds, removes and looks up each owner's reservations, growing the arrays as needed."""

    def __init__(self, conflicts: ConflictGraph, owners: int) -> None:
        self._conflicts = conflicts
        first, newest = (np.zeros(len(conflicts.stencil), np.int32) for _ in range(2))
        self.table = ReservationArrays(
            np.zeros(1024, _INTERVAL), first, newest, np.zeros(owners + 1, np.int32), np.ones(1, np.int64)
        )

    def add(self, owner: int, reservation: Reservation) -> None:
        """Enter a reservation, which begins no sooner than any that its owner has."""
        done = 0
        while (done := _reserve(self.table, self._conflicts, owner, reservation, done)) < len(
            reservation.vertices
        ):
            intervals = self.table.intervals
            self.table = self.table._replace(intervals=np.append(intervals, np.zeros_like(intervals)))

    def remove(self, owner: int) -> None:
        _release(self.table, owner)

    def clear(self) -> None:
        _clear(self.table)

    def conflicting(self, reservation: Reservation) -> np.ndarray:
        """List the owners whose intervals overlap a reservation, or hold one of its vertices for ever."""
        return _owners(self.table, reservation)


@inner_kernel
def _reserve(
    table: ReservationArrays, conflicts: ConflictGraph, owner: int, reservation: Reservation, done: int
) -> int:
    """Enter the vertices from `done` on, and return how many are in: all, unless the table is full."""
    for index in range(done, len(reservation.vertices)):
        vertex, begin, end = reservation.vertices[index], reservation.begins[index], reservation.ends[index]
        if vertex == NONE:
            continue
        first, last = (
            conflicts.first[conflicts.stencil[vertex]],
            conflicts.first[conflicts.stencil[vertex] + 1],
        )
        if table.used[0] + last - first > len(table.intervals):
            return index
        for offset in range(first, last):
            near = vertex + conflicts.offsets[offset]
            newest = table.newest[near]
            if newest and table.intervals[newest].owner == owner and table.intervals[newest].end >= begin:
                table.intervals[newest].end = max(table.intervals[newest].end, end)
            else:
                _insert(table, owner, near, begin, end)
    return len(reservation.vertices)


@inner_kernel
def _insert(table: ReservationArrays, owner: int, vertex: int, begin: float, end: float) -> None:
    intervals = table.intervals
    new = table.owned[-1]
    if new:
        table.owned[-1] = intervals[new].sibling
    else:
        new = table.used[0]
        table.used[0] += 1
    before, after = 0, table.first[vertex]
    while after and intervals[after].begin < begin:
        before, after = after, intervals[after].next
    _link(table, vertex, before, new)
    made = intervals[new]
    made.begin, made.end, made.owner, made.vertex = begin, end, owner, vertex
    made.next, made.sibling = after, table.owned[owner]
    table.owned[owner] = table.newest[vertex] = new


@inner_kernel
def _release(table: ReservationArrays, owner: int) -> None:
    intervals = table.intervals
    while table.owned[owner]:
        gone = table.owned[owner]
        vertex = intervals[gone].vertex
        before = 0
        at = table.first[vertex]
        while at != gone:
            before, at = at, intervals[at].next
        _link(table, vertex, before, intervals[gone].next)
        table.newest[vertex] = 0
        table.owned[owner] = intervals[gone].sibling
        intervals[gone].sibling = table.owned[-1]
        table.owned[-1] = gone


@inner_kernel
def _link(table: ReservationArrays, vertex: int, before: int, after: int) -> None:
    if before:
        table.intervals[before].next = after
    else:
        table.first[vertex] = after


@inner_kernel
def _clear(table: ReservationArrays) -> None:
    for index in range(1, table.used[0]):
        table.first[table.intervals[index].vertex] = table.newest[table.intervals[index].vertex] = 0
    for owner in range(len(table.owned)):
        table.owned[owner] = 0
    table.used[0] = 1


@kernel
def _owners(table: ReservationArrays, reservation: Reservation) -> np.ndarray:
    found = np.zeros(len(table.owned), np.bool_)
    for index, vertex in enumerate(reservation.vertices):
        at = 0 if vertex == NONE else table.first[vertex]
        while at:
            other = table.intervals[at]
            overlaps = other.begin < reservation.ends[index] and reservation.begins[index] < other.end
            found[other.owner] |= overlaps or other.end - other.begin == np.inf
            at = other.next
    return np.flatnonzero(found)
