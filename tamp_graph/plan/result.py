"""These classes hold the answer to a mission."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, cast

from tamp_graph.errors import InputError
from tamp_graph.maps.base import Position
from tamp_graph.mission.syntax import Formula
from tamp_graph.plan.documents import Action, Minimize, PlanDict, RouteDict, Status, StopDict
from tamp_graph.runtime.garbage import collector_paused
from tamp_graph.site.situation import Situation


class Target(NamedTuple):
    """A target names a marking in any store: building one site in one way always gives the same graph."""

    fingerprint: str
    construction: str
    rank: int
    visited: int
    occupied: int
    part: int = 0
    """Which of the site's `graphs`."""


@dataclass(slots=True)
class Stop:
    """A stop says where and when a robot does its part of a job, or charges.

    Attributes:
        step: An index into the route's `path`.
        region: The region that it stops in.
        action: `pick`, `drop`, `work` or `charge`.
        job: The job's number, from 0, or None for `charge`.
        arrive: The second at which the robot is there and free for it.
        leave: The second at which it ends.
        start: The second at which the work begins, after any wait for the job's window.
        id: The job's `id`, if it has one.

    >>> stops = planner.plan("carry(shelf, dock)").robots["r1"].stops
    >>> [(stop.step, stop.action, stop.region) for stop in stops]
    [(2, 'pick', 'shelf'), (4, 'drop', 'dock')]
    """

    step: int
    region: str
    action: Action
    job: int | None
    arrive: float = 0
    leave: float = 0
    start: float = 0
    id: str | None = None

    def to_dict(self) -> StopDict:
        """Return the stop as JSON's types.

        >>> Stop(2, "shelf", "pick", 0, id="J17").to_dict()["id"]
        'J17'
        """
        named = {} if self.id is None else {"id": self.id}
        place = {"step": self.step, "region": self.region, "action": self.action, "job": self.job}
        return cast(
            StopDict, place | named | {"arrive": self.arrive, "start": self.start, "leave": self.leave}
        )


@dataclass(slots=True, frozen=True)
class Skipped:
    """A job that is not done, and why.

    Attributes:
        job: The job's number, from 0.
        id: Its `id`, or None.
        reason: Why, in a sentence.

    >>> [skipped.job for skipped in planner.plan("work(dock, by=1, worth=5)").skipped]
    [0]
    """

    job: int
    id: str | None
    reason: str


@dataclass(slots=True, frozen=True)
class Wait:
    """A wait holds a robot back until another has got far enough.

    Attributes:
        step: The index into its own `path` that it must not leave yet.
        robot: The robot that it waits for.
        reached: The index into that robot's `path` that must be reached first.

    >>> wait = Wait(step=0, robot="r2", reached=3)
    >>> progress = {"r1": 0, "r2": 2}
    >>> progress[wait.robot] >= wait.reached  # may r1 leave its start?
    False
    """

    step: int
    robot: str
    reached: int


Stops = Mapping[str, Sequence[Stop]]  # by robot
Waits = Mapping[str, Sequence[Wait]]


@dataclass(slots=True)
class Route:
    """A route is what one robot drives. Only a collision-free plan has `schedule`, `times` and `waits`.

    Attributes:
        cost: What driving it costs, which is usually its length.
        path: Every cell or node, from where the robot stands.
        schedule: Its position at tick 0, 1, 2, ...
        duration: Its seconds of driving, stops and any waits.
        stops: Its stops for jobs and to charge, in order.
        times: The second at which it reaches each step of `path`, if nobody is late.
        waits: What keeps it from the other robots, however late any is. That holds within this plan only:
            let every robot finish the previous plan before any starts this one.
        charge: Its battery's charge at its end, from 0 to 1, or None if it has no battery.

    >>> plan.robots["r1"].path
    [(0, 0), (1, 0), (2, 0), (3, 0), (4, 0)]
    """

    cost: float
    path: list[Position]
    schedule: list[Position] | None = None
    duration: float | None = None
    stops: list[Stop] = field(default_factory=list)
    times: list[float] | None = None
    waits: list[Wait] | None = None
    charge: float | None = None

    @property
    def is_busy(self) -> bool:
        """Tell whether the robot has to move or to stop for a job.

        >>> plan.robots["r1"].is_busy
        True
        """
        return len(self.path) > 1 or bool(self.stops)

    def to_dict(self) -> RouteDict:
        """Return the route as JSON's types, with pairs as lists.

        >>> plan.robots["r1"].to_dict()["path"][-1]
        [4, 0]
        """
        waits = [{"step": w.step, "robot": w.robot, "reached": w.reached} for w in self.waits or ()]
        optional = {
            "charge": self.charge,
            "schedule": self.schedule and _listed(self.schedule),
            "times": self.times,
            "waits": None if self.waits is None else waits,
        }
        document = {
            "cost": self.cost,
            "duration": self.duration,
            "path": _listed(self.path),
            "stops": [stop.to_dict() for stop in self.stops],
            **{key: values for key, values in optional.items() if values is not None},
        }
        return cast(RouteDict, document)


class Origin(NamedTuple):
    """An origin holds what a plan answers, which its pictures and exports need."""

    situation: Situation
    mission: Formula
    sources: tuple[Path, ...]
    """The files that the site and the jobs were read from."""
    display: Callable[["Plan"], dict[str, Any]]
    """Shows the plan in a notebook. The planner supplies it, as this folder cannot draw."""


class _WithOrigin:
    """This keeps a plan's origin, a whole site, out of its fields, and so out of copies and pickles."""

    __slots__ = ("_origin",)

    def _remember(self, origin: Origin) -> None:
        self._origin = origin


@dataclass(slots=True)
class Plan(_WithOrigin):
    """A plan is the checked answer to a mission, as `Planner.plan` returns it.

    A copied or pickled plan keeps its fields, but cannot be drawn or exported.

    Attributes:
        status: `optimal` and `infeasible` are proved. `feasible` is valid, and perhaps not the best.
            `unknown` means that a limit came first.
        cost: The sum of the routes' costs, or None without routes.
        lower_bound: What no plan can beat, in the measure of `minimize`, or None.
        solver: The solver that answered.
        seconds: The time from the mission's text to checked paths, without start-up and building.
        robots: Each robot's `Route`. It is empty if the plan is `infeasible` or `unknown`.
        conflict: When infeasible: terms of the mission that cannot hold together, none of them needless.
        reason: When not optimal: why, in a sentence.
        minimize: What `status` and `lower_bound` speak of: `distance` (`cost`) or `time` (`makespan`).
        makespan: The longest `duration` of a route, or None without routes.
        graph: The named graph that answered, if one did.
        number: Its place in the site's history, once it is committed.
        worth: Where a job has a worth: the sum of the worths of those that are done.
        worth_bound: The worth that no plan can exceed. `lower_bound` is about plans of at least `worth`.
        skipped: Where a job has a worth: those with one that are left out, each with its reason.
        impossible: When infeasible: the jobs that cannot be done even on their own, if there are any.
        start: The date and time of second 0, if one was given or the mission has a clock time.

    >>> plan.status, plan.cost, plan.lower_bound, list(plan.robots)
    ('optimal', 4, 4, ['r1'])
    """

    status: Status
    cost: float | None
    lower_bound: float | None
    solver: str
    seconds: float
    robots: dict[str, Route] = field(default_factory=dict)
    conflict: list[str] | None = None
    reason: str | None = None
    _target: Target | None = field(default=None, repr=False, compare=False)
    minimize: Minimize = "distance"
    makespan: float | None = None
    graph: str | None = None
    number: int | None = None
    _record: str | None = field(default=None, repr=False, compare=False)
    worth: float | None = None
    worth_bound: float | None = None
    skipped: list[Skipped] | None = None
    impossible: list[Skipped] | None = None
    start: datetime | None = None

    @property
    def follows(self) -> int | None:
        """Give the number of the committed plan that must be driven before this one starts, or None.

        >>> [planner.plan(mission, commit=True).follows for mission in ("end(shelf)", "end(dock)")]
        [None, 1]
        """
        return self.number - 1 if self.number and self.number > 1 else None

    @collector_paused()
    def to_dict(self) -> PlanDict:
        """Return the plan as `plan --json` prints it.

        >>> plan.to_dict()["robots"]["r1"]["cost"]
        4
        """
        notes = {
            "graph": self.graph,
            "number": self.number,
            "follows": self.follows,
            "start": self.start and self.start.isoformat(),
            "conflict": self.conflict,
            "reason": self.reason,
            "worth": self.worth,
            "worth_bound": self.worth_bound,
            "skipped": _as_dicts(self.skipped),
            "impossible": _as_dicts(self.impossible),
        }
        document = {
            "status": self.status,
            "minimize": self.minimize,
            "cost": self.cost,
            "makespan": self.makespan,
            "lower_bound": self.lower_bound,
            "solver": self.solver,
            "seconds": round(self.seconds, 6),
            "robots": {name: route.to_dict() for name, route in self.robots.items()},
            **{key: note for key, note in notes.items() if note is not None},
        }
        return cast(PlanDict, document)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {each.name: getattr(self, each.name) for each in fields(self)}

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return self._origin.display(self) if hasattr(self, "_origin") else {}


def origin_of(plan: Plan) -> Origin:
    if not (isinstance(plan, Plan) and hasattr(plan, "_origin")):
        raise InputError("give a plan as `Planner.plan` returned it. A copy does not know its site.")
    return plan._origin


def tidy(cost: float) -> float:
    """Return a whole number as an int, and any other without the noise of its last bits."""
    if cost == (whole := int(cost)):
        return whole
    cost = float(f"{cost:.13g}")
    return int(cost) if cost == int(cost) else cost


def totals(routes: dict[str, Route]) -> tuple[float, float]:
    """Return the cost and the makespan of these routes."""
    every = routes.values()
    return math.fsum([route.cost for route in every]), max([route.duration or 0 for route in every])


def tidy_routes(routes: dict[str, Route]) -> None:
    for route in routes.values():
        route.cost = tidy(route.cost)
        route.duration = tidy(route.duration or 0)


def _as_dicts(jobs: list[Skipped] | None) -> list[dict[str, Any]] | None:
    return None if jobs is None else [asdict(job) for job in jobs]


def _listed(positions: list[Position]) -> list[Any]:
    return list(positions if positions and isinstance(positions[0], str) else map(list, positions))


class Solution(NamedTuple):
    """A solution is what a solver claims, before the checker has seen it."""

    status: Status
    cost: float | None = None
    paths: dict[str, list[Position]] | None = None
    lower_bound: float | None = None
    """For `feasible` and `unknown`. What is optimal is its own bound."""
    reason: str | None = None
    target: Target | None = None
    schedule: dict[str, list[Position]] | None = None
    stops: Stops | None = None
    """Without their times, which the checker works out."""
    waits: Waits | None = None
    makespan: float | None = None
    """Where time is minimized."""
    worth_bound: float | None = None
    """The worth that no plan can exceed, where that may be more than this one's."""


INFEASIBLE = Solution("infeasible")
