"""From a mission to a formula over goals."""

from typing import Any, cast

from tamp_graph.mission.normal import FALSE, TRUE, join, literal, normalise
from tamp_graph.mission.syntax import And, Atom, Formula, Not, Or
from tamp_graph.solvers.tours.scene import Goal, Scene


def goal_formula(scene: Scene, mission: Formula) -> Formula:
    """The mission in negation normal form, with `Goal` atoms. A visit made by standing still is settled."""
    standing = [[start] for start in scene.starts]

    def rewrite(atom: Atom, positive: bool) -> Formula:
        goal, positive = scene.goal(atom, positive)
        if goal.kind != "end" and scene.met(goal, standing):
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
