"""These functions time a trip's stops, and tell whether trips keep their windows, batteries and chargers."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tamp_graph.problem.evaluate import RouteStats, evaluate
from tamp_graph.problem.itineraries import Itinerary
from tamp_graph.problem.score import widened
from tamp_graph.traffic.conflict_graph import NONE
from tamp_graph.traffic.trips import Traffic, Trip, Trips


class ChargerUse(NamedTuple):
    """Says when a robot holds a charger: from setting out for its step there until it reaches the next."""

    vertex: int
    step: int
    begin: float
    end: float


def timetable(traffic: Traffic, robot: int, trip: Trip, itinerary: Itinerary) -> RouteStats:
    """Evaluate a trip whose moves are made at the times that it states."""
    reached = np.append(0.0, trip.arrives)
    driven = np.append(0.0, np.cumsum(traffic.adjacency.costs[trip.arcs]))
    legs = np.diff(driven[[0, *trip.stop_steps.tolist(), -1]]).tolist()
    stops = [
        activity.stop._replace(earliest=max(activity.stop.earliest, arrival))
        for activity, arrival in zip(itinerary.activities, reached[trip.stop_steps].tolist())
    ]
    stats = evaluate(traffic.problem.robots[robot], stops, legs, [0.0] * len(legs))
    duration = max(stats.duration, reached.item(-1))
    in_time = duration <= widened(traffic.problem.finish_by)
    return stats._replace(duration=duration, feasible=stats.feasible and in_time)


def first_late(itinerary: Itinerary, stats: RouteStats) -> int | None:
    """Find the first activity that is finished after its deadline, or is never reached."""
    for index, (activity, start, dwell) in enumerate(zip(itinerary.activities, stats.starts, stats.dwells)):
        if start == np.inf or start + dwell > widened(activity.stop.latest):
            return index
    return None


def charger_uses(traffic: Traffic, trip: Trip, itinerary: Itinerary) -> list[ChargerUse]:
    """List a trip's charges in chargers of several nodes. The only node of any other keeps robots apart."""
    if not traffic.chargers:
        return []
    return [
        ChargerUse(
            vertex,
            step,
            trip.leaves.item(step - 1) if step else -np.inf,
            trip.arrives.item(step) if step < len(trip.arcs) else np.inf,
        )
        for activity, step in zip(itinerary.activities, trip.stop_steps.tolist())
        if (vertex := traffic.charger_of(activity.stop)) != NONE
    ]


def keeps_limits(traffic: Traffic, trips: Trips, itineraries: Sequence[Itinerary]) -> bool:
    """Tell whether timed trips keep every deadline and reserve, and take each charger in turn."""
    if not traffic.has_limits:
        return True
    users = defaultdict(list)
    for robot, trip in trips.items():
        if not timetable(traffic, robot, trip, itineraries[robot]).feasible:
            return False
        for use in charger_uses(traffic, trip, itineraries[robot]):
            users[use.vertex].append((use.begin, use.end, robot))
    return all(
        robot == other or end <= begin
        for uses in users.values()
        for (_, end, robot), (begin, _, other) in pairwise(sorted(uses))
    )
