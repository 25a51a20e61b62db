"""Relocate and swap moves reassign jobs, since routing does not know that robots queue at stations."""

import random

from tamp_graph.problem.evaluate import RouteStats, evaluate
from tamp_graph.problem.itineraries import Itinerary
from tamp_graph.problem.routes import Activity
from tamp_graph.traffic.path_table import PathTable

_DRAWS = 40


def draw_exchange(table: PathTable, robot: int, rng: random.Random) -> dict[int, Itinerary] | None:
    """Draw itineraries that might let this robot finish sooner: one of its jobs moves, or is swapped."""
    for _ in range(_DRAWS):
        other = robot if rng.random() < 0.2 else rng.randrange(table.count)
        activities = {one: list(table.itineraries[one].activities) for one in (robot, other)}
        given = _remove_job(activities[robot], rng)
        taken = _remove_job(activities[other], rng) if rng.random() < 0.8 else []
        if not given:
            return None
        moves = (other, given), (robot, taken)
        if not all(table.traffic.problem.may_do(one, job[0].task) for one, job in moves if job):
            continue
        for one, job in moves:
            _insert(activities[one], job, rng)
        itineraries = {
            one: table.itineraries[one]._replace(activities=own) for one, own in activities.items()
        }
        estimates = (_estimate(table, *own) for own in itineraries.items())
        changed = activities[robot] != table.itineraries[robot].activities
        if changed and all(each.feasible and each.duration < table.trips[robot].finish for each in estimates):
            return itineraries
    return None


def _remove_job(activities: list[Activity], rng: random.Random) -> list[Activity]:
    """Take the stops of a random job out of the list, and return them."""
    jobs = [task for task, stage, _ in activities if task.job is not None and stage == 0]
    job = rng.choice(jobs) if jobs else None
    removed = [activity for activity in activities if activity.task == job]
    activities[:] = [activity for activity in activities if activity.task != job]
    return removed


def _insert(activities: list[Activity], job: list[Activity], rng: random.Random) -> None:
    """Put a job's stops into the list at random, and mostly in one piece."""
    place = rng.randint(0, len(activities))
    for activity in job:
        activities.insert(place, activity)
        place = place + 1 if rng.random() < 0.8 else rng.randint(place + 1, len(activities))


def _estimate(table: PathTable, robot: int, itinerary: Itinerary) -> RouteStats:
    """Evaluate an itinerary roughly, up to its last stop."""
    problem = table.traffic.problem
    stops = [activity.stop for activity in itinerary.activities]
    at = problem.robots[robot].node
    legs = []
    for stop in stops:
        nodes = stop.nodes(problem.site)
        legs.append(table.costs_to_go.distances_to(nodes, itinerary.avoided).item(at))
        at = nodes.item(len(nodes) // 2)
    return evaluate(problem.robots[robot], stops, legs)
