"""These functions take up a plan that a client sends back, to be exported or committed."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from tamp_graph.checker.jobs import worth_of
from tamp_graph.errors import InputError
from tamp_graph.mission.jobs_file import read_mission
from tamp_graph.mission.syntax import Formula, jobs_of
from tamp_graph.mission.times import read_start
from tamp_graph.plan.result import Plan, Route, Skipped, origin_of, tidy, tidy_routes, totals
from tamp_graph.planner.history import find_plan
from tamp_graph.planner.request import Request, start_in
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.runtime.budget import DEFAULT_SECONDS
from tamp_graph.site.situation import locate_place
from tamp_graph.store.state import State

LOOK_UP = Request("auto", None, None, DEFAULT_SECONDS, False, None, None, "distance", None, may_search=False)
"""The request with no options, which only a stored graph may answer."""


def request_for(plan: Mapping[str, Any], start: str | None, best_effort: bool | None) -> Request:
    """Make the request under which a client's plan is read. The plan's own start is the default."""
    given = start_in(plan) if start is None else start
    return LOOK_UP._replace(
        best_effort=bool(best_effort), start=read_start(given), start_given=given is not None
    )


def formula_of(version: SiteVersion, mission: str, request: Request) -> Formula:
    return read_mission(version.parser, mission, None, start=request.start, best_effort=request.best_effort)


def state_of(version: SiteVersion, number: int, plan: Mapping[str, Any]) -> State | None:
    """Find the halts, charges and closures that a plan was committed with. None if these are other routes."""

    def paths(document: Mapping[str, Any]) -> dict[str, Any]:
        return {robot: route["path"] for robot, route in document["robots"].items()}

    if not (record := find_plan(version, number)) or paths(record.plan) != paths(plan):
        return None
    closures = []
    for place in record.details.get("closures", ()):
        with suppress(InputError):
            locate_place(version.site, place)
            closures.append(place)
    return State(
        closed=closures, halted=record.details.get("halted", []), charge=record.details.get("charge", {})
    )


def with_routes(found: Plan, routes: dict[str, Route]) -> Plan:
    """Put routes into a plan. They are `optimal` only if they are as good as those of an optimal plan."""
    cost, makespan = map(tidy, totals(routes))
    tidy_routes(routes)
    timed = found.minimize == "time"
    as_short = math.isclose(cost, found.cost or 0)
    as_soon = not timed or math.isclose(makespan, found.makespan or 0)
    lost_worth = _put_worth(found, routes)
    if not (found.status == "optimal" and as_short and as_soon) or lost_worth:
        found.status = "feasible"
        found.reason = "These routes are not proved to be the best."
    bound = 0 if lost_worth else found.lower_bound or 0  # which holds only for plans of as much worth
    found.lower_bound = min(makespan if timed else cost, bound)
    found.robots = routes
    found.cost = cost
    found.makespan = makespan
    found._target = None
    return found


def _put_worth(found: Plan, routes: dict[str, Route]) -> bool:
    """Give a plan the worth and the skipped jobs of other routes, and tell whether they are worth less."""
    jobs = jobs_of(origin_of(found).mission)
    if not (counted := worth_of(jobs, routes)):
        return False
    worth, left_out = counted
    is_less = found.worth is not None and worth < found.worth and not math.isclose(worth, found.worth)
    if found.skipped is None or [each.job for each in found.skipped] != left_out:
        found.skipped = [Skipped(job, jobs[job].options.id, "These routes leave it out.") for job in left_out]
    if found.worth_bound is None:
        found.worth_bound = tidy(math.fsum(job.options.worth or 0 for job in jobs.values()))
    found.worth = worth
    return is_less
