"""The scheduler turns routes into a collision-free schedule, improves it, and proves what it can."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from tamp_graph.files.doubts import listed
from tamp_graph.plan.result import Solution, Wait
from tamp_graph.problem.engine import run_engines
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Outcome, holds
from tamp_graph.problem.score import Score, proves
from tamp_graph.runtime.budget import OutOfTime
from tamp_graph.runtime.garbage import collector_paused
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.traffic import portfolio
from tamp_graph.traffic.adg import ActionDependencyGraph
from tamp_graph.traffic.cost_to_go import TooLarge
from tamp_graph.traffic.end_choices import Case, Router, with_room
from tamp_graph.traffic.feasibility import NoSchedule, lack_of_room
from tamp_graph.traffic.halted import clear_of_halted
from tamp_graph.traffic.incumbent import Effort, Fallback, Schedule, TrafficSearch
from tamp_graph.traffic.joint_search import JointResult
from tamp_graph.traffic.passthrough import blockages, passthrough_points, with_sidings_closed
from tamp_graph.traffic.timing import keeps_limits
from tamp_graph.traffic.trips import Traffic

T = TypeVar("T")

_SHARE_AFTER_CHOOSING = 0.3
_SHARE_FOR_OTHER_SIDINGS = 0.2
_DETOUR = "This schedule takes a detour to keep the robots apart, and a cheaper one may exist."
_DELAY = "Robots wait or take a detour to keep apart, and a better schedule may exist."
_LESS_WORTH = "Jobs are left out to keep the robots apart, and a schedule of more worth may exist."
_BREAKS_LIMITS = "No collision-free schedule was found that keeps every time and battery, but one may exist."
_OTHER_SIDING = "Robots make way off the passthrough points, and a better schedule may exist."
_BLOCKAGE = "Robots may stand on passthrough points, as no other place was found for them: {}."


def make_collision_free(
    problem: Problem, plain: Outcome, router: Router, monitor: SearchMonitor, fallback: Fallback | None = None
) -> Solution:
    """Turn routes into a schedule that keeps the robots apart, and off passthrough points where it can.

    `router` is asked for other routes if these end too close together, or leave no time or charge for making
    way. With a `fallback` there is always a schedule, even if `plain` has no routes.
    """
    if fallback and not plain.routes:
        ideal = Score(plain.bound.makespan, fallback.routes.score.distance, forgone=plain.bound.forgone)
        plain = Outcome(fallback.routes._replace(score=ideal), plain.bound, False, _DELAY)
    assert plain.routes
    site_map = problem.site.map
    budget = monitor.budget
    paths = plain.routes.paths
    solution = _find_schedule(problem, plain, router, monitor, fallback)
    blocked = [] if problem.objective == "any" else blockages(site_map, solution, paths)
    if narrowed := with_sidings_closed(problem, paths, blocked):
        with budget.sparing((1 - _SHARE_FOR_OTHER_SIDINGS) * budget.left):
            other = _find_schedule(narrowed, plain, router, monitor)
        fewer = blockages(site_map, other, paths)
        is_as_worthy = proves(_worth(problem, other), _worth(problem, solution))
        if other.paths and is_as_worthy and len(fewer) < len(blocked):
            solution = _instead_of(solution, other)
            blocked = fewer
    if blocked:
        places = (f"{robot} at {site_map.position(node)}" for robot, node in blocked)
        monitor.reporter.warn(_BLOCKAGE.format(listed(places)))
    return solution


def _worth(problem: Problem, solution: Solution) -> float:
    done = {stop.job for stops in (solution.stops or {}).values() for stop in stops}
    return math.fsum(task.worth for task in problem.tasks if task.job in done)


def _instead_of(first: Solution, other: Solution) -> Solution:
    """Give a schedule that was found on less of the map only the claims that were proved on all of it."""
    other = other._replace(worth_bound=first.worth_bound)
    before, after = (Score(each.makespan or 0.0, each.cost or 0.0) for each in (first, other))
    if before.proves(after):
        return other._replace(status=first.status, lower_bound=first.lower_bound, reason=first.reason)
    bound = before.minimized(first.makespan is not None) if first.status == "optimal" else first.lower_bound
    return other._replace(status="feasible", lower_bound=bound, reason=_OTHER_SIDING)


def search_for_schedule(
    problem: Problem,
    plain: Outcome,
    router: Router,
    monitor: SearchMonitor,
    effort: Effort,
    fallback: Fallback | None = None,
) -> TrafficSearch:
    """Run the traffic engines until they are done or a limit comes. Raises NoSchedule if there is none."""
    traffic = Traffic(problem, monitor)
    budget = monitor.budget
    if not fallback and (reason := lack_of_room(traffic, problem.merged)):
        raise NoSchedule(reason)
    case = Case(problem, plain)
    with monitor.interruptible(), suppress(OutOfTime), budget.sparing(_SHARE_AFTER_CHOOSING * budget.left):
        case = clear_of_halted(traffic, case, router)
        case = with_room(traffic, case, router)
    search = TrafficSearch(traffic, case, effort, fallback, router)
    with (
        monitor.interruptible(),
        suppress(OutOfTime, TooLarge),
        monitor.reporter.stage("Keeping robots apart"),
    ):
        run_engines(portfolio.ENGINES, search)
    if problem.worth and not search.incumbent:
        _stand_still(search)
    return search


def _stand_still(search: TrafficSearch) -> None:
    """Offer the schedule in which no robot does anything, if the mission allows it."""
    problem = search.problem
    robots = range(len(problem.robots))
    if holds(problem, problem.merged, [[start] for start in problem.starts], [[] for _ in robots]):
        search.adopt(
            JointResult(search.traffic.one_by_one(robots, []), {robot: [] for robot in robots}, True)
        )


def _find_schedule(
    problem: Problem, plain: Outcome, router: Router, monitor: SearchMonitor, fallback: Fallback | None = None
) -> Solution:
    """Search for the best schedule. None beats the plain optimum, so one that equals it is optimal too."""
    budget = monitor.budget
    if not problem.robots:
        reason = lack_of_room(Traffic(problem, monitor), problem.merged)
        still = Solution("optimal", 0.0, {}, schedule={}, stops={}, waits={}, makespan=0.0)
        return Solution("infeasible", reason=reason) if reason else _with_halted(problem, still)
    try:
        search = search_for_schedule(problem, plain, router, monitor, "best", fallback)
    except NoSchedule as proof:
        return Solution("infeasible", reason=str(proof))
    if search.incumbent is None:
        why = "The search reached its size limit" if budget.left else budget.ending
        no_schedule = f"{why} before any collision-free schedule was found."
        if budget.left and search.traffic.has_limits:
            no_schedule = _BREAKS_LIMITS
        return Solution("unknown", lower_bound=0.0 if problem.worth else search.bound, reason=no_schedule)
    claim = _with_halted(problem, _claim(search.traffic, search.incumbent))
    if problem.worth:
        claim = claim._replace(worth_bound=problem.worth - search.least_forgone)
    score = replace(search.incumbent.score, makespan=claim.makespan or 0.0)
    if search.is_optimal(score):
        return claim
    if not search.has_full_worth(score):
        reason = _LESS_WORTH
    elif search.ideal.proves(score):
        reason = search.case.outcome.reason
    else:
        reason = _DELAY if problem.timed else _DETOUR
    return claim._replace(status="feasible", lower_bound=search.bound_for(score), reason=reason)


def _with_halted(problem: Problem, claim: Solution) -> Solution:
    """Add the halted robots to a schedule, where they stand, and put all robots in the site's order."""
    if not problem.halted:
        return claim
    site = problem.site
    standing = {robot.name: site.map.positions([robot.node]) for robot in problem.halted}
    ticks = max(map(len, (claim.schedule or {}).values()), default=1)

    def completed(working: Mapping[str, T] | None, halted: Callable[[str], T]) -> dict[str, T]:
        return {name: halted(name) if name in standing else (working or {})[name] for name in site.robots}

    return claim._replace(
        paths=completed(claim.paths, standing.__getitem__),
        schedule=completed(claim.schedule, lambda name: standing[name] * ticks),
        stops=completed(claim.stops, lambda _: []),
        waits=completed(claim.waits, lambda _: []),
    )


@collector_paused()
def _claim(traffic: Traffic, schedule: Schedule) -> Solution:
    """State a schedule in the user's names and positions, with its waits, for the checker."""
    names = [robot.name for robot in traffic.problem.robots]
    trips = dict(sorted(schedule.trips.items()))
    adg = ActionDependencyGraph(traffic, trips, schedule.itineraries)
    if passthrough := passthrough_points(traffic.map):
        adg.keep_waits_off(sorted(passthrough))
        if traffic.has_limits and not keeps_limits(traffic, adg.timed(), schedule.itineraries):
            adg = ActionDependencyGraph(traffic, trips, schedule.itineraries)
    waits = {name: list[Wait]() for name in names}
    for robot, step, other, reached in zip(*adg.waits().T.tolist()):
        waits[names[robot]].append(Wait(step, names[other], reached))
    paths = {name: traffic.map.positions(trip.nodes) for name, trip in zip(names, trips.values())}
    stops = {
        name: [
            activity.reported(step)
            for activity, step in zip(itinerary.activities, trip.stop_steps.tolist())
            if not activity.task.is_passing
        ]
        for name, itinerary, trip in zip(names, schedule.itineraries, trips.values())
    }
    ticks = {
        name: list(map(paths[name].__getitem__, steps.tolist())) for name, steps in zip(names, adg.ticks())
    }
    timed = adg.timed() if traffic.problem.timed else {}
    makespan = max((trip.finish for trip in timed.values()), default=None)
    return Solution(
        "optimal", schedule.score.distance, paths, schedule=ticks, stops=stops, waits=waits, makespan=makespan
    )
