"""Comparing plans and bounds, so that rounding never makes or breaks a proof."""

import math
from dataclasses import dataclass, field

TOLERANCE = 1e-12
"""Costs this close, relative to their size, differ only by how float64 rounded their sums."""


def proves(bound: float, cost: float) -> bool:
    """Whether a lower bound reaches a cost, up to rounding."""
    return bound >= cost * (1 - TOLERANCE)


def widened(limit: float) -> float:
    """Give the most that still keeps a limit on time, load or distance, once rounding is allowed for."""
    return limit + 100 * TOLERANCE * abs(limit)


@dataclass(order=True, slots=True, unsafe_hash=True)
class Score:
    """What is minimized, in order. Where only distance is, every makespan counts as zero."""

    forgone: float = field(default=0.0, kw_only=True)
    """The worth of the jobs that are left out."""
    makespan: float
    distance: float

    def minimized(self, timed: bool) -> float:
        """Give the figure that the objective puts first, after worth."""
        return self.makespan if timed else self.distance

    def proves(self, found: "Score") -> bool:
        """Whether a plan that scores no less than this cannot beat `found`."""
        for bound, cost in (self.forgone, found.forgone), (self.makespan, found.makespan):
            if bound != cost and not (proves(bound, cost) and proves(cost, bound)):
                return bound > cost
        return proves(self.distance, found.distance)


NO_BOUND = Score(0.0, 0.0)
IMPOSSIBLE = Score(math.inf, math.inf, forgone=math.inf)
