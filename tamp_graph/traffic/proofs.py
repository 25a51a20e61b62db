"""These engines search small missions exhaustively, for the best schedule and the proof that it is."""

import math

from tamp_graph.errors import joined
from tamp_graph.problem.itineraries import asked_of
from tamp_graph.problem.score import IMPOSSIBLE, proves
from tamp_graph.traffic.feasibility import NoSchedule
from tamp_graph.traffic.incumbent import TrafficSearch
from tamp_graph.traffic.joint_search import JointResult, cheapest
from tamp_graph.traffic.timed_search import timed_search

_ROBOTS_IN_A_PROOF = 10
_HARMS = {"windows": "being late", "battery": "running a battery down"}


def prove_cheapest(search: TrafficSearch, states: int) -> None:
    """Search for the cheapest schedule: first for the robots that move, as that may be proof enough."""
    assert search.incumbent
    movers = [robot for robot, trip in sorted(search.incumbent.trips.items()) if len(trip.arcs)]
    everyone = sorted(search.incumbent.trips)
    for robots in [movers, everyone] if 0 < len(movers) < len(everyone) else [everyone]:
        cost = search.incumbent.score.distance
        if proves(search.bound, cost) or len(robots) > _ROBOTS_IN_A_PROOF:
            return
        formula = search.problem.merged if robots is everyone else asked_of(search.problem.merged, robots)
        found = cheapest(search.traffic, formula, robots, cost * (1 - 1e-13), states)
        if not found.complete:
            return
        least = math.fsum(trip.distance for trip in found.trips.values()) if found.trips else cost
        search.bound = max(search.bound, least)
        if found.trips and robots is everyone:
            search.adopt(found)


def prove_in_time(search: TrafficSearch, labels: int) -> None:
    """Search the whole mission for a better schedule, under all its windows, batteries and worth."""
    to_beat = search.incumbent.score if search.incumbent else IMPOSSIBLE
    found, best = timed_search(search.traffic, search.costs_to_go, to_beat, labels)
    if found.complete:
        if best == IMPOSSIBLE:
            harms = (harm for feature, harm in _HARMS.items() if feature in search.problem.features)
            without = joined(["colliding", *harms], "or")
            raise NoSchedule(f"Routes exist, but the robots cannot drive any without {without}.")
        search.prove(best)
    if found.trips and not _adopt_with_fewest_charges(search, found) and search.stuck:
        # Two robots share a charger. These routes are still the best for the other engines to start from.
        search.allocation, _ = search.allocation.adopting(found.trips, found.jobs)
    if search.incumbent and search.is_optimal(search.incumbent.score):
        search.stuck = set()


def _adopt_with_fewest_charges(search: TrafficSearch, found: JointResult) -> bool:
    """Offer trips, and then without each charge in turn, as the timed search makes any that cost nothing.

    Returns whether any of those keeps the limits.
    """
    best = search.adopt(found)
    for robot, activities in found.jobs.items():
        for charge in [activity for activity in reversed(activities) if activity.stop.charges]:
            fewer = [activity for activity in found.jobs[robot] if activity is not charge]
            without = found._replace(jobs={**found.jobs, robot: fewer})
            if (schedule := search.adopt(without)) and (not best or best.score.proves(schedule.score)):
                found = without
                best = schedule
    return best is not None
