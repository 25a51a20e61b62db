"""QuickXplain finds a minimal conflict, or minimal unsatisfiable subset (MUS), among any constraints.

Junker, "QuickXplain: Preferred Explanations and Relaxations for Over-Constrained Problems", 2004.
"""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def minimal_conflict(
    constraints: list[T], may_hold: Callable[[list[T]], bool], gives_up: Callable[[], bool] = lambda: False
) -> list[T]:
    """Find constraints that cannot hold together, though any fewer can. The earlier ones are preferred.

    All of them together must be impossible, and none at all possible. The candidates are halved, so a small
    conflict among n takes O(log n) tests. Once `gives_up` says so, those that are left are all kept.
    """

    def narrow(kept: list[T], candidates: list[T], kept_grew: bool) -> list[T]:
        if kept_grew and not may_hold(kept):
            return []
        if len(candidates) <= 1 or gives_up():
            return candidates
        first = candidates[: len(candidates) // 2]
        second = candidates[len(candidates) // 2 :]
        from_second = narrow(kept + first, second, True)
        return narrow(kept + from_second, first, bool(from_second)) + from_second

    return narrow([], constraints, False)
