"""The options of one call to `plan`, checked."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from tamp_graph.errors import InputError, require_choice, show
from tamp_graph.solvers.parameters import Annealing

SOLVERS = ("auto", "graph", "direct", "ilp", "anneal")


class Request(NamedTuple):
    solver: str
    at: Mapping[str, Any] | None
    block: list[Any] | None
    time_limit: float
    collision_free: bool
    horizon: int | None
    annealing: Annealing | None

    def validate(self) -> None:
        require_choice("solver", self.solver, SOLVERS)
        if not (isinstance(self.time_limit, int | float) and 0 < self.time_limit < math.inf):
            raise InputError(f"the time limit is {show(self.time_limit)}. Give a number of seconds above 0.")
        if self.solver == "graph" and (self.at or self.block):
            raise InputError(
                "a stored graph knows only the site file's starts and map. Use the `direct` solver to replan."
            )
        if self.horizon is not None:
            if self.solver != "ilp":
                raise InputError("only the `ilp` solver has a horizon. Choose it, or leave the horizon out.")
            if not (isinstance(self.horizon, int) and self.horizon > 0):
                raise InputError(
                    f"the horizon is {show(self.horizon)}. Give a whole number of steps above 0."
                )
        if self.annealing is not None and self.solver != "anneal":
            raise InputError(
                "only the `anneal` solver takes annealing parameters. Choose it, or leave them out."
            )


def read_changes(at: object, block: object) -> tuple[Mapping[str, Any] | None, list[Any] | None]:
    """`at` and `block` as a caller gave them. `block` may be any iterable, so it is read once, here."""
    places = list(block) if isinstance(block, Iterable) and not isinstance(block, str) else block
    if not (isinstance(at, Mapping | None) and isinstance(places, list | None)):
        raise InputError("`at` maps robots to positions, and `block` is a list of positions.")
    return at, places
