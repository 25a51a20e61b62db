"""These functions check a plan that comes from outside, as JSON."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tamp_graph.checker.checker import Checker
from tamp_graph.checker.jobs import Jobs, worth_of
from tamp_graph.errors import InputError, InvalidPlanError, show
from tamp_graph.files.validation import ForeignModel, Name, Number, Word, validate
from tamp_graph.maps.base import Position
from tamp_graph.mission.syntax import Formula, jobs_of
from tamp_graph.plan.documents import Action
from tamp_graph.plan.result import Route, Stop, Wait, tidy, totals
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation


class _StopDocument(ForeignModel):
    step: int
    region: Name
    action: Annotated[Action, Word]
    job: int | None = None
    id: str | int | None = None
    arrive: Number | None = None
    start: Number | None = None
    leave: Number | None = None

    @model_validator(mode="after")
    def _has_a_job(self) -> Self:
        if self.job is None and self.action != "charge":
            raise ValueError(f"a stop to {self.action} has no `job`. Add its number")
        return self


class _SkippedDocument(ForeignModel):
    job: int
    id: str | int | None = None


class _WaitDocument(ForeignModel):
    step: int
    robot: Name
    reached: int


class _RouteDocument(ForeignModel):
    cost: Number | None = None
    duration: Number | None = None
    path: list[Any]
    stops: list[_StopDocument] = Field(default_factory=list)
    charge: Number | None = None
    schedule: list[Any] | None = None
    times: list[Number] | None = None
    waits: list[_WaitDocument] | None = None


class _PlanDocument(ForeignModel):
    cost: Number | None = None
    makespan: Number | None = None
    worth: Number | None = None
    skipped: list[_SkippedDocument] | None = None
    robots: dict[Name, _RouteDocument]


def check_document(situation: Situation, mission: Formula, document: Any, *, collision_free: bool) -> float:
    """Check a parsed plan, and return its cost."""
    routes = checked_routes(situation, mission, document, collision_free=collision_free)
    cost, _ = totals(routes)
    return tidy(cost)


def checked_routes(
    situation: Situation, mission: Formula, document: Any, *, collision_free: bool = False
) -> dict[str, Route]:
    """Return a plan's routes if they are drivable, satisfy the mission, and bear out all that it claims."""
    site = situation.site
    plan = validate(_PlanDocument, document)
    if not plan.robots:
        raise InvalidPlanError("the plan has no routes.")
    paths = {robot: _positions(site, f"{robot}'s path", route.path) for robot, route in plan.robots.items()}
    timed = {robot: route.schedule for robot, route in plan.robots.items() if route.schedule is not None}
    schedule = {robot: _positions(site, f"{robot}'s schedule", ticks) for robot, ticks in timed.items()}
    stops = {
        robot: [Stop(stop.step, stop.region, stop.action, stop.job) for stop in route.stops]
        for robot, route in plan.robots.items()
    }
    times = {robot: route.times for robot, route in plan.robots.items() if route.times is not None}
    if times and times.keys() != paths.keys():
        raise InvalidPlanError("every robot needs `times` if one has them.")
    waits = {
        robot: [Wait(wait.step, wait.robot, wait.reached) for wait in route.waits]
        for robot, route in plan.robots.items()
        if route.waits is not None
    }
    unproved = collision_free and not waits
    routes = (
        Checker(site)
        .given(situation)
        .routes(
            mission,
            paths,
            schedule if schedule or unproved else None,
            stops,
            waits if waits or times else None,
            times,
        )
    )
    for what, claimed, actual in _claims(plan, routes):
        if claimed is not None and not math.isclose(claimed, actual, rel_tol=1e-6):
            raise InvalidPlanError(what.replace("{claim}", str(tidy(claimed))) + f" {tidy(actual)}.")
    for robot, route in routes.items():
        _require_charge(robot, plan.robots[robot].charge, route.charge)
        for written, stop in zip(plan.robots[robot].stops, route.stops):
            _require_id(f"{robot}'s stop at step {stop.step}", written.id, stop.id)
    if plan.worth is not None or plan.skipped is not None:
        _require_worth(plan, jobs_of(mission), routes)
    return routes


def _require_charge(robot: str, claimed: float | None, actual: float | None) -> None:
    if claimed is not None and (actual is None or abs(claimed - actual) > 1e-6):
        truth = f"{robot} has no battery" if actual is None else f"ends with {actual}"
        raise InvalidPlanError(
            f"{robot}'s route claims to end with a charge of {tidy(claimed)}, but {truth}."
        )


def _require_id(what: str, claimed: str | int | None, actual: str | None) -> None:
    if claimed is not None and str(claimed) != actual:
        truth = "it has none" if actual is None else f"it is {show(actual)}"
        raise InvalidPlanError(f"{what} claims the id {show(claimed)}, but {truth}.")


def _require_worth(plan: _PlanDocument, jobs: Jobs, routes: dict[str, Route]) -> None:
    """Check what a plan claims of its worth, and of the jobs that it leaves out."""
    found = worth_of(jobs, routes)
    if plan.worth and not found:
        raise InvalidPlanError(
            f"the plan claims a worth of {tidy(plan.worth)}, but no job has a worth. If it was planned with "
            "`--best-effort`, check it with that too."
        )
    worth, left_out = found or (0, [])
    if plan.worth is not None and not math.isclose(plan.worth, worth, rel_tol=1e-6):
        raise InvalidPlanError(f"the plan claims a worth of {tidy(plan.worth)}, but is worth {worth}.")
    if plan.skipped is not None:
        if (claimed := sorted(skipped.job for skipped in plan.skipped)) != left_out:
            raise InvalidPlanError(f"the plan claims to skip the jobs {claimed}, but skips {left_out}.")
        for skipped in plan.skipped:
            _require_id(f"the skipped job {skipped.job}", skipped.id, jobs[skipped.job].options.id)


def _claims(plan: _PlanDocument, routes: dict[str, Route]) -> Iterator[tuple[str, float | None, float]]:
    """Yield each number that a plan claims, as the start of a complaint, the claim and the true value."""
    for robot, written in plan.robots.items():
        yield f"{robot}'s route claims a cost of {{claim}}, but costs", written.cost, routes[robot].cost
    cost, makespan = totals(routes)
    yield "the plan claims a cost of {claim}, but costs", plan.cost, cost
    for robot, written in plan.robots.items():
        for claimed, stop in zip(written.stops, routes[robot].stops):
            at = f"{robot}'s stop at step {stop.step}"
            yield f"{at} claims to begin at {{claim}} s, but begins at", claimed.arrive, stop.arrive
            yield f"{at} claims to start work at {{claim}} s, but starts at", claimed.start, stop.start
            yield f"{at} claims to end at {{claim}} s, but ends at", claimed.leave, stop.leave
        yield (
            f"{robot}'s route claims to take {{claim}} s, but takes",
            written.duration,
            routes[robot].duration or 0,
        )
    yield "the plan claims a makespan of {claim} s, but takes", plan.makespan, makespan


def _positions(site: Site, what: str, positions: list[Any]) -> list[Position]:
    try:
        return site.map.positions([site.map.locate(position) for position in positions])
    except InputError as error:
        raise InvalidPlanError(f"{what}: {error}") from None
