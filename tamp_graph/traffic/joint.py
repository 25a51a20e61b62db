"""The exact last resort: Dijkstra's algorithm over all robots' positions at once.

Any tick can be taken apart into single moves, and rings of three or more robots that turn together.
So those are the only steps searched, and running out of states proves that there is no schedule.
"""

import heapq
import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from tamp_graph.mission.syntax import Formula, literals, truth_table
from tamp_graph.solvers.direct.goals import Agenda, Goal
from tamp_graph.traffic.rules import Schedule, Traffic, by_robot

Positions = tuple[int, ...]


class _State(NamedTuple):
    positions: Positions
    met: int
    """The goals that are no chains, as bits."""
    progress: tuple[tuple[int, int], ...]
    """[chain]: the robot that has begun it, and how many of its regions that robot has done."""


def search_jointly(
    traffic: Traffic, formula: Formula, below: float, states: int
) -> tuple[tuple[Schedule, list[Agenda]] | None, bool]:
    """The cheapest schedule that costs less than `below`, and whether the search was complete."""
    mission = _Mission(traffic, formula)
    best: dict[_State, tuple[float, Any]] = {mission.start: (0.0, None)}
    queue = [(0.0, mission.start)]
    while queue:
        cost, state = heapq.heappop(queue)
        if cost > best[state][0]:
            continue
        if mission.holds(state.met, state.progress):
            trail = [state]
            while previous := best[trail[-1]][1]:
                trail.append(previous)
            ticks = [list(each.positions) for each in reversed(trail)]
            return (traffic.hurried(by_robot(ticks)), mission.agendas(trail[::-1])), True
        if len(best) > states:
            return None, False
        moves = (
            (mission.arrive(state, positions), step) for positions, step in _steps(traffic, state.positions)
        )
        for following, step in (*mission.stops(state), *moves):
            if cost + step < min(below, best.get(following, (math.inf,))[0]):
                best[following] = cost + step, state
                heapq.heappush(queue, (cost + step, following))
    return None, True


class _Mission:
    """How moves and stops change what has been met."""

    def __init__(self, traffic: Traffic, formula: Formula) -> None:
        site, self._formula = traffic.situation.site, formula
        goals: list[Any] = list(dict.fromkeys(goal for goal, _ in literals(formula)))
        self._goals = [goal for goal in goals if not goal.is_chain]
        self._chains = [goal for goal in goals if goal.is_chain]
        self._members = [frozenset(goal.nodes(site).tolist()) for goal in self._goals]
        self._inside = cache(lambda region: frozenset(site.regions[region].nodes.tolist()))
        self._capacities = [site.vehicle(robot).capacity for robot in site.robots]
        self._lasting = sum(1 << bit for bit, goal in enumerate(self._goals) if goal.kind != "end")
        self._touching = [
            (bit, steps) for bit, goal in enumerate(self._goals) if (steps := goal.steps(traffic.roadmap))
        ]
        self._met_at, self.holds = cache(self._goals_at), cache(self._holds)
        starts = tuple(traffic.situation.starts)
        self.start = self.arrive(_State(starts, 0, ((0, 0),) * len(self._chains)), starts)

    def arrive(self, state: _State, positions: Positions) -> _State:
        met = state.met & self._lasting
        for robot, node in enumerate(positions):
            met |= self._met_at(robot, node)
        for bit, steps in self._touching:
            moves = enumerate(zip(state.positions, positions))
            met |= (
                any(self._goals[bit].robot in (None, robot) and step in steps for robot, step in moves) << bit
            )
        return _State(positions, met, state.progress)

    def stops(self, state: _State) -> Iterator[tuple[_State, float]]:
        """A robot does the next region of a chain where it stands, which costs nothing."""
        for number, (goal, (owner, done)) in enumerate(zip(self._chains, state.progress)):
            for robot, node in enumerate(state.positions) if done < len(goal.regions) else ():
                free = (
                    robot == owner
                    if done
                    else goal.robot in (None, robot) and self._has_room(state, robot, goal)
                )
                if free and node in self._inside(goal.regions[done]):
                    progress = (*state.progress[:number], (robot, done + 1), *state.progress[number + 1 :])
                    yield state._replace(progress=progress), 0.0

    def agendas(self, trail: list[_State]) -> list[Agenda]:
        agendas: list[Agenda] = [[] for _ in self._capacities]
        for before, after in pairwise(trail):
            for goal, (_, earlier), (robot, done) in zip(self._chains, before.progress, after.progress):
                if goal.job is not None and done > earlier:
                    agendas[robot].append((goal, earlier))
        return agendas

    def _has_room(self, state: _State, robot: int, goal: Goal) -> bool:
        held = (other.kind == "carry" and at == (robot, 1) for other, at in zip(self._chains, state.progress))
        return goal.kind != "carry" or sum(held) < self._capacities[robot]

    def _goals_at(self, robot: int, node: int) -> int:
        concerned = (
            goal.robot in (None, robot) and node in nodes for goal, nodes in zip(self._goals, self._members)
        )
        return sum(meets << bit for bit, meets in enumerate(concerned))

    def _holds(self, met: int, progress: tuple[tuple[int, int], ...]) -> bool:
        values = {goal: met >> bit for bit, goal in enumerate(self._goals)}
        for goal, (_, done) in zip(self._chains, progress):
            if 0 < done < len(goal.regions):
                return False
            values[goal] = int(done > 0)
        return bool(truth_table(self._formula, values.__getitem__) & 1)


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
