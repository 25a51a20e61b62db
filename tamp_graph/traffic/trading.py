"""Driving the planned routes, where a robot in another's way takes over the rest of its route.

A trade changes who drives an arc, never which arcs are driven, so the cost does not rise. If robots are
interchangeable and routes end on different nodes, some robot can always move, so this always finishes.
"""

from collections.abc import Sequence
from typing import Any

from tamp_graph.mission.syntax import Formula, literals
from tamp_graph.solvers.direct.goals import Agenda, holds, stops_on
from tamp_graph.traffic.rules import Schedule, Traffic, by_robot


def drive_with_trades(
    traffic: Traffic, formula: Formula, paths: list[list[int]], agendas: Sequence[Agenda] = ()
) -> Schedule | None:
    """None if robots that may not trade are stuck. A robot keeps its jobs, and so the way to its stops."""
    goals: list[Any] = [goal for goal, _ in literals(formula)]
    named = {goal.robot for goal in goals} | {robot for robot, agenda in enumerate(agendas) if agenda}
    if any(goal.kind == "then" for goal in goals):
        named.update(range(len(paths)))
    ticks = [[path[0] for path in paths]]
    ahead = [path[1:] for path in paths]

    def trade(new: dict[int, list[int]]) -> bool:
        traffic.budget.require_time()
        if not named.isdisjoint(new):
            whole = [[*past, *new.get(robot, ahead[robot])] for robot, past in enumerate(by_robot(ticks))]
            site, changed = traffic.situation.site, new if agendas else ()
            if any(stops_on(site, whole[robot], agendas[robot]) is None for robot in changed):
                return False
            if not holds(formula, traffic.roadmap, whole, agendas):
                return False
        for robot, route in new.items():
            ahead[robot] = route
        return True

    while any(ahead):
        at = ticks[-1]
        standing = {node: robot for robot, node in enumerate(at)}
        while any(trade(new) for robot in range(len(at)) if (new := _helpful_trade(robot, ahead, standing))):
            pass
        longest_first = sorted(
            (robot for robot in range(len(at)) if ahead[robot]), key=lambda r: -len(ahead[r])
        )
        granted = traffic.movers(at, {robot: ahead[robot][0] for robot in longest_first})
        if not granted:
            return None if longest_first else by_robot(ticks)
        for robot in granted:
            ahead[robot] = ahead[robot][1:]
        ticks.append([granted.get(robot, node) for robot, node in enumerate(at)])
    return by_robot(ticks)


def _helpful_trade(
    robot: int, ahead: list[list[int]], standing: dict[int, int]
) -> dict[int, list[int]] | None:
    """New routes for a robot and the parked one before it, or for a ring that waits on itself."""
    ring = [robot]
    while ahead[ring[-1]] and (other := standing.get(ahead[ring[-1]][0])) is not None:
        if other == robot:
            return {front: ahead[back][1:] for back, front in zip(ring, [*ring[1:], robot])}
        if other in ring:
            return None
        ring.append(other)
    if len(ring) == 2 and not ahead[ring[1]] and len(ahead[robot]) > 1:
        return {robot: ahead[robot][:1], ring[1]: ahead[robot][1:]}
    return None
