"""Where time is minimized, any schedule is found first, to fall back on.

The quickest routes keep every robot busy, so they are the hardest to keep apart. Short routes leave most
robots idle, and these only have to make way.
"""

from tamp_graph.problem.model import Objective, Problem
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.traffic.end_choices import Router
from tamp_graph.traffic.incumbent import Effort, Fallback
from tamp_graph.traffic.scheduler import search_for_schedule

_ATTEMPTS: tuple[tuple[Objective, float, Effort], ...] = (("any", 1.0, "quick"), ("distance", 0.15, "first"))
"""The objective of routing, its share of the time left, and how hard a schedule is then searched for."""
_SHARE_UNDER_WINDOWS = 0.2


def find_fallback(problem: Problem, router: Router, monitor: SearchMonitor) -> Fallback | None:
    """Schedule the first routes that are found, or else search as under `distance` until one is.

    Under windows the shortest routes have the least slack, so only the first are tried, and briefly.
    Raises NoSchedule if routes exist and no schedule does.
    """
    budget = monitor.budget
    if not problem.robots:
        return None
    has_windows = "windows" in problem.features
    plain = None
    for objective, share, effort in _ATTEMPTS[:1] if has_windows else _ATTEMPTS:
        easier = problem.asking(problem.formula, objective)
        monitor.hide()
        with budget.sparing((1 - share) * budget.left):
            routed = router(easier, monitor)
        plain = routed if routed.routes else plain
        if not (plain and plain.routes):
            return None
        with budget.sparing((1 - _SHARE_UNDER_WINDOWS) * budget.left if has_windows else 0):
            search = search_for_schedule(easier, plain, router, monitor, effort)
        if search.incumbent:
            return Fallback(plain.routes, search.incumbent, search.costs_to_go)
    return None
