"""From a schedule's ticks to seconds, for robots that differ in speed and stop for their jobs."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from tamp_graph.plan.result import Stop
from tamp_graph.traffic.rules import Schedule, Traffic


def times_of(
    traffic: Traffic, schedule: Schedule, stops: Sequence[Sequence[Stop]]
) -> tuple[list[list[float]], float]:
    """[robot][step]: when it is reached; and when the last robot is done.

    Robots keep their order through each node, and one arrives only once the one before is a step further.
    """
    site = traffic.situation.site
    speeds = [site.vehicle(robot).speed for robot in site.robots]
    dwells: list[dict[int, float]] = [defaultdict(float) for _ in schedule]
    for robot, own in enumerate(stops):
        for stop in own:
            dwells[robot][stop.step] += site.regions[stop.region].dwell
    times, ready = [[0.0] for _ in schedule], [dwell[0] for dwell in dwells]
    clear_from: dict[object, float] = {}  # by node and by lane
    for before, after in pairwise(zip(*schedule)):
        movers = {here: robot for robot, here in enumerate(before) if here != after[robot]}
        arrivals = {}
        for here, robot in movers.items():
            there = after[robot]
            leaves = max(ready[robot], clear_from.get(traffic.lane(here, there), 0.0))
            arrivals[robot] = max(
                leaves + traffic.exits(here)[there] / speeds[robot], clear_from.get(there, 0.0)
            )
        _hold_followers(
            arrivals, {movers[after[robot]]: robot for robot in arrivals if after[robot] in movers}
        )
        for here, robot in movers.items():
            clear_from[here] = clear_from[traffic.lane(here, after[robot])] = arrivals[robot]
            ready[robot] = arrivals[robot] + dwells[robot].get(len(times[robot]), 0.0)
            times[robot].append(arrivals[robot])
    return times, max(ready)


def _hold_followers(arrivals: dict[int, float], follower_of: dict[int, int]) -> None:
    for leader in follower_of:
        while (follower := follower_of.get(leader)) is not None and arrivals[follower] < arrivals[leader]:
            arrivals[follower], leader = arrivals[leader], follower
