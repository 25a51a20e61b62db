"""A formula becomes a finite automaton in arrays, for searches that move robots one node at a time.

A state is a row of numbers: each robot's node, and then one for each goal that is not an end. That is 0
until a visit or a touch is met. For any other task it is its robot times `STAGES`, plus the stops made.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from tamp_graph.mission.syntax import And, Not, Or, conjuncts, literals
from tamp_graph.problem.goals import End, Goal, GoalFormula, Task, Touch
from tamp_graph.problem.model import Problem
from tamp_graph.problem.score import widened
from tamp_graph.runtime.compiled import inner_kernel, record_type
from tamp_graph.runtime.lookup import is_among

VISIT, CHAIN, END = range(3)
ANYONE = -1
STAGES = 128

_TRUE_GOAL, _FALSE_GOAL, _ALL, _ANY = range(4)
_GOAL = record_type([(name, "i8") for name in ("kind", "robot", "first_set", "sets", "banned", "required")])


class Automaton(NamedTuple):
    """Holds a formula's goals, their sets of nodes, and the program that evaluates it.

    It knows skills and loads, but no windows or batteries. A task with a worth is a goal like any other.
    """

    goals: np.ndarray
    """Ends come last. A goal has a set for each stage, and is `banned` if it must never be met."""
    lasting: int
    """How many have a number in the state. Ends need none, unless robots `retire`."""
    first: np.ndarray
    """[set]: where its members begin."""
    members: np.ndarray
    """Nodes, and for a touch also arcs, which are numbered after the nodes."""
    dwells: np.ndarray
    """[set]: the seconds that a stop there takes."""
    program: np.ndarray
    """The formula in postfix order. [operation]: its code, and its goal or its number of operands."""
    capacities: np.ndarray
    """[robot]: the room that it has at its start."""
    loads: np.ndarray
    """[set]: what its task has added to the robot's load, once the stop there is made."""
    allowed: np.ndarray
    """[goal, robot]: the goal concerns the robot, which has any skills that it takes."""


def goals_of(formula: GoalFormula) -> list[Goal]:
    """List a formula's goals in the order of its automaton, with the ends last."""
    return sorted(
        dict.fromkeys(goal for goal, _ in literals(formula)), key=lambda goal: isinstance(goal, End)
    )


def automaton_of(problem: Problem, formula: GoalFormula, robots: Sequence[int]) -> Automaton:
    """Build a formula's automaton for some of a problem's robots, numbered by their place in `robots`."""
    goals = goals_of(formula)
    required = set(conjuncts(formula))
    numbers = {robot: number for number, robot in enumerate(robots)}
    sets: list[np.ndarray] = []
    dwells: list[float] = []
    loads: list[float] = []
    allowed = np.ones((len(goals), len(robots)), bool)
    rows = []
    for number, goal in enumerate(goals):
        own = _sets_of(problem, goal)
        robot = ANYONE if goal.robot is None else numbers[goal.robot]
        rows.append((_kind_of(goal), robot, len(sets), len(own), Not(goal) in required, goal in required))
        sets += own
        if isinstance(goal, Task):
            dwells += [stop.dwell for stop in goal.stops]
            loads += accumulate(stop.load_change for stop in goal.stops)
            allowed[number] = [problem.may_do(each, goal) for each in robots]
        else:
            dwells.append(0.0)
            loads.append(0.0)
            allowed[number] = [goal.robot in (None, each) for each in robots]
    fleet = [problem.robots[robot] for robot in robots]
    return Automaton(
        np.array(rows, _GOAL),
        sum(not isinstance(goal, End) for goal in goals),
        np.cumsum([0, *map(len, sets)]),
        np.concatenate([np.zeros(0, np.int64), *sets]),
        np.array(dwells, float),
        np.array(_postfix(formula, {goal: number for number, goal in enumerate(goals)}), np.int64),
        np.array([widened(robot.capacity) - robot.aboard for robot in fleet], float),
        np.array(loads, float),
        allowed,
    )


def _kind_of(goal: Goal) -> int:
    if isinstance(goal, Task) and not goal.is_visit:
        return CHAIN
    return END if isinstance(goal, End) else VISIT


def _sets_of(problem: Problem, goal: Goal) -> list[np.ndarray]:
    site = problem.site
    if isinstance(goal, Task):
        return [stop.nodes(site) for stop in goal.stops]
    if isinstance(goal, Touch) and goal.region in site.touchable:
        return [np.union1d(goal.nodes(site), site.map.size + problem.roadmap.arcs_touching(goal.region))]
    return [goal.nodes(site)]


def _postfix(formula: GoalFormula, numbers: dict[GoalFormula, int]) -> list[tuple[int, int]]:
    if isinstance(formula, And | Or):
        operands = [operation for part in formula.operands for operation in _postfix(part, numbers)]
        return [*operands, (_ALL if isinstance(formula, And) else _ANY, len(formula.operands))]
    if isinstance(formula, Not):
        return [(_FALSE_GOAL, numbers[formula.operand])]
    return [(_TRUE_GOAL, numbers[formula])]


@inner_kernel
def _is_in(automaton: Automaton, number: int, member: int) -> bool:
    return is_among(automaton.members, automaton.first[number], automaton.first[number + 1], member)


@inner_kernel
def arrive(automaton: Automaton, state: np.ndarray, robot: int, arc_member: int) -> bool:
    """Record what a robot meets by coming to its node over this arc. False if that is banned."""
    robots = len(automaton.capacities)
    for number in range(automaton.lasting):
        goal = automaton.goals[number]
        open_to_it = goal.kind == VISIT and goal.robot in (ANYONE, robot) and not state[robots + number]
        if open_to_it and (
            _is_in(automaton, goal.first_set, state[robot]) or _is_in(automaton, goal.first_set, arc_member)
        ):
            if goal.banned:
                return False
            state[robots + number] = 1
    return True


@inner_kernel
def may_stop(automaton: Automaton, state: np.ndarray, robot: int, number: int) -> bool:
    """Tell whether a robot can make the next stop of this goal where it stands."""
    robots = len(automaton.capacities)
    goal = automaton.goals[number]
    owner, done = divmod(state[robots + number], STAGES)
    is_open_to_it = owner == robot if done else automaton.allowed[number, robot]
    if goal.kind != CHAIN or done == goal.sets or not is_open_to_it:
        return False
    if not _is_in(automaton, goal.first_set + done, state[robot]):
        return False
    added = automaton.loads[goal.first_set + done] - (
        automaton.loads[goal.first_set + done - 1] if done else 0
    )
    if added <= 0:
        return True
    for other in range(automaton.lasting):
        owner, done = divmod(state[robots + other], STAGES)
        if done and owner == robot:
            added += automaton.loads[automaton.goals[other].first_set + done - 1]
    return added <= automaton.capacities[robot]


@inner_kernel
def retire(automaton: Automaton, state: np.ndarray, robot: int) -> bool:
    """Record the ends that a robot meets, and forget the robot. False if it may not stop here, or not yet."""
    robots = len(automaton.capacities)
    for number in range(automaton.lasting):
        goal = automaton.goals[number]
        slot = robots + number
        if (
            goal.kind == END
            and goal.robot in (ANYONE, robot)
            and _is_in(automaton, goal.first_set, state[robot])
        ):
            state[slot] = 1
        state[slot] %= STAGES
        left_undone = state[slot] < goal.sets and (state[slot] > 0 or (goal.required and goal.robot == robot))
        if left_undone or (goal.banned and state[slot]):
            return False
    state[robot] = 0
    return True


@inner_kernel
def is_done(automaton: Automaton, state: np.ndarray, stack: np.ndarray) -> bool:
    """Tell whether the formula holds, with no chain left half done."""
    robots = len(automaton.capacities)
    height = 0
    for number in range(automaton.lasting):
        if 0 < state[robots + number] % STAGES < automaton.goals[number].sets:
            return False
    for operation in range(len(automaton.program)):
        code, argument = automaton.program[operation, 0], automaton.program[operation, 1]
        if code in (_ALL, _ANY):
            true = 0
            for _ in range(argument):
                height -= 1
                true += stack[height]
            stack[height] = true == argument if code == _ALL else true > 0
        else:
            stack[height] = _is_met(automaton, state, argument) == (code == _TRUE_GOAL)
        height += 1
    return stack[0] != 0


@inner_kernel
def _is_met(automaton: Automaton, state: np.ndarray, number: int) -> bool:
    robots = len(automaton.capacities)
    goal = automaton.goals[number]
    if number < automaton.lasting:
        return state[robots + number] != 0
    first, end = (0, robots) if goal.robot == ANYONE else (goal.robot, goal.robot + 1)
    met = False
    for robot in range(first, end):
        met = met or _is_in(automaton, goal.first_set, state[robot])
    return met
