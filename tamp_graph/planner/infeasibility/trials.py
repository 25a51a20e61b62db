"""An explanation is proved by trying variants of the mission, each within the time that there is."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from tamp_graph.mission.normal import TRUE, literal, normalise
from tamp_graph.mission.syntax import And, Atom, Chain, Formula, chains, conjuncts
from tamp_graph.planner.inquiry import Inquiry
from tamp_graph.planner.searching import satisfiable
from tamp_graph.runtime.budget import Budget
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.site.situation import Situation

OVERTIME = 0.25
"""The seconds that a step of explaining may take, even if the search has used its whole limit."""

_SECONDS_A_JOB = 1e-3
_MOST_FOR_JOBS = 0.5


@contextmanager
def overtime(monitor: SearchMonitor, most: float, jobs: int = 0) -> Iterator[SearchMonitor]:
    """Give a step of explaining the time that is left, up to `most`, or else overtime for so many jobs."""
    whole = monitor.budget
    least = OVERTIME + min(_SECONDS_A_JOB * jobs, _MOST_FOR_JOBS)
    budget = Budget(min(most, max(whole.left, least)), lambda: whole.used, limit_given=whole.limit_given)
    step = SearchMonitor(budget, monitor.reporter)
    step.hide()
    yield step
    whole.cancelled |= budget.cancelled


class Trials:
    """Tries missions on one site, and remembers whether a limit left any of them undecided."""

    def __init__(self, inquiry: Inquiry, monitor: SearchMonitor, *, collision_free: bool = False) -> None:
        self._inquiry = inquiry
        self._monitor = monitor
        self._collision_free = collision_free
        self.undecided = False

    def holds(self, parts: Iterable[Formula], situation: Situation | None = None) -> bool | None:
        """Tell whether these parts can all hold, perhaps in another situation. None means undecided."""
        standing = self._inquiry.standing._replace(situation=situation or self._inquiry.situation)
        asked = self._inquiry._replace(standing=standing, mission=And(tuple(parts)))
        if self.gives_up():
            return None
        holds = satisfiable(asked, self._monitor, collision_free=self._collision_free)
        self.undecided |= holds is None
        return holds

    def may_hold(self, parts: Iterable[Formula], situation: Situation | None = None) -> bool:
        """Tell whether these parts are not proved impossible."""
        return self.holds(parts, situation) is not False

    def gives_up(self) -> bool:
        """Tell whether the time is up."""
        out_of_time = not self._monitor.budget.left
        self.undecided |= out_of_time
        return out_of_time


def with_atoms(formula: Formula, rewrite: Callable[[Atom], Formula]) -> Formula:
    """Replace each atom that is not negated. No job is, nor `finish_by`."""
    return normalise(formula, lambda atom, positive: rewrite(atom) if positive else literal(atom, False))


def with_options(job: Chain, **options: Any) -> Chain:
    """Copy a job, with some of its options changed."""
    return replace(job, options=job.options._replace(**options))


def without_optional_jobs(formula: Formula) -> Formula:
    """Take out the jobs that have a worth, except each `drop`, whose load is aboard in any case."""
    if not any(map(_is_optional, chains(formula))):
        return formula
    return with_atoms(formula, lambda atom: TRUE if _is_optional(atom) else atom)


def _is_optional(atom: Atom) -> bool:
    return isinstance(atom, Chain) and bool(atom.options.worth) and atom.kind != "drop"


def binding_parts(mission: Formula) -> list[Formula]:
    """List the parts under a mission's outermost `and` that leaving out jobs with a worth does not settle."""
    return [part for part in conjuncts(mission) if without_optional_jobs(part) != TRUE]


def without_batteries(situation: Situation) -> Situation:
    """Make the same situation for robots that never run flat."""
    site = situation.site
    vehicles = {robot: vehicle._replace(battery=None) for robot, vehicle in site.vehicles.items()}
    return situation._replace(site=replace(site, vehicles=vehicles), charges={})


def in_service(situation: Situation) -> list[str]:
    """List the robots that are not halted."""
    return [robot for robot in situation.site.robots if robot not in situation.halted]


def has_batteries(situation: Situation) -> bool:
    """Tell whether some robot in service has a battery."""
    return any(situation.site.vehicle(robot).battery for robot in in_service(situation))
