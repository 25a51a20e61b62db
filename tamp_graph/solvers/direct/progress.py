"""A mission in arrays, and how far a fleet has got with it.

A state is a row of numbers: each robot's node, and then one for each goal that is not an end. That is 0
until a visit or a touch is met. For a chain it is its robot times `STAGES`, plus the regions done.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tamp_graph.mission.syntax import And, Formula, Not, Or, conjuncts, literals
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.runtime.compiled import inner_kernel
from tamp_graph.runtime.lookup import is_among
from tamp_graph.solvers.direct.goals import Goal

VISIT, CHAIN, LOAD, END = range(4)
ANYONE = -1
STAGES = 128

_TRUE_GOAL, _FALSE_GOAL, _ALL, _ANY = range(4)
_GOAL = np.dtype([(name, "i8") for name in ("kind", "robot", "first_set", "sets", "banned", "required")])


class Terms(NamedTuple):
    goals: np.ndarray
    """Ends come last. A goal has a set for each stage, and is `banned` if it must never be met."""
    lasting: int
    """How many have a number in the state. Ends need none, unless robots `retire`."""
    first: np.ndarray
    """[set]: where its members begin."""
    members: np.ndarray
    """Nodes, and for a touch also arcs, which are numbered after the nodes."""
    program: np.ndarray
    """The formula in postfix order. [operation]: its code, and its goal or its number of operands."""
    capacities: np.ndarray


def goals_of(formula: Formula) -> list[Goal]:
    goals: list[Any] = list(dict.fromkeys(goal for goal, _ in literals(formula)))
    return sorted(goals, key=lambda goal: goal.kind == "end")


def terms_of(roadmap: Roadmap, formula: Formula, robots: Sequence[int]) -> Terms:
    """Robots are numbered by their place in `robots`."""
    site, goals, sets, rows = roadmap.site, goals_of(formula), list[np.ndarray](), []
    required, places = set(conjuncts(formula)), {robot: n for n, robot in enumerate(robots)}
    for goal in goals:
        own = [site.regions[name].nodes for name in goal.regions] if goal.is_chain else [goal.nodes(site)]
        if goal.kind == "touch" and goal.regions[0] in site.touchable:
            own = [np.union1d(own[0], site.map.size + roadmap.arcs_touching(goal.regions[0]))]
        kind = {"end": END, "carry": LOAD, "work": CHAIN, "then": CHAIN}.get(goal.kind, VISIT)
        robot = ANYONE if goal.robot is None else places[goal.robot]
        rows.append((kind, robot, len(sets), len(own), Not(goal) in required, goal in required))  # type: ignore[arg-type]
        sets += own
    names = list(site.robots)
    return Terms(
        np.array(rows, _GOAL),
        sum(goal.kind != "end" for goal in goals),
        np.cumsum([0, *map(len, sets)]),
        np.concatenate([np.zeros(0, np.int64), *sets]),
        np.array(_postfix(formula, {goal: number for number, goal in enumerate(goals)}), np.int64),
        np.array([site.vehicle(names[robot]).capacity for robot in robots], np.int64),
    )


def _postfix(formula: Any, numbers: dict[Any, int]) -> list[tuple[int, int]]:
    if isinstance(formula, And | Or):
        operands = [operation for part in formula.operands for operation in _postfix(part, numbers)]
        return [*operands, (_ALL if isinstance(formula, And) else _ANY, len(formula.operands))]
    if isinstance(formula, Not):
        return [(_FALSE_GOAL, numbers[formula.operand])]
    return [(_TRUE_GOAL, numbers[formula])]


@inner_kernel
def _is_in(terms: Terms, number: int, member: int) -> bool:
    return is_among(terms.members, terms.first[number], terms.first[number + 1], member)


@inner_kernel
def arrive(terms: Terms, state: np.ndarray, robot: int, arc_member: int) -> bool:
    """Record what a robot meets by coming to its node over this arc. False if that is banned."""
    robots = len(terms.capacities)
    for number in range(terms.lasting):
        goal = terms.goals[number]
        open_to_it = goal.kind == VISIT and goal.robot in (ANYONE, robot) and not state[robots + number]
        if open_to_it and (
            _is_in(terms, goal.first_set, state[robot]) or _is_in(terms, goal.first_set, arc_member)
        ):
            if goal.banned:
                return False
            state[robots + number] = 1
    return True


@inner_kernel
def may_stop(terms: Terms, state: np.ndarray, robot: int, number: int) -> bool:
    """Whether a robot can do the next region of this goal where it stands."""
    robots, goal = len(terms.capacities), terms.goals[number]
    owner, done = divmod(state[robots + number], STAGES)
    if (
        goal.kind in (VISIT, END)
        or done == goal.sets
        or not (owner == robot if done else goal.robot in (ANYONE, robot))
    ):
        return False
    if not _is_in(terms, goal.first_set + done, state[robot]):
        return False
    aboard = 0
    for other in range(terms.lasting):
        aboard += terms.goals[other].kind == LOAD and state[robots + other] == robot * STAGES + 1
    return goal.kind != LOAD or done > 0 or aboard < terms.capacities[robot]


@inner_kernel
def retire(terms: Terms, state: np.ndarray, robot: int) -> bool:
    """Record the ends that a robot meets, and forget the robot. False if it may not stop here, or not yet."""
    robots = len(terms.capacities)
    for number in range(terms.lasting):
        goal, slot = terms.goals[number], robots + number
        if goal.kind == END and goal.robot in (ANYONE, robot) and _is_in(terms, goal.first_set, state[robot]):
            state[slot] = 1
        state[slot] %= STAGES
        left_undone = state[slot] < goal.sets and (state[slot] > 0 or (goal.required and goal.robot == robot))
        if left_undone or (goal.banned and state[slot]):
            return False
    state[robot] = 0
    return True


@inner_kernel
def is_done(terms: Terms, state: np.ndarray, stack: np.ndarray) -> bool:
    """Whether the formula holds, with no chain left half done."""
    robots, height = len(terms.capacities), 0
    for number in range(terms.lasting):
        if 0 < state[robots + number] % STAGES < terms.goals[number].sets:
            return False
    for operation in range(len(terms.program)):
        code, argument = terms.program[operation, 0], terms.program[operation, 1]
        if code in (_ALL, _ANY):
            true = 0
            for _ in range(argument):
                height -= 1
                true += stack[height]
            stack[height] = true == argument if code == _ALL else true > 0
        else:
            stack[height] = _is_met(terms, state, argument) == (code == _TRUE_GOAL)
        height += 1
    return stack[0] != 0


@inner_kernel
def _is_met(terms: Terms, state: np.ndarray, number: int) -> bool:
    robots, goal = len(terms.capacities), terms.goals[number]
    if number < terms.lasting:
        return state[robots + number] != 0
    first, end = (0, robots) if goal.robot == ANYONE else (goal.robot, goal.robot + 1)
    met = False
    for robot in range(first, end):
        met = met or _is_in(terms, goal.first_set, state[robot])
    return met
