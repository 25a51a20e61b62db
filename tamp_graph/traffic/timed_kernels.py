"""These kernels search the robots' joint state space in time, with windows, batteries and worth.

It is label setting, as for shortest paths with resources: Irnich and Desaulniers, "Shortest Path Problems
with Resource Constraints", 2005. Moves are made in the order in which they begin, each as soon as its robot
and its way are free. Every schedule can be put in that order and then be no later, so a search that runs out
of labels has found the best one. Chargers of several nodes are left unguarded, which only adds schedules.
"""

import heapq
from typing import NamedTuple

import numpy as np

from tamp_graph.problem.automaton import STAGES, is_done
from tamp_graph.problem.score import TOLERANCE
from tamp_graph.runtime.compiled import inner_kernel, kernel, record_type
from tamp_graph.runtime.lookup import find_row
from tamp_graph.traffic.conflict_graph import NONE, ConflictGraph, are_near
from tamp_graph.traffic.joint_kernels import JointProblem, apply_action, list_actions

CHARGE = -(2**30)
"""The action of charging. The others are numbered as in `list_actions`."""

ROBOT = record_type([(name, "f8") for name in ("pace", "spent", "usable", "charge_pace")])
"""A robot's seconds for each unit of distance at its top speed, and its `Drain`."""
WINDOW = record_type([(name, "f8") for name in ("earliest", "latest", "onward")])
"""`onward` is the least distance to the same task's next stop."""

_LABEL = record_type(
    [
        *((name, "f8") for name in ("distance", "now")),
        *((name, "i4") for name in ("state", "parent", "next", "robot", "action", "dominated")),
    ]
)
"""`now` is when the latest move began. `next` has the same state."""
_CLOCK = record_type(
    [*((name, "f8") for name in ("ready", "arrives", "spent")), ("tail", "i4"), ("along", "i4")]
)
"""A robot is free to act from `ready`. Until it `arrives`, it occupies the vertices `tail` and `along`."""


class TimedProblem(NamedTuple):
    """Gathers what a timed search reads beside the map and the automaton."""

    joint: JointProblem
    robots: np.ndarray
    seconds: np.ndarray
    """[robot, arc]"""
    windows: np.ndarray
    """[set of the automaton]"""
    distances: np.ndarray
    """[set, node]: from the node to the set."""
    worths: np.ndarray
    """[goal]"""
    is_charger: np.ndarray
    """[node]"""
    finish_by: float
    minimize_time: bool
    time_matters: bool
    """It is minimized or limited. Otherwise a label dominates others however late it is."""


class TimedLabels(NamedTuple):
    """Stores the labels generated so far, and the joint states that they are in."""

    labels: np.ndarray
    """Label 0 stands for none, and label 1 is the first."""
    clocks: np.ndarray
    """[label, robot]"""
    states: np.ndarray
    slots: np.ndarray
    newest: np.ndarray
    """[state]: its last label."""

    @staticmethod
    def of(start: list[int], spent: np.ndarray, most: int) -> "TimedLabels":
        """Allocate room for `most` labels, of which the first is in the state `start`."""
        space = TimedLabels(
            np.zeros(most, _LABEL),
            np.zeros((most, len(spent)), _CLOCK),
            np.zeros((most, len(start)), np.int32),
            np.zeros(2 << most.bit_length(), np.int32),
            np.zeros(most, np.int32),
        )
        space.states[0] = start
        space.clocks["spent"][1] = spent
        return space


@kernel
def best_schedule(
    problem: TimedProblem, space: TimedLabels, best: np.ndarray, stop: np.ndarray
) -> tuple[int, bool]:
    """Search for schedules that beat `best`, which holds the worth forgone, the makespan and the distance.

    Each that is found lowers `best`. Returns the last one's label or 0, and whether the search was complete.
    """
    joint = problem.joint
    labels = space.labels
    stack = np.empty(len(joint.automaton.program), np.int64)
    most = len(problem.robots) * (joint.automaton.lasting + 2) + len(joint.adjacency.costs)
    actions = np.empty((most, 2), np.int64)
    needs = np.empty(len(problem.robots))
    find_row(space.states, space.slots, 0)
    space.newest[0] = 1
    queue = [(0.0, 0.0, 0.0, 0.0, 1)]
    states = 1
    count = 2
    found = 0
    while queue:
        forgone, makespan, distance, _, index = heapq.heappop(queue)
        if labels[index].dominated or not _beats(forgone, makespan, distance, best):
            continue
        state = space.states[labels[index].state]
        if is_done(joint.automaton, state, stack) and _record(problem, space, index, best):
            found = index
        for step in range(_list_timed_actions(problem, space, index, actions)):
            if stop[0] or count == len(labels):
                return found, False
            robot, action = actions[step, 0], actions[step, 1]
            if not _act(problem, space, index, robot, action, count, space.states[states]):
                continue
            forgone, makespan, distance = _lower_bound(problem, space, count, space.states[states], needs)
            if distance == np.inf or not _beats(forgone, makespan, distance, best):
                continue
            labels[count].state = find_row(space.states, space.slots, states)
            states = max(states, labels[count].state + 1)
            if _admit(problem, space, count):
                busy = 0.0
                for other in range(len(problem.robots)):
                    busy += space.clocks[count, other].ready
                heapq.heappush(queue, (forgone, makespan, distance, busy, count))
                count += 1
    return found, True


@inner_kernel
def _beats(forgone: float, makespan: float, distance: float, best: np.ndarray) -> bool:
    """Tell whether a score is better than `best` by more than rounding."""
    nearly = 1 - TOLERANCE
    if forgone < best[0] * nearly or best[0] < forgone * nearly:
        return forgone < best[0]
    if makespan < best[1] * nearly or best[1] < makespan * nearly:
        return makespan < best[1]
    return distance < best[2] * nearly


@inner_kernel
def _record(problem: TimedProblem, space: TimedLabels, index: int, best: np.ndarray) -> bool:
    """Make the score of a finished schedule the best, if it beats that."""
    label = space.labels[index]
    robots = len(problem.robots)
    forgone = makespan = 0.0
    for goal in range(problem.joint.automaton.lasting):
        forgone += 0.0 if space.states[label.state, robots + goal] else problem.worths[goal]
    for robot in range(robots if problem.minimize_time else 0):
        makespan = max(makespan, space.clocks[index, robot].ready)
    if not _beats(forgone, makespan, label.distance, best):
        return False
    best[0], best[1], best[2] = forgone, makespan, label.distance
    return True


@inner_kernel
def _list_timed_actions(problem: TimedProblem, space: TimedLabels, index: int, actions: np.ndarray) -> int:
    state = space.states[space.labels[index].state]
    count = list_actions(problem.joint, state, actions)
    for robot in range(len(problem.robots)):
        if problem.is_charger[state[robot]] and space.clocks[index, robot].spent > 0:
            actions[count, 0] = robot
            actions[count, 1] = CHARGE
            count += 1
    return count


@inner_kernel
def _act(
    problem: TimedProblem,
    space: TimedLabels,
    parent: int,
    robot: int,
    action: int,
    index: int,
    following: np.ndarray,
) -> bool:
    """Write the label and the state that follow from an action. False if that breaks a rule."""
    automaton = problem.joint.automaton
    state = space.states[space.labels[parent].state]
    space.labels[index] = space.labels[parent]
    for other in range(len(problem.robots)):
        space.clocks[index, other] = space.clocks[parent, other]
    label = space.labels[index]
    label.parent, label.robot, label.action, label.dominated = parent, robot, action, 0
    clock = space.clocks[index, robot]
    if action == CHARGE:
        for column in range(len(state)):
            following[column] = state[column]
        clock.ready += clock.spent * problem.robots[robot].charge_pace
        clock.spent = 0.0
    elif not apply_action(problem.joint, state, robot, action, following):
        return False
    elif action < 0:
        goal = -1 - action
        stop = automaton.goals[goal].first_set + state[len(problem.robots) + goal] % STAGES
        clock.ready = max(clock.ready, problem.windows[stop].earliest) + automaton.dwells[stop]
        if clock.ready > problem.windows[stop].latest:
            return False
    elif not _drive(problem, space, index, robot, state[robot], action):
        return False
    return clock.ready <= problem.finish_by


@inner_kernel
def _drive(problem: TimedProblem, space: TimedLabels, index: int, robot: int, tail: int, arc: int) -> bool:
    """Time a move, after every move under way that it conflicts with. False if the battery forbids it."""
    adjacency, conflicts = problem.joint[:2]
    label = space.labels[index]
    clock = space.clocks[index, robot]
    head = conflicts.of_node[adjacency.heads[arc]]
    along = conflicts.of_arc[arc]
    label.now = clock.ready
    for other in range(len(problem.robots)):
        theirs = space.clocks[index, other]
        if theirs.arrives > label.now and (
            _is_near_move(conflicts, head, theirs.tail, theirs.along)
            or (along != NONE and _is_near_move(conflicts, along, theirs.tail, theirs.along))
        ):
            label.now = theirs.arrives
    for other in range(len(problem.robots)):
        space.clocks[index, other].ready = max(space.clocks[index, other].ready, label.now)
    clock.ready = clock.arrives = label.now + problem.seconds[robot, arc]
    clock.tail, clock.along = conflicts.of_node[tail], along
    label.distance += adjacency.costs[arc]
    if problem.robots[robot].usable < np.inf:
        clock.spent += adjacency.costs[arc]
    return clock.spent <= problem.robots[robot].usable


@inner_kernel
def _is_near_move(conflicts: ConflictGraph, vertex: int, tail: int, along: int) -> bool:
    return are_near(conflicts, vertex, tail) or (along != NONE and are_near(conflicts, vertex, along))


@inner_kernel
def _lower_bound(
    problem: TimedProblem, space: TimedLabels, index: int, state: np.ndarray, needs: np.ndarray
) -> tuple[float, float, float]:
    """Bound the score of any schedule through a label, by its hardest goals. A dead end's is infinite.

    A job that can no longer be done forgoes its worth. A schedule that forgoes no more does all the others.
    """
    automaton = problem.joint.automaton
    robots = len(problem.robots)
    forgone = makespan = furthest = 0.0
    for robot in range(robots):
        needs[robot] = 0.0
        makespan = max(makespan, space.clocks[index, robot].ready)
    for number in range(len(automaton.goals)):
        goal = automaton.goals[number]
        owner, done = divmod(state[robots + number] if number < automaton.lasting else 0, STAGES)
        if done == goal.sets or not (done or goal.required or problem.worths[number] > 0):
            continue
        soonest = nearest = np.inf
        able = last_able = 0
        for robot in range(robots):
            if owner == robot if done else automaton.allowed[number, robot]:
                time, distance = _alone(
                    problem,
                    robot,
                    state[robot],
                    space.clocks[index, robot].ready,
                    goal.first_set + done,
                    goal.first_set + goal.sets,
                )
                if time < np.inf:
                    soonest, nearest = min(soonest, time), min(nearest, distance)
                    able, last_able = able + 1, robot
        if able == 0 and (done or goal.required):
            return np.inf, np.inf, np.inf
        if able == 0:
            forgone += problem.worths[number]
        else:
            makespan = max(makespan, soonest)
            furthest = max(furthest, nearest)
            needs[last_able] = max(needs[last_able], nearest if able == 1 else 0.0)
    together = 0.0
    for robot in range(robots):
        together += needs[robot]
    distance = space.labels[index].distance + max(furthest, together)
    return forgone, makespan if problem.minimize_time else 0.0, distance


@inner_kernel
def _alone(
    problem: TimedProblem, robot: int, node: int, time: float, first: int, end: int
) -> tuple[float, float]:
    """Bound when a robot has made these stops, and how far it drives. The time is infinite if it is late."""
    pace = problem.robots[robot].pace
    distance = problem.distances[first, node]
    time += distance * pace
    for stop in range(first, end):
        window = problem.windows[stop]
        time = max(time, window.earliest) + problem.joint.automaton.dwells[stop]
        if time > min(window.latest, problem.finish_by):
            return np.inf, np.inf
        time += window.onward * pace
        distance += window.onward
    return time, distance


@inner_kernel
def _admit(problem: TimedProblem, space: TimedLabels, index: int) -> bool:
    """Keep a label unless another in its state dominates it, and drop those that it dominates."""
    labels = space.labels
    state = labels[index].state
    before = 0
    at = space.newest[state]
    while at:
        if _dominates(problem, space, at, index):
            return False
        if not _dominates(problem, space, index, at):
            before = at
        else:
            labels[at].dominated = 1
            if before:
                labels[before].next = labels[at].next
            else:
                space.newest[state] = labels[at].next
        at = labels[at].next
    labels[index].next = space.newest[state]
    space.newest[state] = index
    return True


@inner_kernel
def _dominates(problem: TimedProblem, space: TimedLabels, one: int, other: int) -> bool:
    """Tell whether whatever can follow the other label can follow this one, no later and no dearer."""
    nearly = 1 - TOLERANCE / 100
    now = space.labels[other].now
    if space.labels[one].distance * nearly > space.labels[other].distance:
        return False
    for robot in range(len(problem.robots)):
        own = space.clocks[one, robot]
        theirs = space.clocks[other, robot]
        is_same_move = own.tail == theirs.tail and own.along == theirs.along
        blocks_longer = own.arrives * nearly > (max(now, theirs.arrives) if is_same_move else now)
        is_later = own.ready * nearly > theirs.ready or blocks_longer
        if own.spent * nearly > theirs.spent or (problem.time_matters and is_later):
            return False
    return True
