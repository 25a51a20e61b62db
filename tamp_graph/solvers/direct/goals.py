"""A mission as a formula over goals, and whether paths meet them."""

import random
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from tamp_graph.mission.normal import FALSE, TRUE, join, literal, normalise
from tamp_graph.mission.syntax import And, Atom, Chain, Formula, Home, Not, Or, Park, truth_table
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.plan.result import Stop
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation

NodePaths = Sequence[Sequence[int]]

_DRAWS = 12


class Goal(NamedTuple):
    """Some robot visits, ends in, or touches one of these regions; or goes through them all, in order."""

    kind: str
    """`visit`, `end`, or `touch`, which is what a negated visit forbids. So a touch is never wanted.

    The chains are `then`, `work` and `carry`, and are never negated.
    """
    regions: tuple[Any, ...]
    """Their names. A robot's home is a node."""
    robot: int | None = None
    """None where any robot will do."""
    outside: bool = False
    """True for ending in *none* of the regions."""
    job: int | None = None

    @property
    def is_chain(self) -> bool:
        return self.kind in ("then", "work", "carry")

    def nodes(self, site: Site) -> np.ndarray:
        parts = [site.region_at(region).nodes for region in self.regions]
        nodes = parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts))
        if not self.outside:
            return nodes
        rest = site.map.free.copy()
        rest[nodes] = False
        return np.flatnonzero(rest)

    def stop(self, stage: int, step: int) -> Stop:
        """Of a job, in one of its regions."""
        action = ("pick", "drop")[stage] if self.kind == "carry" else "work"
        return Stop(step, self.regions[stage], action, self.job or 0)

    def steps(self, roadmap: Roadmap) -> frozenset[tuple[int, int]]:
        """The steps that meet it wherever they lead."""
        return roadmap.steps_touching(self.regions[0]) if self.kind == "touch" else frozenset()

    def is_met(self, roadmap: Roadmap, paths: NodePaths, agendas: Sequence["Agenda"] = ()) -> bool:
        """A job is met if it is on some robot's agenda."""
        concerned = paths if self.robot is None else [paths[self.robot]]
        if self.job is not None:
            return any((self, 0) in agenda for agenda in agendas)
        if self.is_chain:
            return any(steps_through(roadmap.site, path, self.regions) is not None for path in concerned)
        moved = [path for path in concerned if len(path) > 1]
        steps = self.steps(roadmap) if moved else None
        if steps and not all(steps.isdisjoint(pairwise(path)) for path in moved):
            return True
        return self.is_among(roadmap.site, concerned)

    def is_among(self, site: Site, paths: NodePaths) -> bool:
        """Whether one of its nodes is on these paths, or for an `end` is the last of one."""
        at = {node for path in paths for node in (path[-1:] if self.kind == "end" else path)}
        nodes = self.nodes(site)
        return not at.isdisjoint(nodes.tolist()) if len(nodes) < 500 else bool(np.isin(list(at), nodes).any())


Agenda = list[tuple[Goal, int]]
"""One robot's stops in order, each as a job and which of its regions."""


def holds(formula: Formula, roadmap: Roadmap, paths: NodePaths, agendas: Sequence[Agenda] = ()) -> bool:
    return bool(truth_table(formula, lambda goal: int(goal.is_met(roadmap, paths, agendas))) & 1)


def steps_through(site: Site, path: Sequence[int], regions: Iterable[str]) -> list[int] | None:
    """The earliest steps at which the path is in each region in turn, or None if it never is."""
    steps, nodes, inside = [0], np.asarray(path), {}
    for region in regions:
        if region not in inside:
            inside[region] = np.flatnonzero(site.regions[region].holds(nodes))
        ahead = inside[region][inside[region].searchsorted(steps[-1]) :]
        if not len(ahead):
            return None
        steps.append(ahead.item(0))
    return steps[1:]


def stops_on(site: Site, path: Sequence[int], agenda: Agenda) -> list[Stop] | None:
    """Each stop is made as early as the path allows."""
    steps = steps_through(site, path, [job.regions[index] for job, index in agenda]) if agenda else []
    if steps is None:
        return None
    return [job.stop(stage, step) for step, (job, stage) in zip(steps, agenda)]


def goal_formula(situation: Situation, mission: Formula) -> Formula:
    """The mission in negation normal form, with `Goal` atoms. A visit made by standing still is settled."""
    site, starts = situation.site, situation.starts
    numbers = {robot: number for number, robot in enumerate(site.robots)}

    def rewrite(atom: Atom, positive: bool) -> Formula:
        if isinstance(atom, Park):  # all end inside exactly when none ends outside
            return literal(Goal("end", atom.regions, outside=True), not positive)
        if isinstance(atom, Home):
            names = [atom.robot] if atom.robot else site.robots
            ends = [literal(Goal("end", (site.robots[name],), numbers[name]), positive) for name in names]
            return join(And if positive else Or, ends)
        robot = None if atom.robot is None else numbers[atom.robot]
        if isinstance(atom, Chain):
            return literal(
                Goal("then" if atom.job is None else atom.kind, atom.regions, robot, job=atom.job), True
            )
        goal = Goal("touch" if atom.kind == "visit" and not positive else atom.kind, (atom.region,), robot)
        if goal.kind != "end" and goal.is_among(site, [starts if robot is None else [starts[robot]]]):
            return TRUE if positive else FALSE
        return literal(goal, positive)

    return normalise(mission, rewrite)


def merge_choices(formula: Formula) -> Formula:
    """Make `visit(a) or visit(b)` one goal, and likewise ends: a search then has fewer goals to track."""
    if not isinstance(formula, And | Or):
        return formula
    operands: list[Any] = [merge_choices(operand) for operand in formula.operands]
    if isinstance(formula, And):
        return join(And, operands)
    choices: dict[tuple[str, int | None], list[str]] = {}
    rest: list[Any] = []
    for operand in operands:
        if isinstance(operand, Goal) and not (operand.outside or operand.is_chain):
            choices.setdefault((operand.kind, operand.robot), []).extend(operand.regions)
        else:
            rest.append(operand)
    rest += [
        Goal(kind, tuple(sorted(set(regions), key=lambda place: (isinstance(place, str), place))), robot)
        for (kind, robot), regions in choices.items()
    ]
    return join(Or, rest)


def forbidden(part: Formula) -> Goal | None:
    """The goal that this part of a formula negates, if it is such a literal."""
    return cast(Goal, part.operand) if isinstance(part, Not) else None


def drawn_conjunctions(formula: Formula, seed: int) -> list[Formula]:
    """A few ways to decide every `or` that is more than a choice of regions."""
    rng = random.Random(seed)

    def draw(part: Formula) -> Formula:
        if isinstance(part, And):
            return join(And, [draw(operand) for operand in part.operands])
        return draw(rng.choice(part.operands)) if isinstance(part, Or) and part.operands else part

    merged = merge_choices(formula)
    return [drawn for drawn in dict.fromkeys(draw(merged) for _ in range(_DRAWS)) if drawn != FALSE]
