"""The few terms that make a mission impossible."""

from collections.abc import Callable

from tamp_graph.mission.syntax import And, Formula, conjuncts


def minimal_conflict(mission: Formula, satisfiable: Callable[[Formula], bool]) -> list[Formula]:
    """Parts of an impossible mission that cannot hold together, though any fewer can.

    This is Junker's QuickXplain: it halves the candidates, so a small conflict among n parts takes
    O(log n) questions.
    """

    def narrow(kept: list[Formula], candidates: list[Formula], kept_grew: bool) -> list[Formula]:
        if kept_grew and not satisfiable(And(tuple(kept))):
            return []
        if len(candidates) == 1:
            return candidates
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        from_second = narrow(kept + first, second, True)
        return narrow(kept + from_second, first, bool(from_second)) + from_second

    return narrow([], conjuncts(mission), False)
