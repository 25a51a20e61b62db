"""Checking a plan that comes from outside, as JSON."""

import math
from pathlib import Path
from typing import Any

from tamp_graph.errors import InputError, InvalidPlanError, located
from tamp_graph.files.validation import ForeignModel, Name, Number, validate
from tamp_graph.files.yaml_json import read_document
from tamp_graph.maps.base import Position
from tamp_graph.mission.syntax import Formula
from tamp_graph.plan.checker import Checker
from tamp_graph.plan.result import tidy
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation


class _RouteDocument(ForeignModel):
    cost: Number | None = None
    path: list[Any]
    schedule: list[Any] | None = None


class _PlanDocument(ForeignModel):
    cost: Number | None = None
    robots: dict[Name, _RouteDocument]


def check_file(situation: Situation, mission: Formula, path: Path, *, collision_free: bool) -> float:
    document = read_document(path)
    with located(path):
        return check_document(situation, mission, document, collision_free=collision_free)


def check_document(situation: Situation, mission: Formula, document: Any, *, collision_free: bool) -> float:
    """The plan's cost, if its routes are drivable, satisfy the mission, and cost what it claims."""
    site, plan = situation.site, validate(_PlanDocument, document)
    if not plan.robots:
        raise InvalidPlanError("the plan has no routes.")
    paths = {robot: _positions(site, f"{robot}'s path", route.path) for robot, route in plan.robots.items()}
    timed = {robot: route.schedule for robot, route in plan.robots.items() if route.schedule is not None}
    schedule = {robot: _positions(site, f"{robot}'s schedule", ticks) for robot, ticks in timed.items()}
    costs = (
        Checker(site).given(situation).check(mission, paths, schedule if schedule or collision_free else None)
    )
    total = math.fsum(costs.values())
    claims = [(f"{robot}'s route", route.cost, costs[robot]) for robot, route in plan.robots.items()]
    for what, claimed, actual in [*claims, ("the plan", plan.cost, total)]:
        if claimed is not None and not math.isclose(claimed, actual, rel_tol=1e-6):
            raise InvalidPlanError(f"{what} claims a cost of {tidy(claimed)}, but costs {tidy(actual)}.")
    return tidy(total)


def _positions(site: Site, what: str, positions: list[Any]) -> list[Position]:
    try:
        return site.map.positions([site.map.locate(position) for position in positions])
    except InputError as error:
        raise InvalidPlanError(f"{what}: {error}") from None
