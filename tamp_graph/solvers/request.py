"""The options of one call to `plan`, checked."""

import math
from typing import NamedTuple

from tamp_graph.errors import InputError, require_choice, show
from tamp_graph.solvers.solution import Annealing

SOLVERS = ("auto", "graph", "ilp", "anneal")


class Request(NamedTuple):
    solver: str
    time_limit: float
    horizon: int | None
    annealing: Annealing | None

    def validate(self) -> None:
        require_choice("solver", self.solver, SOLVERS)
        if not (isinstance(self.time_limit, int | float) and 0 < self.time_limit < math.inf):
            raise InputError(f"the time limit is {show(self.time_limit)}. Give a number of seconds above 0.")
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
