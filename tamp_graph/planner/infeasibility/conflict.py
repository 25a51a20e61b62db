"""This stage gives an infeasible plan a minimal conflict among its mission's terms, and a reason.

A test that reaches a limit counts as satisfiable, so the conflict is always real but may not be minimal.
"""

import math

from tamp_graph.maps.metric import MetricGrid
from tamp_graph.mission.syntax import And, FinishBy, Formula, chains, conjuncts, jobs_of
from tamp_graph.plan.result import Plan
from tamp_graph.planner.infeasibility.circumstances import circumstances_of
from tamp_graph.planner.infeasibility.quickxplain import minimal_conflict
from tamp_graph.planner.infeasibility.reasons import explain
from tamp_graph.planner.infeasibility.trials import Trials, binding_parts, overtime
from tamp_graph.planner.inquiry import Answer, Inquiry
from tamp_graph.runtime.search_monitor import SearchMonitor

NOT_MINIMAL = "A limit was reached, so the conflict may hold needless terms."

_SECONDS_FOR_A_SENTENCE = 5.0
_SECONDS_WITH_NO_LIMIT = 10.0  # for a conflict among jobs, as a trial with no plan never stalls


def add_conflict(plan: Plan, inquiry: Inquiry, answer: Answer, monitor: SearchMonitor) -> None:
    """Give an infeasible plan its conflict and reason."""
    collision_free = answer.scheduled  # there are routes, and only scheduling failed
    has_jobs = bool(jobs_of(inquiry.mission))
    if has_jobs and not collision_free:
        with monitor.budget.paused():
            from tamp_graph.planner.infeasibility.overload import too_much_work  # SciPy is slow to import
        with overtime(monitor, math.inf) as step:
            if found := too_much_work(inquiry, step):
                plan.conflict = [str(part) for part in found.conflict]
                plan.reason = found.reason
                return
    is_hurried = has_jobs and not monitor.budget.limit_given
    with monitor.budget.sparing(
        max(0.0, monitor.budget.left - _SECONDS_WITH_NO_LIMIT) if is_hurried else 0.0
    ):
        conflict = _find_conflict(plan, inquiry, answer, monitor)
    if conflict is None:
        plan.conflict = []  # the robots collide where they stand
        return
    plan.conflict = [str(part) for part in conflict]
    plan.reason = plan.reason or reason_for(conflict, inquiry, monitor)
    if not collision_free:
        add_coarse_cause(plan, inquiry, monitor)


def _find_conflict(
    plan: Plan, inquiry: Inquiry, answer: Answer, monitor: SearchMonitor
) -> list[Formula] | None:
    """Find a conflict, and say in the plan if it may not be minimal. None is for one with no term."""
    collision_free = answer.scheduled
    trials = Trials(inquiry, monitor, collision_free=collision_free)
    if collision_free and not trials.may_hold([]):
        return None
    if judge := answer.graph.judge_of(inquiry.mission) if answer.graph and not collision_free else None:
        conflict = minimal_conflict(conjuncts(inquiry.mission), lambda some: judge(And(tuple(some))))
    else:
        counted = None if collision_free else _too_many_ends(inquiry, monitor)
        conflict = counted or minimal_conflict(
            binding_parts(inquiry.mission), trials.may_hold, trials.gives_up
        )
    if trials.undecided:
        plan.reason = f"{plan.reason or 'There is no plan.'} {NOT_MINIMAL}"
    return conflict


def reason_for(conflict: list[Formula], inquiry: Inquiry, monitor: SearchMonitor) -> str:
    """Say why the terms of a minimal conflict cannot hold together."""
    with overtime(monitor, _SECONDS_FOR_A_SENTENCE) as step:
        if any(isinstance(part, FinishBy) or chains(part) for part in conflict):
            from tamp_graph.planner.infeasibility.deadlines import clash

            if sentence := clash(conflict, Trials(inquiry, step)):
                return sentence
        circumstances = circumstances_of(conflict, inquiry.situation, Trials(inquiry, step))
    return explain(inquiry.situation, conflict, circumstances)


def add_coarse_cause(plan: Plan, inquiry: Inquiry, monitor: SearchMonitor) -> None:
    """Add to the reason that a ROS map's settings are to blame, if they are."""
    if isinstance(inquiry.situation.site.map, MetricGrid):
        from tamp_graph.planner.infeasibility.coarseness import coarse_cause

        if cause := coarse_cause(inquiry, monitor):
            plan.reason = f"{plan.reason} {cause}"


def _too_many_ends(inquiry: Inquiry, monitor: SearchMonitor) -> list[Formula] | None:
    with monitor.budget.paused():
        from tamp_graph.planner.infeasibility.pigeonhole import too_many_ends  # SciPy is slow to import
    return too_many_ends(inquiry)
