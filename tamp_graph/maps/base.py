"""What every map is: numbered nodes, weighted arcs, and the positions by which users know the nodes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Position = tuple[int, int] | tuple[float, float] | str
Paths = Mapping[str, Sequence[Position]]  # by robot
Packed = dict[str, Any]  # nested dicts and lists of JSON values and numpy arrays


class Arcs(NamedTuple):
    """Arcs sorted by tail, with no loops or parallels. Costs are above zero."""

    tails: np.ndarray
    heads: np.ndarray
    costs: np.ndarray


class Map(ABC):
    size: int
    """Nodes are 0 to size - 1. A wall is a node with no arcs."""
    radius = 0.0
    """How far a robot's body reaches from its centre."""

    @property
    @abstractmethod
    def arcs(self) -> Arcs: ...

    @property
    @abstractmethod
    def free(self) -> np.ndarray:
        """For each node, whether a robot may stand on it."""

    @abstractmethod
    def locate(self, position: Any) -> int:
        """The free node at a user's position, or an InputError that says why there is none."""

    @abstractmethod
    def positions(self, nodes: Sequence[int] | np.ndarray) -> list[Position]: ...

    @abstractmethod
    def coordinates(self, nodes: Sequence[int] | np.ndarray) -> np.ndarray:
        """[node, x and y], NaN where the map gives none."""

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def pack(self) -> Packed:
        """The arguments that make this map again, and its `kind`."""

    def details(self) -> Packed:
        """Further arguments, on which no stored graph depends."""
        return {}

    def arcs_open(self, blocked: np.ndarray) -> np.ndarray:
        """Which arcs can still be driven when the nodes marked in `blocked` are obstacles."""
        return ~blocked[self.arcs.heads]

    def position(self, node: int) -> Position:
        return self.positions([node])[0]


def format_position(position: Position) -> str:
    return position if isinstance(position, str) else f"[{position[0]:.10g}, {position[1]:.10g}]"
