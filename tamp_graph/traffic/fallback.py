"""Where time is minimized, any schedule is found first, to fall back on.

The quickest routes keep every robot busy, so they are the hardest to keep apart. Short routes leave most
robots idle, and these only have to make way.
"""

from tamp_graph.problem.model import Objective, Problem
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.traffic.end_choices import Router
from tamp_graph.traffic.incumbent import Effort, Fallback
from tamp_graph.traffic.scheduler import search_for_schedule
from tamp_graph.traffic.trips import has_limits

_ATTEMPTS: tuple[tuple[Objective, float, Effort], ...] = (("any", 1.0, "quick"), ("distance", 0.15, "first"))
"""The objective of routing, its share of the time left, and how hard a schedule is then searched for."""
_SHARE_UNDER_LIMITS = 0.25  # for each search, as the quickest routes may well have more slack than these


def find_fallback(problem: Problem, router: Router, monitor: SearchMonitor) -> Fallback | None:
    """Schedule the first routes that are found, or else search as under `distance` until one is.

    Raises NoSchedule if routes exist and no schedule does.
    """
    budget = monitor.budget
    plain = None
    for objective, share, effort in _ATTEMPTS if problem.robots else ():
        easier = problem.asking(problem.formula, objective)
        monitor.hide()
        with budget.sparing((1 - share) * budget.left):
            routed = router(easier, monitor)
        plain = routed if routed.routes else plain
        if not (plain and plain.routes):
            return None
        with budget.sparing((1 - _SHARE_UNDER_LIMITS) * budget.left if has_limits(problem) else 0):
            search = search_for_schedule(easier, plain, router, monitor, effort)
        if search.incumbent:
            return Fallback(plain.routes, search.incumbent, search.costs_to_go)
    return None
