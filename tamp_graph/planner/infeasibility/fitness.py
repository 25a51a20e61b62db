"""These tests need no map: whether any robot is fit for a job, and whether the job's own times agree."""

from itertools import accumulate
from typing import NamedTuple

from tamp_graph.errors import joined
from tamp_graph.mission.syntax import Chain
from tamp_graph.plan.result import tidy
from tamp_graph.planner.infeasibility.wording import as_written, few, span
from tamp_graph.problem.score import widened
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation


class Demand(NamedTuple):
    """What a job asks of its robot."""

    robot: str | None
    needs: tuple[str, ...]
    size: float
    """Of the load that it must pick, or 0."""

    @staticmethod
    def of(job: Chain) -> "Demand":
        return Demand(job.robot, job.options.needs, job.options.size if job.kind == "carry" else 0)


class Fit(NamedTuple):
    """The robots in service that meet a demand."""

    robots: tuple[str, ...]
    words: str
    """If there are none, the sentence that says why. Otherwise `robot`, with what sets these apart."""


def fit_for(demand: Demand, situation: Situation) -> Fit:
    """Find the robots in service that have the skills and the room for a job, or say why there are none."""
    site = situation.site
    named = [demand.robot] if demand.robot else list(site.robots)
    skilled = [robot for robot in named if set(demand.needs).issubset(site.vehicle(robot).skills)]
    roomy = [robot for robot in skilled if demand.size <= widened(site.vehicle(robot).capacity)]
    working = tuple(robot for robot in roomy if robot not in situation.halted)
    if not skilled:
        return Fit((), _unskilled(demand, site))
    traits = [f"has {_skills(demand.needs)}"] if len(skilled) < len(named) else []
    if not roomy:
        most = max(site.vehicle(robot).capacity for robot in skilled)
        return Fit((), _too_large(demand, _robot_that(traits), most))
    if len(roomy) < len(skilled):
        traits.append("carries loads" if demand.size <= 1 else "has room for it")
    if working:
        kind = _robot_that(traits)
        return Fit(
            working, kind.replace("robot", "robot in service", 1) if len(working) < len(roomy) else kind
        )
    if demand.robot:
        return Fit((), f"{demand.robot} is halted.")
    return Fit((), f"Every {_robot_that(traits)} is halted" + (f": {few(roomy)}." if traits else "."))


def _unskilled(demand: Demand, site: Site) -> str:
    robots = [demand.robot] if demand.robot else site.robots
    known = {skill for robot in robots for skill in site.vehicle(robot).skills}
    missing = tuple(skill for skill in demand.needs if skill not in known)
    if demand.robot:
        return f"{demand.robot} lacks {_skills(missing)}."
    if len(missing) > 1:
        return f"No robot has the skill {joined(missing, 'or')}."
    return f"No robot has {_skills(missing)}." if missing else f"No one robot has {_skills(demand.needs)}."


def _too_large(demand: Demand, kind: str, most: float) -> str:
    if not most:
        return f"{demand.robot or f'Every {kind}'} has a `capacity` of 0, so it can carry no load."
    size = f"Its size of {tidy(demand.size)} is too large for"
    if demand.robot:
        return f"{size} {demand.robot}, whose `capacity` is {tidy(most)}."
    return f"{size} any {kind}: the largest `capacity` is {tidy(most)}."


def _robot_that(traits: list[str]) -> str:
    return f"robot that {' and '.join(traits)}" if traits else "robot"


def _skills(names: tuple[str, ...]) -> str:
    return f"the skill{'s' * (len(set(names)) > 1)} {joined(names, 'and')}"


def contradiction(job: Chain, site: Site) -> str | None:
    """Say that a job's own times could not be kept even with no driving, or give None if they could."""
    options = job.options
    last = len(job.regions) - 1
    before = [0.0, *accumulate(site.regions[region].dwell for region in job.regions)]
    for option, first in ("after", 0), ("drop_after", last):
        for deadline, final in ("pick_by", 0), ("by", last):
            opens = getattr(options, option)
            closes = getattr(options, deadline)
            if opens is None or closes is None or first > final:
                continue
            if opens + (dwell := before[final + 1] - before[first]) > widened(closes):
                work = f", and the work between them takes {span(dwell)}" if opens <= closes else ""
                return (
                    f"Its own times contradict each other: `{option}` is {as_written(opens)}, "
                    f"`{deadline}` is {as_written(closes)}{work}."
                )
    return None
