"""This stage says why a plan leaves jobs out, or why there is no plan."""

from tamp_graph.mission.syntax import jobs_of
from tamp_graph.plan.result import Plan
from tamp_graph.planner.infeasibility.conflict import add_conflict
from tamp_graph.planner.inquiry import Answer, Inquiry
from tamp_graph.runtime.search_monitor import SearchMonitor


def say_why(
    plan: Plan, inquiry: Inquiry, answer: Answer, monitor: SearchMonitor, *, collision_free: bool
) -> None:
    """Give reasons to a plan that has no routes or skips jobs. Jobs need SciPy, which is slow to import."""
    if plan.skipped:
        with monitor.budget.paused():
            from tamp_graph.planner.infeasibility.skipped import add_skipped_reasons
        add_skipped_reasons(plan, inquiry, answer, monitor)
    elif jobs_of(inquiry.mission):
        with monitor.budget.paused():
            from tamp_graph.planner.infeasibility.impossible import explain_jobs
        explain_jobs(plan, inquiry, answer, monitor, collision_free=collision_free)
    elif plan.status == "infeasible":
        add_conflict(plan, inquiry, answer, monitor)
