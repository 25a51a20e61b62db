"""Plans and sites, written for people."""

from typing import Any

from tamp_graph.cli.terminal import emit, emit_table
from tamp_graph.export.itinerary import Stop, stops
from tamp_graph.maps.base import Position, format_position
from tamp_graph.plan.result import Plan
from tamp_graph.site.model import Site
from tamp_graph.store.protocol import Entry

_STYLES = {
    "optimal": "bold green",
    "feasible": "bold yellow",
    "infeasible": "bold red",
    "unknown": "bold red",
}


def print_plan(site: Site, plan: Plan, heading: str | None = None) -> None:
    if heading:
        emit((heading.strip(), "bold"))
    facts = [] if plan.cost is None else [f"cost {number(plan.cost)}"]
    if plan.status != "optimal" and plan.lower_bound is not None:
        facts.append(f"lower bound {number(plan.lower_bound)}")
    took = f"{1000 * plan.seconds:.1f} ms" if plan.seconds < 1 else f"{plan.seconds:.1f} s"
    summary = f": {', '.join(facts)}" if facts else ""
    emit((plan.status, _STYLES[plan.status]), summary, (f" ({plan.solver} solver, {took})", "dim"))
    if plan.reason:
        emit(plan.reason)
    if plan.conflict:
        emit("conflict: ", "; ".join(plan.conflict))
    rows = []
    for robot, route in plan.robots.items():
        told = " -> ".join(map(_stop, stops(site, route.path)))
        rows.append(
            [f"  {robot}", f"cost {number(route.cost)}", told if len(route.path) > 1 else f"stays at {told}"]
        )
    emit_table(rows, header=False)
    if schedules := [route.schedule for route in plan.robots.values() if route.schedule]:
        waits = sum(_ticks_driving(route.schedule or []) - len(route.path) for route in plan.robots.values())
        emit(f"collision-free in {len(schedules[0]) - 1} ticks; ticks spent waiting: {waits}")
    if heading:
        emit()


def print_site(site: Site, description: dict[str, Any]) -> None:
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
    starts = site.map.positions(list(site.robots.values()))
    emit_table(
        [["robot", "start"], *([robot, format_position(at)] for robot, at in zip(site.robots, starts))]
    )
    if site.regions:
        emit()
        regions = [
            [
                name,
                ", ".join(region.use),
                f"{len(region.nodes):,}",
                format_position(site.map.position(region.nodes[0])),
            ]
            for name, region in site.regions.items()
        ]
        emit_table([["region", "use", "positions", "first"], *regions])


def describe_graph(entry: Entry) -> str:
    return f"{entry.markings:,} markings ({entry.construction})" if entry.construction else "none"


def number(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.6g}" if value < 1e4 else f"{value:.2f}"


def size(count: int) -> str:
    return f"{count / 1e6:,.1f} MB" if count >= 1e6 else f"{count / 1e3:.1f} kB"


def _ticks_driving(schedule: list[Position]) -> int:
    """Its length without the ticks spent parked at the end."""
    return 1 + max(
        (tick for tick in range(1, len(schedule)) if schedule[tick] != schedule[tick - 1]), default=0
    )


def _stop(stop: Stop) -> str:
    position, regions = format_position(stop.position), " + ".join(stop.regions)
    if regions in ("", position):
        return position
    return f"{regions} ({position})" if isinstance(stop.position, str) else f"{regions} {position}"
