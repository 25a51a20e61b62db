"""What solvers are told, and what they claim before the checker has seen it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from tamp_graph.errors import InputError
from tamp_graph.maps.base import Position
from tamp_graph.plan.result import Status, Target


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
        ordered = 0 < self.final_temperature <= self.initial_temperature < math.inf
        if not (
            ordered
            and 0 < self.cooling < 1
            and self.seed >= 0
            and (self.searches is None or self.searches > 0)
        ):
            raise InputError(
                f"{self} cannot run. It needs searches above 0, 0 < final <= initial temperature, "
                "cooling between 0 and 1, and a seed of 0 or more."
            )


class Solution(NamedTuple):
    status: Status
    cost: float | None = None
    paths: dict[str, list[Position]] | None = None
    lower_bound: float | None = None
    """For `feasible` and `unknown`. An optimal cost is its own bound."""
    reason: str | None = None
    target: Target | None = None


INFEASIBLE = Solution("infeasible")
