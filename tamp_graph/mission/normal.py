"""Negation normal form, which the solvers that search one mission work on."""

from collections.abc import Callable, Iterable
from typing import Any

from tamp_graph.mission.syntax import And, Formula, Not, Or

TRUE, FALSE = And(()), Or(())


def join(kind: type[And] | type[Or], operands: Iterable[Formula]) -> Formula:
    """`kind` of the operands, flattened, without repeats, and with TRUE and FALSE folded in."""
    decisive = FALSE if kind is And else TRUE
    flat: dict[Formula, None] = {}
    for operand in operands:
        if isinstance(operand, kind):
            flat.update(dict.fromkeys(operand.operands))
        elif operand == decisive:
            return decisive
        else:
            flat[operand] = None
    return next(iter(flat)) if len(flat) == 1 else kind(tuple(flat))


def literal(atom: Any, positive: bool) -> Formula:
    return atom if positive else Not(atom)


def normalise(
    formula: Formula, rewrite: Callable[[Any, bool], Formula] = literal, positive: bool = True
) -> Formula:
    """Push every `not` down to an atom. `rewrite` gives what replaces each atom with its sign."""
    if isinstance(formula, Not):
        return normalise(formula.operand, rewrite, not positive)
    if isinstance(formula, And | Or):
        kind = And if isinstance(formula, And) == positive else Or
        return join(kind, [normalise(operand, rewrite, positive) for operand in formula.operands])
    return rewrite(formula, positive)
