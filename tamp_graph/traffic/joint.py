"""The exact last resort: Dijkstra's algorithm over all robots' positions at once.

Any tick can be taken apart into single moves, and rings of three or more robots that turn together.
So those are the only steps searched, and running out of states proves that there is no schedule.
"""

import heapq
import math
from collections.abc import Iterator
from functools import cache
from typing import Any

from tamp_graph.mission.syntax import Formula, literals, truth_table
from tamp_graph.traffic.rules import Schedule, Traffic, by_robot

Positions = tuple[int, ...]


def search_jointly(
    traffic: Traffic, formula: Formula, below: float, states: int
) -> tuple[Schedule | None, bool]:
    """The cheapest schedule that costs less than `below`, and whether the search was complete."""
    goals: list[Any] = list(dict.fromkeys(goal for goal, _ in literals(formula)))
    bit_of = {goal: bit for bit, goal in enumerate(goals)}
    members = [frozenset(goal.nodes(traffic.situation.site).tolist()) for goal in goals]
    lasting = sum(1 << bit_of[goal] for goal in goals if goal.kind != "end")

    @cache
    def met_at(robot: int, node: int) -> int:
        return sum(
            1 << bit for bit, goal in enumerate(goals) if goal.robot in (None, robot) and node in members[bit]
        )

    touching = [(bit, steps) for bit, goal in enumerate(goals) if (steps := goal.steps(traffic.roadmap))]

    def touched(before: Positions, after: Positions) -> int:
        return sum(
            1 << bit
            for bit, steps in touching
            if any(
                goals[bit].robot in (None, robot) and step in steps
                for robot, step in enumerate(zip(before, after))
            )
        )

    @cache
    def holds(met: int) -> bool:
        return bool(truth_table(formula, lambda goal: met >> bit_of[goal]) & 1)

    def arrive(positions: Positions, met: int) -> tuple[Positions, int]:
        met &= lasting
        for robot, node in enumerate(positions):
            met |= met_at(robot, node)
        return positions, met

    start = arrive(tuple(traffic.situation.starts), 0)
    best: dict[tuple[Positions, int], tuple[float, Any]] = {start: (0.0, None)}
    queue = [(0.0, start)]
    while queue:
        cost, state = heapq.heappop(queue)
        if cost > best[state][0]:
            continue
        if holds(state[1]):
            ticks = []
            while state:
                ticks.append(list(state[0]))
                state = best[state][1]
            return traffic.hurried(by_robot(ticks[::-1])), True
        if len(best) > states:
            return None, False
        for positions, step in _steps(traffic, state[0]):
            following = arrive(positions, state[1] | touched(state[0], positions))
            if cost + step < min(below, best.get(following, (math.inf,))[0]):
                best[following] = cost + step, state
                heapq.heappush(queue, (cost + step, following))
    return None, True


def _steps(traffic: Traffic, at: Positions) -> Iterator[tuple[Positions, float]]:
    standing = {node: robot for robot, node in enumerate(at)}
    for robot, here in enumerate(at):
        for there, cost in traffic.exits(here).items():
            if there not in standing:
                yield (*at[:robot], there, *at[robot + 1 :]), cost
        chains = [[robot]]  # each ring is found from its lowest robot
        while chains:
            chain = chains.pop()
            traffic.budget.require_time()  # a dense crowd has very many rings
            for there in traffic.exits(at[chain[-1]]):
                other = standing.get(there, -1)
                if other > robot and other not in chain:
                    chains.append([*chain, other])
                elif other == robot and len(chain) > 2:
                    turned = dict(zip(chain, (at[member] for member in [*chain[1:], robot])))
                    if len({traffic.lane(at[member], node) for member, node in turned.items()}) == len(chain):
                        cost = sum(traffic.exits(at[member])[node] for member, node in turned.items())
                        yield tuple(turned.get(member, node) for member, node in enumerate(at)), cost
