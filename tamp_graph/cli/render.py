"""Prints plans and sites for people to read."""

from collections.abc import Mapping
from typing import Any

from tamp_graph.cli.site_tables import region_table, robot_table
from tamp_graph.cli.terminal import emit, emit_table
from tamp_graph.export.itinerary import Event, events_by_robot, holdups, is_scheduled, is_timed, landmarks
from tamp_graph.maps.base import Position, format_position
from tamp_graph.plan.result import Plan, tidy
from tamp_graph.site.model import Site
from tamp_graph.store.protocol import Entry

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
    facts = [] if plan.cost is None else [f"cost {number(plan.cost)}"]
    if plan.makespan is not None and is_timed(plan):
        facts.insert(plan.minimize != "time", f"done in {number(plan.makespan)} s")
    if plan.status != "optimal" and plan.lower_bound is not None:
        facts.insert(1, f"lower bound {number(plan.lower_bound)}{' s' * (plan.minimize == 'time')}")
    took = f"{1000 * plan.seconds:.1f} ms" if plan.seconds < 1 else f"{plan.seconds:.1f} s"
    summary = f": {', '.join(facts)}" if facts else ""
    source = f"graph {plan.graph}" if plan.graph else f"{plan.solver} solver"
    emit((plan.status, _STYLES[plan.status]), summary, (f" ({source}, {took})", "dim"))
    if plan.reason:
        emit(plan.reason)
    if plan.conflict:
        emit("conflict: ", "; ".join(plan.conflict))
    if plan.robots:
        (_print_days if is_timed(plan) else _print_routes)(plan)
    if is_scheduled(plan):
        _print_waits(plan)
    if plan.number:
        order = f"; start it only once plan {plan.follows} has been driven" if plan.follows else ""
        emit(f"committed as plan {plan.number}{order}")
    if heading:
        emit()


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
        emit(f"  {_clock(since):>9}  {robot} waits {seconds:.3g} s at {format_position(at)} for {other}")
    if more := len(held) - len(told):
        emit((f"  {'':>9}  and {more:,} shorter holdup{'s' * (more > 1)}", "dim"))


def _print_routes(plan: Plan) -> None:
    rows = []
    for robot, passed in landmarks(plan).items():
        route = plan.robots[robot]
        told = " -> ".join(_place(*landmark) for landmark in passed)
        rows.append(
            [f"  {robot}", f"cost {number(route.cost)}", told if len(route.path) > 1 else f"stays at {told}"]
        )
    emit_table(rows, header=False)


def _print_days(plan: Plan) -> None:
    for robot, events in events_by_robot(plan).items():
        route = plan.robots[robot]
        last = len(plan.robots[robot].path) - 1
        start, end = format_position(route.path[0]), route.path[-1]
        if not (last or route.stops):
            emit((f"  {robot}", "bold"), f" stays at {_place(end, events[0].regions if events else [])}")
            continue
        emit((f"  {robot}", "bold"), f" starts at {start}, and drives {number(route.cost)}")
        ending = [event for event in events if event.step == last and not event.stop]
        lines = [
            (event.time, _deed(event, route.path[event.step])) for event in events if event not in ending
        ]
        lines.append((route.duration or 0, f"is done at {_place(end, ending[0].regions if ending else [])}"))
        emit("\n".join(f"  {_clock(time):>9}  {deed}" for time, deed in lines))


def _deed(event: Event, position: Position) -> str:
    place = _place(position, event.regions)
    stop = event.stop
    if stop is None:
        return f"passes {place}"
    lasting = f", for {number(tidy(stop.leave - stop.arrive))} s" if stop.leave > stop.arrive else ""
    return f"{_VERBS[stop.action]} {stop.job} at {place}{lasting}"


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


def print_site(site: Site, description: Mapping[str, Any]) -> None:
    entry = Entry.from_dict(description) if description["built"] else None
    state = (
        describe_graph(entry) if entry else "; ".join(filter(None, ["not built", description.get("note")]))
    )
    rows = [["site", site.name], ["map", site.map.describe()], ["graph", state]]
    if entry:
        rows += [
            ["size", size(entry.bytes)],
            ["version", f"{entry.version} (format {entry.format_version})"],
            ["built", f"{entry.built_at} by {entry.built_by}"],
        ]
    emit_table(rows, header=False)
    emit()
    if graphs := description["graphs"]:
        listed = [
            [g["name"], f"{g['markings']:,}" if g["markings"] else "", ", ".join(g["regions"])]
            for g in graphs
        ]
        emit_table([["graph", "markings", "regions"], *listed])
        emit()
    emit_table(robot_table(site))
    if site.regions:
        emit()
        emit_table(region_table(site))


def describe_graph(entry: Entry) -> str:
    parts = f" in {len(entry.graphs)} graphs" if len(entry.graphs) > 1 else ""
    return f"{entry.markings:,} markings{parts} ({entry.construction})" if entry.construction else "none"


def number(value: float) -> str:
    """Format a number for people to read."""
    return str(value) if isinstance(value, int) else f"{value:.6g}" if value < 1e4 else f"{value:.2f}"


def size(count: int) -> str:
    """Format a count of bytes for people to read."""
    return f"{count / 1e6:,.1f} MB" if count >= 1e6 else f"{count / 1e3:.1f} kB"


def _place(position: Position, regions: list[str]) -> str:
    where = format_position(position)
    names = " + ".join(regions)
    if names in ("", where):
        return where
    return f"{names} ({where})" if isinstance(position, str) else f"{names} {where}"
