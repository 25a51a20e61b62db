"""More work than the fleet has time for is a conflict with no search.

Such a conflict has many jobs, and QuickXplain could decide few of the missions that it would try.
"""

from contextlib import suppress
from typing import NamedTuple

from tamp_graph.mission.syntax import And, Chain, FinishBy, Formula, Not, Term, conjuncts
from tamp_graph.mission.times import spell_like
from tamp_graph.planner.infeasibility.deadlines import deadlines_of
from tamp_graph.planner.infeasibility.wording import few, job_name, span
from tamp_graph.planner.inquiry import Inquiry
from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import DistanceMatrix
from tamp_graph.problem.model import Problem
from tamp_graph.runtime.budget import OutOfTime
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.runtime.tiering import tiered
from tamp_graph.solvers.routing.bounds import windows

_FEW_JOBS = 12  # among which QuickXplain finds a minimal conflict


class TooMuchWork(NamedTuple):
    """A conflict that may hold needless terms, and why it is one."""

    conflict: list[Formula]
    reason: str


def too_much_work(inquiry: Inquiry, monitor: SearchMonitor) -> TooMuchWork | None:
    """Find many required jobs that take longer than the robots have between their windows' limits."""
    parts = conjuncts(inquiry.mission)
    jobs = {part.job: part for part in parts if isinstance(part, Chain) and _is_required_job(part)}
    rules = [part for part in parts if isinstance(part, FinishBy) or _is_avoid(part)]
    mission = And((*jobs.values(), *rules))
    if len(jobs) <= _FEW_JOBS or not (deadlines := deadlines_of(mission)):
        return None
    problem = Problem.of(inquiry.version.roadmap, inquiry.situation, mission, "any")

    def find() -> windows.Overload | None:
        matrix = DistanceMatrix(problem, monitor)
        return windows.overload(ProblemData(matrix)) if matrix.complete and matrix.is_exhaustive else None

    overload = None
    with suppress(OutOfTime):
        overload = tiered(find, problem.site.map.size, monitor.budget) if problem.robots else None
    if not overload or len(overload.tasks) <= _FEW_JOBS:
        return None
    chosen = [jobs[task.job] for task in overload.tasks]
    example = next(deadline.time for deadline in deadlines if deadline.time == overload.closes)
    opens = spell_like(example, overload.opens) if overload.opens else "the start"
    count = len(problem.robots)
    fleet = "the one robot in service has" if count == 1 else f"the {count} robots in service together have"
    reason = (
        f"{few(map(job_name, chosen))} must all be done between {opens} and {spell_like(example, example)}. "
        f"They take at least {span(overload.seconds)}, and {fleet} "
        f"{span(count * (overload.closes - overload.opens))}. The conflict may hold needless terms."
    )
    return TooMuchWork([*chosen, *rules], reason)


def _is_required_job(chain: Chain) -> bool:
    return chain.job is not None and not chain.options.worth


def _is_avoid(part: Formula) -> bool:
    return isinstance(part, Not) and isinstance(part.operand, Term) and part.operand.kind == "visit"
