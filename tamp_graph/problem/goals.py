"""What a plan can be asked for: tasks of stops, ends, and regions to keep out of."""

import math
import random
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from tamp_graph.mission.normal import FALSE, join
from tamp_graph.mission.syntax import And, Expression, Not, Or
from tamp_graph.site.model import Site
from tamp_graph.site.region import Place

_DRAWS = 12


class TaskStop(NamedTuple):
    """One stop of a task. It may be made on any node of any of its regions, unless it has a `pose_node`."""

    regions: tuple[str, ...]
    dwell: float = 0.0
    """The seconds that it takes."""
    load_change: float = 0
    """What it adds to the robot's load: the load's size for a pick, and minus that for a drop."""
    earliest: float = 0.0
    """It starts no sooner. A robot that is early waits."""
    latest: float = math.inf
    """It is finished no later."""
    pose_node: int | None = None
    charges: bool = False
    """It fills the robot's battery, and takes as long as that does."""

    @property
    def places(self) -> tuple[Place, ...]:
        """Where it may be made."""
        return self.regions if self.pose_node is None else (self.pose_node,)

    def nodes(self, site: Site) -> np.ndarray:
        return nodes_of(site, self.places)


@dataclass(slots=True, unsafe_hash=True)
class Task(Expression["Goal"]):
    """Stops that one robot makes in order. A visit, a `then`, a job and a charge are each a task."""

    stops: tuple[TaskStop, ...]
    robot: int | None = None
    """None where any robot will do."""
    job: int | None = None
    """A job's number, which also tells equal jobs apart."""
    needs: frozenset[str] = frozenset()
    """The skills that its robot must have."""
    worth: float = 0.0
    """Above 0 if it may be left out. It then stands directly under the formula's outermost `and`."""

    @staticmethod
    @lru_cache(4096)
    def visit(regions: tuple[str, ...], robot: int | None = None) -> "Task":
        """Make the task of passing through any one of these regions."""
        return Task((TaskStop(regions),), robot)

    @staticmethod
    def charge(site: Site, charger: str) -> "Task":
        """Make the task of charging to full. No formula asks for one: the engines add them."""
        return Task((TaskStop((charger,), pose_node=site.regions[charger].pose_node, charges=True),))

    @property
    def is_passing(self) -> bool:
        """Whether passing through does it, so that a plan shows no stop for it."""
        return self.job is None and not self.stops[0].charges

    @property
    def is_visit(self) -> bool:
        """Whether it is one stop that passing through makes."""
        return self.is_passing and len(self.stops) == 1

    @property
    def carries(self) -> bool:
        """Whether a load is aboard from its first stop to its second."""
        return self.stops[0].load_change > 0

    @property
    def dwell(self) -> float:
        """The seconds of all its stops."""
        return sum(stop.dwell for stop in self.stops)


@dataclass(slots=True, unsafe_hash=True)
class End(Expression["Goal"]):
    """A robot ends in one of these places. A robot's home is a node, and any other place a region."""

    places: tuple[Place, ...]
    robot: int | None = None
    outside: bool = False
    """True for ending in *none* of the places."""

    def nodes(self, site: Site) -> np.ndarray:
        nodes = nodes_of(site, self.places)
        if not self.outside:
            return nodes
        rest = site.map.free.copy()
        rest[nodes] = False
        return np.flatnonzero(rest)


@dataclass(slots=True, unsafe_hash=True)
class Touch(Expression["Goal"]):
    """A robot enters or touches a region. That is what `avoid` forbids, so it is only ever negated."""

    region: str
    robot: int | None = None

    def nodes(self, site: Site) -> np.ndarray:
        return site.regions[self.region].nodes


Goal: TypeAlias = Task | End | Touch
GoalFormula: TypeAlias = Expression[Goal]
"""A mission over goals, in negation normal form. No task is ever negated."""
SignedGoal: TypeAlias = tuple[Goal, bool]
"""A goal, and whether it is wanted."""


def forbidden(part: GoalFormula) -> End | Touch | None:
    """Give the goal that this part of a formula negates, if it is such a literal."""
    return part.operand if isinstance(part, Not) and isinstance(part.operand, End | Touch) else None


def merge_choices(formula: GoalFormula) -> GoalFormula:
    """Make `visit(a) or visit(b)` one goal, and likewise ends: a search then has fewer goals to track.

    No goal may stand twice under one `and`, as `join` sees to.
    """
    if not isinstance(formula, And | Or):
        return formula
    operands = [merge_choices(each) if type(each) in (And, Or) else each for each in formula.operands]
    if isinstance(formula, And):
        is_merged = len(operands) > 1 and all(type(each) not in (And, Or) for each in formula.operands)
        return formula if is_merged else join(And, operands)
    choices: dict[tuple[bool, int | None], set[Place]] = {}
    rest: list[GoalFormula] = []
    for operand in operands:
        if isinstance(operand, Task) and operand.is_visit:
            choices.setdefault((False, operand.robot), set()).update(operand.stops[0].regions)
        elif isinstance(operand, End) and not operand.outside:
            choices.setdefault((True, operand.robot), set()).update(operand.places)
        else:
            rest.append(operand)
    for (is_end, robot), places in choices.items():
        ordered = tuple(sorted(places, key=lambda place: (isinstance(place, str), place)))
        rest.append(End(ordered, robot) if is_end else Task.visit(tuple(map(str, ordered)), robot))
    return join(Or, rest)


def drawn_conjunctions(formula: GoalFormula, seed: int) -> list[GoalFormula]:
    """Draw a few ways to decide every `or` that is more than a choice of regions."""
    rng = random.Random(seed)

    def draw(part: GoalFormula) -> GoalFormula:
        if isinstance(part, And):
            return join(And, [draw(operand) for operand in part.operands])
        return draw(rng.choice(part.operands)) if isinstance(part, Or) and part.operands else part

    merged = merge_choices(formula)
    return [drawn for drawn in dict.fromkeys(draw(merged) for _ in range(_DRAWS)) if drawn != FALSE]


def nodes_of(site: Site, places: tuple[Place, ...]) -> np.ndarray:
    """Give the nodes of these places together, sorted."""
    parts = [site.region_at(place).nodes for place in places]
    return parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts))
