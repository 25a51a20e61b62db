"""Prints a plan for people to read: its status, what each robot does, and the jobs that are not done."""

from collections.abc import Iterator

from tamp_graph.cli.render import number
from tamp_graph.cli.terminal import emit, emit_table
from tamp_graph.export.itinerary import (
    Event,
    events_by_robot,
    holdups,
    is_scheduled,
    is_timed,
    job_name,
    landmarks,
)
from tamp_graph.export.timing import Window, stop_windows, time_of_day
from tamp_graph.maps.base import Position, format_position
from tamp_graph.mission.syntax import jobs_of
from tamp_graph.plan.result import Plan, Route, Skipped, Stop, origin_of, tidy

_STYLES = {
    "optimal": "bold green",
    "feasible": "bold yellow",
    "infeasible": "bold red",
    "unknown": "bold red",
}
_HOLDUPS_TOLD = 5
_VERBS = {"pick": "picks up load", "drop": "drops load", "work": "works on job"}


def print_plan(plan: Plan, heading: str | None = None) -> None:
    if heading:
        emit((heading.strip(), "bold"))
    facts = _facts(plan)
    took = f"{1000 * plan.seconds:.1f} ms" if plan.seconds < 1 else f"{plan.seconds:.1f} s"
    summary = f": {', '.join(facts)}" if facts else ""
    source = f"graph {plan.graph}" if plan.graph else f"{plan.solver} solver"
    emit((plan.status, _STYLES[plan.status]), summary, (f" ({source}, {took})", "dim"))
    if plan.reason:
        emit(plan.reason)
    if plan.conflict:
        emit("conflict: ", "; ".join(plan.conflict))
    if plan.start:
        emit((f"counted from {plan.start.isoformat(' ', 'seconds')}", "dim"))
    if plan.robots:
        (_print_days if is_timed(plan) else _print_routes)(plan)
    if is_scheduled(plan):
        _print_waits(plan)
    _print_jobs(plan, "skipped", plan.skipped)
    _print_jobs(plan, "impossible even alone", plan.impossible)
    if plan.number:
        order = f"; start it only once plan {plan.follows} has been driven" if plan.follows else ""
        emit(f"committed as plan {plan.number}{order}")
    if heading:
        emit()


def _facts(plan: Plan) -> list[str]:
    """List the figures of the status line, in the order in which they are optimized."""
    facts = [] if plan.cost is None else [f"cost {number(plan.cost)}"]
    if plan.makespan is not None and is_timed(plan):
        facts.insert(plan.minimize != "time", f"done in {number(plan.makespan)} s")
    if plan.status != "optimal" and plan.lower_bound is not None:
        unit = " s" if plan.minimize == "time" else ""
        scope = "" if plan.worth is None else " at that worth"
        facts.insert(1, f"lower bound {number(plan.lower_bound)}{unit}{scope}")
    if plan.worth is not None:
        bound = plan.worth_bound
        doubt = f" (upper bound {number(bound)})" if bound is not None and bound > plan.worth else ""
        facts.insert(0, f"worth {number(plan.worth)}{doubt}")
    return facts


def _print_jobs(plan: Plan, title: str, undone: list[Skipped] | None) -> None:
    """Print each of some jobs that are not done, with where it came from and why."""
    if not undone:
        return
    jobs = jobs_of(origin_of(plan).mission)
    emit((title, "bold yellow"), f": {len(undone):,} of {len(jobs):,} job{'s' * (len(jobs) > 1)}")
    for each in undone:
        job = jobs[each.job]
        source = f" ({job.source})" if job.source else ""
        reason = each.reason.removeprefix(f"{job.source}: ")
        emit(f"  job {job_name(each)}, {job.kind} {' -> '.join(job.regions)}{source}: {reason}")


def _print_waits(plan: Plan) -> None:
    """Print the longest of the waits that take time when nobody is late."""
    count = sum(len(route.waits or ()) for route in plan.robots.values())
    held = holdups(plan)
    waits = (
        f"if robots obey their {count:,} wait{'s' * (count > 1)} (see --json)" if count else "with no waits"
    )
    emit(f"collision-free at any speeds, {waits}; done in {number(plan.makespan or 0)} s")
    emit(("  that holds within this plan: drive no other at the same time", "dim"))
    told = sorted(held, key=lambda holdup: -holdup.seconds)[:_HOLDUPS_TOLD]
    for robot, at, since, seconds, other in sorted(told, key=lambda holdup: holdup.since):
        emit(
            f"  {_clock(plan, since):>9}  {robot} waits {_span(seconds)} at {format_position(at)} for {other}"
        )
    if more := len(held) - len(told):
        emit((f"  {'':>9}  and {more:,} shorter holdup{'s' * (more > 1)}", "dim"))


def _print_routes(plan: Plan) -> None:
    rows = []
    for robot, passed in landmarks(plan).items():
        route = plan.robots[robot]
        told = " -> ".join(_place(*landmark) for landmark in passed)
        if not route.is_busy:
            told = f"{_standing(plan, robot)} at {told}"
        rows.append([f"  {robot}", f"cost {number(route.cost)}", told])
    emit_table(rows, header=False)


def _print_days(plan: Plan) -> None:
    windows = stop_windows(plan)
    charges = origin_of(plan).situation.charges
    for robot, events in events_by_robot(plan).items():
        route = plan.robots[robot]
        name = (f"  {robot}", "bold")
        ending = [event for event in events if event.step == len(route.path) - 1 and not event.stop]
        end = _place(route.path[-1], ending[0].regions if ending else []) + _with_charge(route.charge)
        if not route.is_busy:
            emit(name, f" {_standing(plan, robot)} at {end}")
            continue
        charge = None if route.charge is None else charges.get(robot, 1)
        start = format_position(route.path[0]) + _with_charge(charge)
        emit(name, f" starts at {start}, and drives {number(route.cost)}")
        lines = list(_deeds(plan, route, [event for event in events if event not in ending], windows[robot]))
        lines.append((route.duration or 0, f"is done at {end}"))
        emit("\n".join(f"  {_clock(plan, time):>9}  {deed}" for time, deed in lines))


def _deeds(
    plan: Plan, route: Route, events: list[Event], windows: list[Window]
) -> Iterator[tuple[float, str]]:
    """Yield what a robot does, each with the second at which it begins."""
    ahead = iter(windows)
    for event in events:
        place = _place(route.path[event.step], event.regions)
        if not (stop := event.stop):
            yield event.time, f"passes {place}"
            continue
        if stop.start > stop.arrive:
            yield stop.arrive, f"waits {_span(stop.start - stop.arrive)} for job {job_name(stop)}'s window"
        deadline = next(ahead).by
        due = "" if deadline is None else f", due by {_clock(plan, deadline)}"
        yield stop.start, f"{_work(stop)} at {place}{_lasting(stop)}{due}"


def _work(stop: Stop) -> str:
    return "charges to full" if stop.action == "charge" else f"{_VERBS[stop.action]} {job_name(stop)}"


def _lasting(stop: Stop) -> str:
    return f", for {number(tidy(stop.leave - stop.start))} s" if stop.leave > stop.start else ""


def _standing(plan: Plan, robot: str) -> str:
    return "is halted" if robot in origin_of(plan).situation.halted else "stays"


def _with_charge(charge: float | None) -> str:
    return "" if charge is None else f" with {charge:.0%} charge"


def _span(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:.0f} s"


def _clock(plan: Plan, seconds: float) -> str:
    """Spell a second as the time of day if the plan has a start, and else as the time since second 0."""
    if shown := time_of_day(plan.start, seconds):
        return shown
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


def _place(position: Position, regions: list[str]) -> str:
    where = format_position(position)
    names = " + ".join(regions)
    if names in ("", where):
        return where
    return f"{names} ({where})" if isinstance(position, str) else f"{names} {where}"
