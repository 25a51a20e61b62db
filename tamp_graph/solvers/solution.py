"""What a solver claims, before the checker has seen it."""

from typing import NamedTuple

from tamp_graph.maps.base import Position
from tamp_graph.plan.result import Status, Target


class Solution(NamedTuple):
    status: Status
    cost: float | None = None
    paths: dict[str, list[Position]] | None = None
    lower_bound: float | None = None
    """For `feasible` and `unknown`. An optimal cost is its own bound."""
    reason: str | None = None
    target: Target | None = None


INFEASIBLE = Solution("infeasible")
