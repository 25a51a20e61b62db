"""The answer to a mission."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from tamp_graph.maps.base import Position

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class Target(NamedTuple):
    """Names a marking in any store: building one site in one way always gives the same graph."""

    fingerprint: str
    construction: str
    rank: int
    visited: int
    occupied: int


@dataclass(slots=True)
class Route:
    """What one robot drives."""

    cost: float
    path: list[Position]
    """Every cell or node, from where the robot stands."""
    schedule: list[Position] | None = None
    """In a collision-free plan: its position at tick 0, 1, 2, ..."""

    def to_dict(self) -> dict[str, Any]:
        timing = {} if self.schedule is None else {"schedule": _listed(self.schedule)}
        return {"cost": self.cost, "path": _listed(self.path), **timing}


@dataclass(slots=True)
class Plan:
    status: Status
    """`optimal` and `infeasible` are proved. `feasible` is valid, and `unknown` means a limit came first."""
    cost: float | None
    lower_bound: float | None
    solver: str
    seconds: float
    """From the mission's text to checked paths, without start-up and building."""
    robots: dict[str, Route] = field(default_factory=dict)
    conflict: list[str] | None = None
    """When infeasible: terms of the mission that cannot hold together, none of which can be left out."""
    reason: str | None = None
    """When not optimal: why, in a sentence."""
    _target: Target | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        notes = {"conflict": self.conflict, "reason": self.reason}
        return {
            "status": self.status,
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "solver": self.solver,
            "seconds": round(self.seconds, 6),
            "robots": {name: route.to_dict() for name, route in self.robots.items()},
            **{key: note for key, note in notes.items() if note is not None},
        }


def tidy(cost: float) -> float:
    """A whole number as an int, and any other without the noise of its last bits."""
    if cost != int(cost):
        cost = float(f"{cost:.13g}")
    return int(cost) if cost == int(cost) else cost


def _listed(positions: list[Position]) -> list[Any]:
    return [position if isinstance(position, str) else list(position) for position in positions]


class Solution(NamedTuple):
    """What a solver claims, before the checker has seen it."""

    status: Status
    cost: float | None = None
    paths: dict[str, list[Position]] | None = None
    lower_bound: float | None = None
    """For `feasible` and `unknown`. An optimal cost is its own bound."""
    reason: str | None = None
    target: Target | None = None
    schedule: dict[str, list[Position]] | None = None


INFEASIBLE = Solution("infeasible")
