"""This stage gives each job that a plan leaves out a reason, which claims only what is proved."""

import math
from dataclasses import replace

from tamp_graph.errors import joined
from tamp_graph.mission.syntax import And, Chain, Formula, jobs_of
from tamp_graph.plan.result import Plan
from tamp_graph.planner.infeasibility.lone_jobs import LoneJobs
from tamp_graph.planner.infeasibility.trials import (
    Trials,
    binding_parts,
    overtime,
    with_options,
    without_optional_jobs,
)
from tamp_graph.planner.inquiry import Answer, Inquiry
from tamp_graph.runtime.search_monitor import SearchMonitor

_SECONDS_FOR_LONE_JOBS = 2.0
_SECONDS_FOR_TRIALS = 0.5
_MOST_JOBS_TRIED = 12  # with more that are required, a trial would seldom be decided
_ROUNDING = 1 + 1e-9

_NOT_WORTH = (
    "It was not worth the others: it does not fit in beside the jobs that are done, and no plan with it is "
    "worth more."
)
_NOT_ALONE = "It cannot be done even on its own."
_NO_WAY = "No way was found to fit it in beside the rest, though there may be one."
_NO_SCHEDULE = "No way was found to fit it in while keeping the robots apart."


def add_skipped_reasons(plan: Plan, inquiry: Inquiry, answer: Answer, monitor: SearchMonitor) -> None:
    """Say why each job of `plan.skipped` is left out."""
    assert plan.skipped
    jobs = jobs_of(inquiry.mission)
    with overtime(monitor, _SECONDS_FOR_LONE_JOBS, len(plan.skipped)) as step:
        lone = LoneJobs(inquiry, step)
        alone = [lone.why_not(jobs[skipped.job]) for skipped in plan.skipped]
    with overtime(monitor, _SECONDS_FOR_TRIALS) as step:
        rest = _Rest(plan, inquiry, answer, lone.rules, Trials(inquiry, step))
        plan.skipped = [
            replace(skipped, reason=reason or rest.why_not(jobs[skipped.job]))
            for skipped, reason in zip(plan.skipped, alone)
        ]


def _bound_without_traffic(plan: Plan, answer: Answer) -> float:
    """Give the worth that no plan exceeds, even if its robots need not keep apart."""
    if not answer.scheduled:
        return plan.worth_bound or 0
    if not answer.routed:
        return math.inf
    problem, outcome = answer.routed
    return outcome.worth_bound(problem) or 0


class _Rest:
    """Explains a job that may be possible on its own by the rest of its mission."""

    def __init__(
        self, plan: Plan, inquiry: Inquiry, answer: Answer, rules: list[Formula], trials: Trials
    ) -> None:
        self._bound = _bound_without_traffic(plan, answer)
        self._is_proved = plan.worth == plan.worth_bound and self._bound <= (plan.worth or 0) * _ROUNDING
        self._trials = trials
        self._scheduled = answer.scheduled
        self._binding = [without_optional_jobs(part) for part in binding_parts(inquiry.mission)]
        self._jobs = jobs_of(And(tuple(self._binding)))
        self._required = sum(not job.options.worth for job in self._jobs.values())
        self._has_terms = any(not jobs_of(part) and part not in rules for part in self._binding)

    def why_not(self, job: Chain) -> str:
        has_loads = len(self._jobs) > self._required + (job.job in self._jobs)
        others = ["the required jobs"] * bool(self._required)
        others += ["the mission's other terms"] * self._has_terms
        others += ["the loads that are aboard"] * has_loads
        outweighs = (job.options.worth or 0) > self._bound * _ROUNDING  # so no plan has it
        if outweighs or (others and self._is_ruled_out(job)):
            return f"It cannot be done together with {joined(others, 'and')}." if others else _NOT_ALONE
        if self._is_proved:
            return _NOT_WORTH
        return _NO_SCHEDULE if self._scheduled else _NO_WAY

    def _is_ruled_out(self, job: Chain) -> bool:
        if len(self._jobs) > _MOST_JOBS_TRIED:
            return False
        others = [part for part in self._binding if part != job]
        return not self._trials.may_hold([*others, with_options(job, worth=None)])
