"""The options of one call to `plan`, checked."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tamp_graph.errors import InputError, require_choice, show

SOLVERS = ("auto", "graph", "direct", "ilp", "anneal")


@dataclass(frozen=True)
class Annealing:
    """The `anneal` solver's parameters. Temperatures are fractions of the mean distance between goals."""

    searches: int | None = None
    """Neighbours tried at each temperature. The default grows with the mission."""
    initial_temperature: float = 0.3
    final_temperature: float = 0.003
    cooling: float = 0.97
    """The factor from one temperature to the next."""
    seed: int = 0

    def __post_init__(self) -> None:
        whole = isinstance(self.seed, int) and isinstance(self.searches, int | None)
        ordered = whole and 0 < self.final_temperature <= self.initial_temperature < math.inf
        if not (
            ordered
            and 0 < self.cooling < 1
            and self.seed >= 0
            and (self.searches is None or self.searches > 0)
        ):
            raise InputError(
                f"{self} cannot run. It needs whole searches above 0, 0 < final <= initial temperature, "
                "cooling between 0 and 1, and a whole seed of 0 or more."
            )


class Request(NamedTuple):
    solver: str
    at: Mapping[str, Any] | None
    block: Iterable[Any] | None
    time_limit: float
    collision_free: bool
    horizon: int | None
    annealing: Annealing | None

    def validate(self) -> None:
        require_choice("solver", self.solver, SOLVERS)
        if not (isinstance(self.at, Mapping | None) and isinstance(self.block, list | None)):
            raise InputError("`at` maps robots to positions, and `block` is a list of positions.")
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
