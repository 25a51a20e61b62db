"""This stage explains a mission with jobs that has no plan, and lists the jobs that are impossible alone."""

import math
from collections.abc import Container

from tamp_graph.mission.normal import FALSE, TRUE
from tamp_graph.mission.syntax import And, Atom, Chain, Formula, conjuncts, jobs_of
from tamp_graph.plan.result import Plan, Skipped
from tamp_graph.planner.infeasibility.conflict import NOT_MINIMAL, add_coarse_cause, add_conflict, reason_for
from tamp_graph.planner.infeasibility.lone_jobs import LoneJobs
from tamp_graph.planner.infeasibility.quickxplain import minimal_conflict
from tamp_graph.planner.infeasibility.trials import Trials, overtime, with_atoms
from tamp_graph.planner.infeasibility.wording import few, job_name
from tamp_graph.planner.inquiry import Answer, Inquiry
from tamp_graph.runtime.search_monitor import SearchMonitor

_SECONDS_FOR_ADVICE = 2.0
_BEST_EFFORT = (
    "`--best-effort` (`best_effort` in Python and over HTTP) gives a plan that leaves out the jobs that do "
    "not fit."
)


def explain_jobs(
    plan: Plan, inquiry: Inquiry, answer: Answer, monitor: SearchMonitor, *, collision_free: bool
) -> None:
    """Explain a plan that is `infeasible` or `unknown`. A needed job that is impossible settles which."""
    jobs = jobs_of(inquiry.mission)
    with overtime(monitor, math.inf, len(jobs)) as step:
        lone = LoneJobs(inquiry, step)
        reasons = {number: reason for number, job in jobs.items() if (reason := lone.why_not(job))}
    helps = _best_effort_helps(inquiry, monitor, collision_free=collision_free)
    culprits: Container[int] = ()
    if doomed := _doomed_part(inquiry.mission, reasons):
        culprits = _add_lone_conflict(plan, inquiry, [doomed, *lone.rules], reasons, monitor)
    elif plan.status == "infeasible":
        add_conflict(plan, inquiry, answer, monitor)
    sentences = [plan.reason] if plan.reason else []
    if reasons:
        plan.impossible = [_listed(jobs[number], reason) for number, reason in sorted(reasons.items())]
        first, *others = sorted(reasons, key=lambda number: (number not in culprits, number))
        mention = f"{job_name(jobs[first])} is impossible even on its own. {reasons[first]}"
        if others:
            also = "Also impossible on their own" if len(others) > 1 else "Also impossible on its own"
            mention += f" {also}: {few(job_name(jobs[number]) for number in others)}."
        sentences.insert(0 if culprits else 1, mention)
    plan.reason = " ".join(sentences)
    if doomed:
        add_coarse_cause(plan, inquiry, monitor)
    if helps:
        plan.reason += f" {_BEST_EFFORT}"


def _listed(job: Chain, reason: str) -> Skipped:
    assert job.job is not None
    return Skipped(job.job, job.options.id, f"{job.source}: {reason}" if job.source else reason)


def _doomed_part(mission: Formula, impossible: Container[int]) -> Formula | None:
    """Find the first part of a mission that cannot hold without one of the impossible jobs."""

    def settled(atom: Atom) -> Formula:
        if isinstance(atom, Chain) and atom.options.worth:
            return TRUE
        return FALSE if isinstance(atom, Chain) and atom.job in impossible else atom

    return next((part for part in conjuncts(mission) if with_atoms(part, settled) == FALSE), None)


def _add_lone_conflict(
    plan: Plan, inquiry: Inquiry, suspects: list[Formula], impossible: Container[int], monitor: SearchMonitor
) -> set[int]:
    """Make a plan infeasible by a conflict among a few suspects, and give its impossible jobs."""
    chosen = set(map(id, suspects))
    parts = [part for part in conjuncts(inquiry.mission) if id(part) in chosen]
    with overtime(monitor, math.inf) as step:
        trials = Trials(inquiry, step)
        conflict = minimal_conflict(parts, trials.may_hold, trials.gives_up)
    held = jobs_of(And(tuple(conflict)))
    culprits = {number for number, job in held.items() if number in impossible and not job.options.worth}
    plan.status = "infeasible"
    plan.lower_bound = None
    plan.conflict = [str(part) for part in conflict]
    if trials.undecided:
        plan.reason = NOT_MINIMAL
    else:
        plan.reason = None if culprits else reason_for(conflict, inquiry, monitor)
    return culprits


def _best_effort_helps(inquiry: Inquiry, monitor: SearchMonitor, *, collision_free: bool) -> bool:
    """Tell whether the mission is proved to have a plan once every job may be left out."""
    if all(job.options.worth for job in jobs_of(inquiry.mission).values()):
        return False
    rest = with_atoms(inquiry.mission, lambda atom: TRUE if jobs_of(atom) else atom)
    if rest == TRUE and not collision_free:
        return True
    with overtime(monitor, _SECONDS_FOR_ADVICE) as step:
        return bool(Trials(inquiry, step, collision_free=collision_free).holds([rest]))
