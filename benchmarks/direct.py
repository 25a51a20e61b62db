"""The direct solver beside the CP-SAT peer on MovingAI maps, and replanning."""

import argparse
import random
import statistics
import sys
from pathlib import Path

from benchmarks import peer
from benchmarks.instances import Mission, random_missions
from benchmarks.movingai import on_map
from benchmarks.report import Report, timed
from tamp_graph import Planner, Site
from tamp_graph.paths.shortest import mainland

CASES = (("warehouse-10-20-10-2-1", 3), ("room-64-64-8", 5), ("random-32-32-10", 7), ("room-32-32-4", 10))
CAP_SECONDS = 30


def visit_all(site: Site) -> Mission:
    return Mission([[region] for region in site.regions], [], [])


def compare(data: Path, clauses: int, seeds: int, report: Report) -> None:
    """With distances known to both, as in a running process; and with both working them out."""
    warm, cold, ours = [], [], []
    for seed in range(seeds):
        name, robots = CASES[seed % len(CASES)]
        site = on_map(data / f"movingai/{name}.map", robots, clauses, seed)
        planner, mission = Planner(site), visit_all(site)
        first = planner.plan(mission.text, solver="direct", time_limit=CAP_SECONDS)
        again = planner.plan(mission.text, solver="direct") if clauses <= 12 else first
        answer = peer.solve(site, mission, CAP_SECONDS)
        if first.status == answer.status == "optimal" and first.cost != answer.cost:
            sys.exit(f"{name}, seed {seed}: direct found {first.cost}, and the peer {answer.cost}.")
        ours.append(again.seconds)
        warm.append(answer.seconds / again.seconds)
        cold.append((answer.seconds + answer.distance_seconds) / first.seconds)
    title = f"{clauses} clauses, {1000 * statistics.median(ours):,.1f} ms: faster than the peer"
    report.row(title, statistics.median(warm), "x", (">=", 10 if clauses <= 12 else 1))
    if clauses <= 12:
        report.row("  when both first work out the distances", statistics.median(cold), "x")


def limits(data: Path, report: Report) -> None:
    site = on_map(data / "movingai/warehouse-10-20-10-2-1.map", 5, 200)
    plan = Planner(site).plan(visit_all(site).text, solver="direct", time_limit=10)
    report.row(
        f"200 clauses, 10 s limit: {plan.status}, cost {plan.cost}, bound {plan.lower_bound}",
        plan.seconds,
        "s",
        ("<=", 10),
    )

    site, rng = on_map(data / "movingai/warehouse-20-40-10-2-2.map", 3, 10), random.Random(0)
    planner, free, times = Planner(site), mainland(site.map).tolist(), []
    for mission in [visit_all(site)] * 21 + random_missions(site, 20):
        positions = site.map.positions(rng.sample(free, 8))  # new obstacles, so no distance is reused
        times.append(
            timed(planner.plan, mission.text, at=dict(zip(site.robots, positions)), block=positions[3:])[0]
        )
    report.row(
        "replanning on warehouse-20-40-10-2-2, median", 1000 * statistics.median(times[1:]), "ms", ("<=", 100)
    )
    report.row("  slowest of 40", 1000 * max(times[1:]), "ms", ("<=", 100))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with movingai/*.map")
    parser.add_argument("--clauses", type=int, nargs="+", default=[4, 8, 12, 30, 50, 100])
    options, report = parser.parse_args(), Report()
    for clauses in options.clauses:
        compare(options.data, clauses, 24 if clauses <= 12 else 8 if clauses <= 50 else 4, report)
    limits(options.data, report)
    report.finish()


if __name__ == "__main__":
    main()
