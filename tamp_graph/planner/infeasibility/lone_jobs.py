"""This module says why a job cannot be done even on its own.

*On its own* means as the only job, by a robot in service that starts empty, or with just this job's load.
The mission's outermost avoids and `finish_by` still hold, as do closures, speed limits and batteries. Other
jobs and terms can only hinder, so a job that is impossible on its own is in no plan.
"""

import math
from functools import cache, cached_property

from tamp_graph.mission.normal import negation_normal_form
from tamp_graph.mission.syntax import Chain, FinishBy, Formula, Not, Term, conjuncts
from tamp_graph.mission.times import spell_like
from tamp_graph.planner.infeasibility.fitness import Demand, Fit, contradiction, fit_for
from tamp_graph.planner.infeasibility.reach import Reach
from tamp_graph.planner.infeasibility.reasons import despite
from tamp_graph.planner.infeasibility.soonest import Soonest, SoonestFinishes
from tamp_graph.planner.infeasibility.wording import as_written, few, span
from tamp_graph.planner.inquiry import Inquiry
from tamp_graph.problem.score import widened
from tamp_graph.runtime.search_monitor import SearchMonitor


class LoneJobs:
    """Tries a mission's jobs one at a time."""

    def __init__(self, inquiry: Inquiry, monitor: SearchMonitor) -> None:
        self._inquiry = inquiry
        self._situation = situation = inquiry.situation
        self._site = situation.site
        self._monitor = monitor
        self.rules: list[Formula] = []
        """The parts of the mission that bind a job on its own. Standing still keeps their avoids."""
        self._avoided: list[Term] = []
        self._finish_by = math.inf
        for part in conjuncts(inquiry.mission):
            if isinstance(part, FinishBy) and part.seconds >= 0:
                self._finish_by = min(self._finish_by, part.seconds)
                self.rules.append(part)
            elif not isinstance(part, Chain) and (avoided := self._avoided_by(part)):
                self._avoided += avoided
                self.rules.append(part)
        self._fit = cache(lambda demand: fit_for(demand, situation))

    def why_not(self, job: Chain) -> str | None:
        """Say why a job is impossible on its own, or give None if that is not proved."""
        fit = self._fit(Demand.of(job))
        if not fit.robots:
            return fit.words
        return contradiction(job, self._site) or self._unreachable(job, fit) or self._too_far(job, fit)

    def _avoided_by(self, part: Formula) -> list[Term]:
        starts = dict(zip(self._site.robots, self._situation.starts))
        negated = (each.operand for each in conjuncts(negation_normal_form(part)) if isinstance(each, Not))
        return [
            term
            for term in negated
            if isinstance(term, Term) and term.kind == "visit"
            for nodes in [{starts[term.robot]} if term.robot else set(starts.values())]
            if not self._site.regions[term.region].holds_any(nodes)
        ]

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self._inquiry, self._avoided)

    @cached_property
    def _soonest(self) -> SoonestFinishes:
        return SoonestFinishes(self._inquiry, self._avoided, self._monitor)

    def _unreachable(self, job: Chain, fit: Fit) -> str | None:
        found = self._reach.in_the_way(fit.robots, job.regions, lambda: not self._monitor.budget.left)
        if found is None:
            return None
        posed = (
            name if self._site.regions[name].pose_node is None else f"the pose of {name}"
            for name in job.regions
        )
        who = f"{job.robot} cannot" if job.robot else f"No {fit.words} can"
        return f"{who} reach {' and then '.join(posed)}{despite(self._site, *found)}."

    def _too_far(self, job: Chain, fit: Fit) -> str | None:
        """Say why a job that can be reached cannot be done in time, or on the charge that there is."""
        by = math.inf if job.options.by is None else job.options.by
        due = min(by, self._finish_by)
        has_batteries = any(self._site.vehicle(robot).battery for robot in fit.robots)
        if due == math.inf and job.options.pick_by is None and not has_batteries:
            return None
        done = self._soonest.done(job, widened(due))
        if done.seconds == math.inf:
            return self._never(job, fit)
        if done.seconds > widened(by):
            return _late(f"It is due by {as_written(by)}", "done", by, done)
        if done.seconds > widened(due):
            return _late(f"The mission's `finish_by` is {as_written(due)}", "done", due, done)
        return None

    def _never(self, job: Chain, fit: Fit) -> str:
        """Say why a job that can be reached could not be done with any `by`."""
        if (pick_by := job.options.pick_by) is not None:
            picked = self._soonest.picked(job)
            if widened(pick_by) < picked.seconds < math.inf:
                return _late(f"Its pick is due by {as_written(pick_by)}", "picked", pick_by, picked)
            if not self._soonest.is_out_of_range(job):
                return f"It cannot be both picked by {as_written(pick_by)} and delivered."
        whose = job.robot or f"every {fit.words}"
        ways = " on the ways that are open" if self._avoided or self._situation.closed else ""
        has_charger = any(region.charger for region in self._site.regions.values())
        charging = "even with stops to charge" if has_charger else "and the site has no charger"
        return f"It is out of the battery range of {whose}{ways}, {charging}{self._under_reserve(fit)}."

    def _under_reserve(self, fit: Fit) -> str:
        """Give a clause that names the robots which have too little charge to move at all, or none."""
        flat = [
            robot
            for robot in fit.robots
            if (battery := self._site.vehicle(robot).battery)
            and self._situation.charges.get(robot, 1.0) < battery.reserve
        ]
        if not flat:
            return ""
        return f": {few(flat)} {'start under their' if len(flat) > 1 else 'starts under its'} `reserve`"


def _late(opening: str, verb: str, due: float, soonest: Soonest) -> str:
    time = spell_like(due, soonest.seconds)
    lateness = span(soonest.seconds - due)
    if soonest.exact:
        return f"{opening}, but it could be {verb} by {time} at the soonest, {lateness} late."
    return f"{opening}, but it cannot be {verb} before {time}, at least {lateness} late."
