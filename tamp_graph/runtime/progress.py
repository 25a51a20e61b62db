"""A search with no given time limit ends once it has stalled: its plan and its bound have stopped moving.

Routing and traffic both record their scores in a `Progress`, and each engine's row says how long it is
waited for. Time is read from the budget, so compiling does not count.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from tamp_graph.runtime.budget import Budget, Stalled
from tamp_graph.runtime.tiering import seconds_interpreted

PATIENCE_FOR_A_BOUND = 0.5
PATIENCE_FOR_A_PROOF = 10.0

_LEAST_SECONDS = 2.5  # of a whole search
_OVERTIME = 1.4  # times as long as it took to reach its latest gain
_LEAST_GAIN = 0.001  # of a plan's cost
_LEAST_RISE = 0.1  # of the gap between the bound and the cost


class Progress:
    """Remembers when one search's plan and bound last moved. Small steps count once they add up."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._began = budget.used
        self._interpreted_before = seconds_interpreted()
        self._cost = math.inf
        self._distance = math.inf
        self._forgone = math.inf
        self._gained_at = math.inf
        self._bound = 0.0
        self._rose_at = self._began

    def record(self, cost: float, bound: float, distance: float, forgone: float = 0.0) -> None:
        """Take in the best plan's cost, which is infinite for none, and a bound on it.

        Where the cost is a makespan, a shorter `distance` is a gain too. So is any less worth `forgone`.
        """
        is_cheaper = cost < self._cost * (1 - _LEAST_GAIN) or distance < self._distance * (1 - _LEAST_GAIN)
        if is_cheaper or (forgone < self._forgone and cost < math.inf):
            self._forgone = forgone
            self._cost = cost
            self._distance = distance
            self._gained_at = self._budget.used
        if bound - self._bound > _LEAST_RISE * max(0.0, cost - self._bound):
            self._bound = bound
            self._rose_at = self._budget.used

    def has_stalled(self, patience: float) -> bool:
        """Tell whether the plan has stopped gaining, and the bound has not risen for `patience` seconds.

        The longer a plan took to find, the longer a better one is waited for. Interpreted kernels achieve
        next to nothing in their time, so that is added.
        """
        if self._budget.limit_given:
            return False
        now = self._budget.used
        least = _LEAST_SECONDS + seconds_interpreted() - self._interpreted_before
        waited_for_plan = now - self._began > max(least, _OVERTIME * (self._gained_at - self._began))
        return waited_for_plan and now - self._rose_at >= patience

    @contextmanager
    def until_stalled(self, patience: float) -> Iterator[None]:
        """Leave the block early if the search stalls, which `Budget.require_time` notices.

        The bound gets `patience` seconds from now, and again whenever it rises.
        """
        budget = self._budget
        outer = budget.is_stalling
        budget.is_stalling = lambda: self.has_stalled(patience)
        self._rose_at = budget.used
        try:
            yield
        except Stalled:
            budget.stalled = True
        except BaseException:
            budget.stalled = False
            raise
        finally:
            budget.is_stalling = outer
