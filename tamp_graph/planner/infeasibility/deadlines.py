"""This module finds which deadlines of a conflict clash, and how far they would have to move."""

from collections.abc import Collection
from typing import NamedTuple

from tamp_graph.mission.normal import TRUE
from tamp_graph.mission.syntax import And, Atom, Chain, FinishBy, Formula, literals
from tamp_graph.planner.infeasibility.quickxplain import minimal_conflict
from tamp_graph.planner.infeasibility.trials import Trials, with_atoms, with_options
from tamp_graph.planner.infeasibility.wording import as_written, few, job_name, span

_JOB_DEADLINES = "pick_by", "by"


class Deadline(NamedTuple):
    """One limit on when something is finished."""

    atom: Chain | FinishBy
    option: str
    """The field that has it."""
    time: float

    def __str__(self) -> str:
        if isinstance(self.atom, FinishBy):
            return f"{as_written(self.time)} for `finish_by`"
        part = "the pick of " if self.option == "pick_by" else ""
        return f"{as_written(self.time)} for {part}{job_name(self.atom)}"


def deadlines_of(formula: Formula) -> list[Deadline]:
    """List every `pick_by`, `by` and `finish_by` of a formula."""
    found = []
    for atom, _ in literals(formula):
        if isinstance(atom, FinishBy):
            found.append(Deadline(atom, "seconds", atom.seconds))
        elif isinstance(atom, Chain):
            times = ((option, getattr(atom.options, option)) for option in _JOB_DEADLINES)
            found += [Deadline(atom, option, time) for option, time in times if time is not None]
    return found


def with_deadlines(formula: Formula, kept: Collection[Deadline], delay: float = 0) -> Formula:
    """Lift all of a formula's deadlines but these, which are put off by `delay` seconds."""
    times = {(deadline.atom, deadline.option): deadline.time + delay for deadline in kept}

    def rewrite(atom: Atom) -> Formula:
        if isinstance(atom, FinishBy):
            return FinishBy(times[atom, "seconds"]) if (atom, "seconds") in times else TRUE
        if isinstance(atom, Chain):
            return with_options(atom, **{option: times.get((atom, option)) for option in _JOB_DEADLINES})
        return atom

    return with_atoms(formula, rewrite)


def clash(conflict: list[Formula], trials: Trials) -> str | None:
    """Say which deadlines make a conflict impossible and by how much, or give None if that is not shown.

    They are a minimal set. The delay is the least in whole seconds, with the other deadlines lifted.
    """
    whole = And(tuple(conflict))
    deadlines = deadlines_of(whole)
    if not (deadlines and trials.holds([with_deadlines(whole, ())])):
        return None
    clashing = minimal_conflict(
        deadlines, lambda some: trials.may_hold([with_deadlines(whole, some)]), trials.gives_up
    )
    too_little, enough = _delays(whole, clashing, trials)
    if enough == too_little + 1:
        later = f"{span(enough)} later"
    else:
        later = f"more than {span(too_little)} later" if too_little else "later"
    listed = few(map(str, clashing))
    if len(clashing) == 1:
        return f"This deadline cannot be kept, and would have to be {later}: {listed}."
    return f"These deadlines clash. If all moved alike, they would have to be {later}: {listed}."


def _delays(formula: Formula, deadlines: list[Deadline], trials: Trials) -> tuple[int, int | None]:
    """Find by doubling and bisection a delay that is too little, and the next, unless a limit comes first."""
    too_little = 0
    enough = None
    while enough != too_little + 1:
        delay = 4 * too_little + 4 if enough is None else (too_little + enough) // 2
        holds = trials.holds([with_deadlines(formula, deadlines, delay)])
        if holds is None:
            break
        if holds:
            enough = delay
        else:
            too_little = delay
    return too_little, enough
