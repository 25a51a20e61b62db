"""Changes to who does which job, and when. The plain plan does not know that robots queue at stations."""

import random
from itertools import accumulate

from tamp_graph.traffic.board import Board
from tamp_graph.traffic.duties import Call, Duty

_DRAWS = 40


def draw_handover(board: Board, robot: int, rng: random.Random) -> dict[int, Duty] | None:
    """New duties that might let this robot finish sooner: one of its jobs moves, or is swapped."""
    for _ in range(_DRAWS):
        other = robot if rng.random() < 0.2 else rng.randrange(board.count)
        calls = {robot: list(board.duties[robot].calls), other: list(board.duties[other].calls)}
        given, taken = (
            _remove_job(calls[robot], rng),
            _remove_job(calls[other], rng) if rng.random() < 0.8 else [],
        )
        if not given:
            return None
        if not (
            _insert(board, other, calls[other], given, rng)
            and _insert(board, robot, calls[robot], taken, rng)
        ):
            continue
        duties = {one: board.duties[one]._replace(calls=own) for one, own in calls.items()}
        changed = duties[robot].calls != board.duties[robot].calls
        if changed and all(_seconds(board, *own) < board.trips[robot].finish for own in duties.items()):
            return duties
    return None


def _remove_job(calls: list[Call], rng: random.Random) -> list[Call]:
    jobs = [call.goal for call in calls if call.goal.job is not None and call.stage == 0]
    job = rng.choice(jobs) if jobs else None
    removed, calls[:] = (
        [call for call in calls if call.goal == job],
        [call for call in calls if call.goal != job],
    )
    return removed


def _insert(board: Board, robot: int, calls: list[Call], job: list[Call], rng: random.Random) -> bool:
    """At random, and mostly in one piece. False if the robot may not do it so."""
    place = rng.randint(0, len(calls))
    for call in job:
        calls.insert(place, call)
        place = place + 1 if rng.random() < 0.8 else rng.randint(place + 1, len(calls))
    aboard = accumulate(1 - 2 * call.stage for call in calls if call.goal.kind == "carry")
    site = board.traffic.site
    capacity = site.vehicle(list(site.robots)[robot]).capacity
    return max(aboard, default=0) <= capacity and all(call.goal.robot in (None, robot) for call in job)


def _seconds(board: Board, robot: int, duty: Duty) -> float:
    """Roughly, until its last call, if it never waits."""
    traffic, distance, dwell = board.traffic, 0.0, 0.0
    at = traffic.starts[robot]
    for call in duty.calls:
        nodes = call.nodes(traffic.site)
        distance += board.errands.distances_to(nodes, duty.avoided).item(at)
        at, dwell = nodes.item(len(nodes) // 2), dwell + call.dwell(traffic.site)
    return distance / traffic.speeds[robot] + dwell
