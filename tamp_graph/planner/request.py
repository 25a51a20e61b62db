"""This module checks the options of one call to `plan`."""

import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from tamp_graph.errors import InputError, MissionError, require_choice, show
from tamp_graph.mission.job_columns import read_columns
from tamp_graph.mission.jobs_file import JobList
from tamp_graph.mission.syntax import FinishBy, Formula, chains, conjuncts
from tamp_graph.mission.times import ClockTime, read_start
from tamp_graph.plan.documents import Minimize
from tamp_graph.runtime.budget import DEFAULT_SECONDS
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.parameters import Annealing

Solver = Literal["auto", "graph", "direct", "ilp", "anneal"]

SOLVERS = get_args(Solver)
OBJECTIVES = get_args(Minimize)
_TAKING_ALL = ("auto", "direct")


class NeedsSearch(Exception):
    """The mission may take long, and its request was only for a look-up."""


class Ceiling(NamedTuple):
    """Stands for a time limit that was not given. A search may then stall, and takes at most `seconds`."""

    seconds: float


class Request(NamedTuple):
    """A request holds the options of one call to `plan`."""

    solver: Solver
    at: Mapping[str, Any] | None
    block: list[Any] | None
    time_limit: float
    collision_free: bool
    horizon: int | None
    annealing: Annealing | None
    minimize: Minimize
    jobs: JobList | None
    limit_given: bool = False
    """If not, `time_limit` is only a ceiling."""
    may_search: bool = True
    """If not, all that a stored graph does not answer raises `NeedsSearch`."""
    halt: Iterable[str] | None = None
    charge: Mapping[str, Any] | None = None
    best_effort: bool = False
    start: datetime | None = None
    """The time of day at second 0. It is read once, so that every try at the request counts from it."""
    start_given: bool = False

    def validate(self) -> None:
        require_choice("solver", self.solver, SOLVERS)
        require_choice("objective", self.minimize, OBJECTIVES)
        if self.minimize == "time" and self.solver not in _TAKING_ALL:
            raise InputError(f"the `{self.solver}` solver minimizes only distance. Use `direct` or `auto`.")
        if not (isinstance(self.time_limit, int | float) and 0 < self.time_limit < math.inf):
            raise InputError(f"the time limit is {show(self.time_limit)}. Give a number of seconds above 0.")
        if self.horizon is not None:
            if self.solver != "ilp":
                raise InputError("only the `ilp` solver has a horizon. Choose it, or leave the horizon out.")
            if not (isinstance(self.horizon, int) and self.horizon > 0):
                raise InputError(
                    f"the horizon is {show(self.horizon)}. Give a whole number of steps above 0."
                )
        if not isinstance(self.annealing, Annealing | None):
            raise InputError(f"`annealing` is {show(self.annealing)}. Give an `Annealing`, or leave it out.")
        if self.annealing is not None and self.solver != "anneal":
            raise InputError(
                "only the `anneal` solver takes annealing parameters. Choose it, or leave them out."
            )

    def sources(self, site: Site) -> tuple[Path, ...]:
        return (*site.sources, self.jobs.path.absolute()) if self.jobs else site.sources

    def start_of(self, mission: Formula, *, may_have_jobs: bool = True) -> datetime | None:
        """Give the time of day at second 0, if the caller gave one or the mission has a clock time.

        A stored graph answers no mission with jobs, and a search for them would slow its look-ups.
        """
        if self.start_given:
            return self.start
        for part in conjuncts(mission):
            if type(part) is FinishBy and isinstance(part.seconds, ClockTime):
                return part.seconds.start
        for chain in chains(mission) if may_have_jobs else ():
            for value in chain.options:
                if isinstance(value, ClockTime):
                    return value.start
        return None

    @property
    def may_use_graph(self) -> bool:
        return self.solver in ("auto", "graph") and self.minimize == "distance"

    def require_solver_takes(self, mission: Formula, situation: Situation, *, on_starts: bool) -> None:
        """Refuse a mission or a situation that the chosen solver would get wrong."""
        if self.solver in _TAKING_ALL:
            return
        if self.solver == "graph" and self.halt:
            raise InputError(
                "a stored graph may move any robot, so it can halt none. Use `direct` or `auto`."
            )
        if self.solver == "graph" and (self.at or self.block) and not on_starts:
            raise InputError(
                "a stored graph knows only the site file's starts and map. Use the `direct` solver to replan."
            )
        if self.solver != "graph":
            self._require_plain(mission, situation)
        if ordered := chains(mission):
            raise MissionError(
                f"the `{self.solver}` solver knows no jobs or order, so it cannot take `{ordered[0]}`. "
                "Use `direct` or `auto`."
            )

    def _require_plain(self, mission: Formula, situation: Situation) -> None:
        """Refuse what the paper's baselines know nothing of."""
        site = situation.site
        baseline = f"the `{self.solver}` solver"
        remedy = "Use `direct` or `auto`."
        if limit := next((part for part in conjuncts(mission) if type(part) is FinishBy), None):
            raise MissionError(f"{baseline} knows no time, so it cannot take `{limit}`. {remedy}")
        for robot in site.robots:
            if robot in situation.halted:
                raise InputError(f"{baseline} knows no halted robots, and {robot} is halted. {remedy}")
            if site.vehicle(robot).battery:
                raise InputError(f"{baseline} knows no batteries, and {robot} has one. {remedy}")


def read_time_limit(time_limit: float | Ceiling | None) -> tuple[float, bool]:
    """Give the most seconds that a mission may take, and whether the caller asked for them."""
    if time_limit is None:
        return DEFAULT_SECONDS, False
    return (time_limit.seconds, False) if isinstance(time_limit, Ceiling) else (time_limit, True)


def start_or_now(start: object) -> datetime:
    """Read a caller's start, or else the clock. Its zone is slow to find, and is left until it is needed."""
    return datetime.fromtimestamp(int(time.time())) if start is None else read_start(start)


def start_in(document: object) -> datetime | None:
    """Read the `start` of a plan's JSON, if it has one."""
    written = document.get("start") if isinstance(document, Mapping) else None
    return None if written is None else read_start(written)


def read_job_list(jobs: object, columns: object) -> JobList | None:
    """Check `jobs` and `columns` as a caller gave them."""
    if jobs is None:
        if columns:
            raise InputError("`columns` names the columns of a jobs file. Give `jobs` too, or leave it out.")
        return None
    if isinstance(jobs, JobList):
        return jobs
    if not isinstance(jobs, str | os.PathLike):
        raise InputError(f"`jobs` is {show(jobs)}. Give the path of a CSV or .xlsx file.")
    return JobList(Path(jobs), read_columns(columns))


def read_changes(
    at: object, block: object, name: str = "block"
) -> tuple[Mapping[str, Any] | None, list[Any] | None]:
    """Check a caller's `at` and `block`. `block` may be any iterable, so it is read once, here."""
    if at is None and block is None:
        return None, None
    places = list(block) if isinstance(block, Iterable) and not isinstance(block, str) else block
    if not (isinstance(at, Mapping | None) and isinstance(places, list | None)):
        raise InputError(f"`at` maps robots to positions, and `{name}` is a list of positions.")
    return at, places


def read_once(robots: Any) -> Any:
    """Keep what an iterator yields, as a request may be tried several times."""
    return list(robots) if robots and isinstance(robots, Iterator) else robots
