"""Collision-free schedules: 20 robots and 30 targets on MovingAI maps, and their cost on small grids."""

import argparse
import random
import statistics
from collections import Counter
from pathlib import Path

from benchmarks.direct import visit_all
from benchmarks.movingai import on_map
from benchmarks.report import Report, timed
from tamp_graph import Planner, Site
from tamp_graph.plan.certify import certify
from tamp_graph.planner.searching import schedule
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.runtime.budget import Budget
from tamp_graph.solvers.direct.solver import solve_directly
from tests.generate import random_mission, random_site
from tests.oracle import text


def fleets(path: Path, report: Report) -> None:
    """The planner's two stages are called apart, to time the second. Odd seeds end ten robots on targets."""
    times, lengths, optimal = [], [], 0
    for seed in range(20):
        version = SiteVersion(on_map(path, 20, 30, seed))
        ends = [[region] for region in version.site.regions][: 10 * (seed % 2)]
        mission = version.parser.parse(visit_all(version.site)._replace(ends=ends).text)
        plain = solve_directly(version.roadmap(Budget()), version.situation, mission, Budget())
        seconds, solution = timed(schedule, version, version.situation, mission, plain, Budget())
        plan = certify(version.checker, mission, solution, "direct")  # raises unless the schedule is valid
        times.append(seconds)
        optimal += plan.status == "optimal"
        lengths.append((len(plan.robots["r1"].schedule) - 1) / (max(map(len, plain.paths.values())) - 1))
    report.row(f"{path.stem}: valid and optimal schedules, of {len(times)}", optimal, "", ("=", len(times)))
    report.row("  scheduling, slowest", max(times), "s", ("<=", 1))
    report.row("  ticks over the longest plain route, median", statistics.median(lengths), "x", ("<=", 1.2))
    report.row("  the same, worst", max(lengths), "x")


def small_grids(report: Report) -> None:
    """Missions that have a plain plan, on walled grids of 7 to 16 cells with two or three robots."""
    plans, dearer = [], []
    for seed in range(1500):
        rng = random.Random(seed)
        spec = random_site(rng, apart=True)
        if "grid" in spec["map"] and len(spec["robots"]) > 1:
            planner = Planner(Site.from_dict(spec))
            missions = [text(random_mission(rng, spec)) for _ in range(10)]
            for mission in missions:
                if (plain := planner.plan(mission, solver="direct")).robots:
                    plans.append(plan := planner.plan(mission, solver="direct", collision_free=True))
                    dearer += [plan] if plan.robots and plan.cost > plain.cost else []
    counts = Counter(plan.status for plan in plans)
    schedules = counts["optimal"] + counts["feasible"]
    report.row(
        f"small grids: at the plain optimum, of {schedules:,} schedules",
        100 * (1 - len(dearer) / schedules),
        "%",
        (">=", 99),
    )
    report.row("  dearer schedules", len(dearer))
    report.row(
        "  of those, proved to be the cheapest there is",
        sum(plan.status == "optimal" for plan in dearer),
    )
    report.row("  missions proved to have no schedule", counts["infeasible"])
    report.row("  missions left unknown", counts["unknown"], "", ("=", 0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with movingai/*.map")
    data, report = parser.parse_args().data, Report()
    for name in ("warehouse-10-20-10-2-1", "room-32-32-4"):
        fleets(data / f"movingai/{name}.map", report)
    small_grids(report)
    report.finish()


if __name__ == "__main__":
    main()
