"""A mission as a formula over goals, and whether paths meet them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from tamp_graph.mission.normal import FALSE, TRUE, join, literal, normalise
from tamp_graph.mission.syntax import And, Atom, Formula, Not, Or, Park, truth_table
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation

NodePaths = Sequence[Sequence[int]]


class Goal(NamedTuple):
    """Some robot visits, ends in, or touches one of these regions."""

    kind: str
    """`visit`, `end`, or `touch`, which is what a negated visit forbids. So a touch is never wanted."""
    regions: tuple[str, ...]
    robot: int | None = None
    """None where any robot will do."""
    outside: bool = False
    """True for ending in *none* of the regions."""

    def nodes(self, site: Site) -> np.ndarray:
        parts = [site.regions[region].nodes for region in self.regions]
        nodes = parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts))
        if not self.outside:
            return nodes
        rest = site.map.free.copy()
        rest[nodes] = False
        return np.flatnonzero(rest)

    def steps(self, roadmap: Roadmap) -> frozenset[tuple[int, int]]:
        """The steps that meet it wherever they lead."""
        return roadmap.steps_touching(self.regions[0]) if self.kind == "touch" else frozenset()

    def is_met(self, roadmap: Roadmap, paths: NodePaths) -> bool:
        concerned = paths if self.robot is None else [paths[self.robot]]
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


def holds(formula: Formula, roadmap: Roadmap, paths: NodePaths) -> bool:
    return bool(truth_table(formula, lambda goal: int(goal.is_met(roadmap, paths))) & 1)


def goal_formula(situation: Situation, mission: Formula) -> Formula:
    """The mission in negation normal form, with `Goal` atoms. A visit made by standing still is settled."""
    site, starts = situation.site, situation.starts
    numbers = {robot: number for number, robot in enumerate(site.robots)}

    def rewrite(atom: Atom, positive: bool) -> Formula:
        if isinstance(atom, Park):  # all end inside exactly when none ends outside
            return literal(Goal("end", atom.regions, outside=True), not positive)
        robot = None if atom.robot is None else numbers[atom.robot]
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
        if isinstance(operand, Goal) and not operand.outside:
            choices.setdefault((operand.kind, operand.robot), []).extend(operand.regions)
        else:
            rest.append(operand)
    rest += [Goal(kind, tuple(sorted(set(regions))), robot) for (kind, robot), regions in choices.items()]
    return join(Or, rest)


def forbidden(part: Formula) -> Goal | None:
    """The goal that this part of a formula negates, if it is such a literal."""
    return cast(Goal, part.operand) if isinstance(part, Not) else None
