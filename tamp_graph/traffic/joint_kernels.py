"""These kernels search the robots' joint state space, one robot's move or stop at a time.

Nothing is pruned, so running out of states proves that there is no schedule. Without a heuristic this is
uniform-cost search. With one it is best-first width search (BFWS): Lipovetzky and Geffner, "Best-First Width
Search: Exploration and Exploitation in Classical Planning", 2017. Here a state is novel if two robots stand
where they have not stood together, and every eighth expansion takes a state that is not. Novelty gets robots
to back out of a corridor, where every step leads further from the end.
"""

import heapq
from typing import NamedTuple

import numpy as np

from tamp_graph.problem.automaton import STAGES, VISIT, Automaton, arrive, is_done, may_stop
from tamp_graph.runtime.compiled import inner_kernel, kernel
from tamp_graph.runtime.lookup import MIX, find_row, mixed
from tamp_graph.traffic.conflict_graph import NONE, ConflictGraph, are_near
from tamp_graph.traffic.trips import Adjacency

EXHAUSTED = -1
GAVE_UP = -2


class JointHeuristic(NamedTuple):
    """Holds each robot's cost-to-go along its itinerary. It has no rows in a uniform-cost search."""

    first: np.ndarray
    """[robot]: its first row. It has one for each activity, and one for its end."""
    goal: np.ndarray
    """[row]"""
    stage: np.ndarray
    """[row]: of a chain."""
    to_go: np.ndarray
    """[row, node]"""
    unwanted: np.ndarray
    """[goal]: whether the itineraries rely on its not being met."""
    unreachable: float
    """Further than any robot is from its end."""


class JointStates(NamedTuple):
    """Stores the joint states generated so far, with their parents and costs."""

    states: np.ndarray
    parent: np.ndarray
    cost: np.ndarray
    slots: np.ndarray
    pairs: np.ndarray
    """A hash set of the pairs seen, as bits. A clash only makes a state wait longer."""

    @staticmethod
    def of(start: list[int], most: int) -> "JointStates":
        """Allocate room for `most` states, of which `start` is the first."""
        states = np.empty((most, len(start)), np.int32)
        bits = most.bit_length()
        states[0] = start
        tables = np.zeros(2 << bits, np.int32), np.zeros(8 << bits, np.uint8)
        return JointStates(states, np.zeros(most, np.int32), np.zeros(most), *tables)


class JointProblem(NamedTuple):
    """Gathers what a joint search reads: the map, the mission's automaton and the heuristic."""

    adjacency: Adjacency
    conflicts: ConflictGraph
    drivable: np.ndarray
    """[arc]"""
    automaton: Automaton
    heuristic: JointHeuristic


@kernel
def search(joint: JointProblem, space: JointStates, below: float, stop: np.ndarray) -> int:
    """Return the index of a goal state that costs less than `below`, or else EXHAUSTED or GAVE_UP."""
    stack = np.empty(len(joint.automaton.program), np.int64)
    count = 1
    turn = 0
    guided = len(joint.heuristic.goal) > 0
    closed = np.zeros(len(space.cost), np.bool_)
    novel, rest = [(0.0, 0)], [(0.0, 0)]
    most = len(joint.automaton.capacities) * (joint.automaton.lasting + 1) + len(joint.adjacency.costs)
    found = np.empty((most, 2), np.int64)
    find_row(space.states, space.slots, 0)
    while novel or rest:
        turn += 1
        index = heapq.heappop(novel if novel and (turn % 8 or not rest) else rest)[1]
        if closed[index]:
            continue
        closed[index] = True
        if is_done(joint.automaton, space.states[index], stack):
            return index
        for step in range(list_actions(joint, space.states[index], found)):
            if stop[0] or count == len(space.cost):
                return GAVE_UP
            robot, action = found[step, 0], found[step, 1]
            cost = space.cost[index] + (joint.adjacency.costs[action] if action >= 0 else 0.0)
            if cost >= below or not apply_action(
                joint, space.states[index], robot, action, space.states[count]
            ):
                continue
            new = find_row(space.states, space.slots, count)
            if new == count or (not guided and cost < space.cost[new]):
                space.parent[new] = index
                space.cost[new] = cost
                count = max(count, new + 1)
                key, phase = _estimate(joint, space.states[new]) if guided else (cost, 0)
                is_novel = guided and (_is_novel(joint, space, new, robot, phase) or action < 0)
                heapq.heappush(novel if is_novel else rest, (key, new))
    return EXHAUSTED


@inner_kernel
def list_actions(joint: JointProblem, state: np.ndarray, found: np.ndarray) -> int:
    """List each robot with an arc that is clear for it, or with -1 less a goal for which it can stop."""
    count = 0
    for robot in range(len(joint.automaton.capacities)):
        for goal in range(joint.automaton.lasting):
            if may_stop(joint.automaton, state, robot, goal):
                found[count, 0] = robot
                found[count, 1] = -1 - goal
                count = count + 1
        for arc in range(joint.adjacency.first[state[robot]], joint.adjacency.first[state[robot] + 1]):
            if joint.drivable[arc] and _is_clear(joint, state, robot, arc):
                found[count, 0] = robot
                found[count, 1] = arc
                count = count + 1
    return count


@inner_kernel
def _is_clear(joint: JointProblem, state: np.ndarray, robot: int, arc: int) -> bool:
    conflicts = joint.conflicts
    head = conflicts.of_node[joint.adjacency.heads[arc]]
    along = conflicts.of_arc[arc]
    for other in range(len(joint.automaton.capacities)):
        there = conflicts.of_node[state[other]]
        if other != robot and (
            are_near(conflicts, head, there) or (along != NONE and are_near(conflicts, along, there))
        ):
            return False
    return True


@inner_kernel
def apply_action(
    joint: JointProblem, state: np.ndarray, robot: int, action: int, following: np.ndarray
) -> bool:
    """Write the state that follows from a robot's action. False if that is banned."""
    for index in range(len(state)):
        following[index] = state[index]
    if action < 0:
        slot = len(joint.automaton.capacities) - 1 - action
        following[slot] = robot * STAGES + state[slot] % STAGES + 1
        return True
    following[robot] = joint.adjacency.heads[action]
    return arrive(joint.automaton, following, robot, len(joint.conflicts.of_node) + action)


@inner_kernel
def _estimate(joint: JointProblem, state: np.ndarray) -> tuple[float, int]:
    """Estimate how far the robots are from their ends, and count the stops and ends that they have made."""
    heuristic = joint.heuristic
    automaton = joint.automaton
    robots = len(joint.automaton.capacities)
    distance = 0.0
    made = 0
    strayed = 0
    for goal in range(automaton.lasting):
        value = state[robots + goal]
        strayed += value * heuristic.unwanted[goal] if automaton.goals[goal].kind == VISIT else value % STAGES
    for robot in range(robots):
        row = heuristic.first[robot]
        while row + 1 < heuristic.first[robot + 1]:
            value = state[robots + heuristic.goal[row]]
            is_chain = automaton.goals[heuristic.goal[row]].kind != VISIT
            if value % STAGES <= heuristic.stage[row] or (is_chain and value // STAGES != robot):
                break
            row = row + 1
            made = made + 1
            strayed = strayed - is_chain
        to_go = heuristic.to_go[row, state[robot]]
        distance = distance + min(to_go, heuristic.unreachable)
        made = made + (to_go == 0)
    return distance * (1 - 1e-9 * made) + max(0, strayed) * heuristic.unreachable, made


@inner_kernel
def _is_novel(joint: JointProblem, space: JointStates, index: int, robot: int, phase: int) -> bool:
    """Tell whether the robot that moved forms a pair new to this phase, and mark its pairs as seen."""
    state = space.states
    novel = False
    mask = np.uint64(8 * len(space.pairs) - 1)
    own = mixed(mixed(mixed(MIX, phase), robot), state[index, robot])
    for other in range(len(joint.automaton.capacities)):
        bit = mixed(own + mixed(mixed(mixed(MIX, phase), other), state[index, other]), 0) & mask
        byte, flag = bit >> np.uint64(3), np.uint8(1 << np.int64(bit & np.uint64(7)))
        novel = novel or not space.pairs[byte] & flag
        space.pairs[byte] |= flag
    return novel
