"""Public instances with windows, sizes, batteries and worth are held against their published values."""

import argparse
import csv
import math
import statistics
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from benchmarks.job_instances import ElectricTours, Orienteering, PickupAndDelivery, TimedTour, rows_served
from benchmarks.job_peers import by_pyvrp, by_vroom
from benchmarks.report import Report
from tamp_graph import Plan

PEER_ROBOTS = 25
LAST_DIGIT = 0.01  # of published values, some of which are rounded and some cut off


class Run(NamedTuple):
    """Holds what the command line chose."""

    data: Path
    patterns: list[str]
    seconds: float | None

    def instances(self, folder: str) -> Iterator[tuple[str, Path, dict[str, float]]]:
        """Yield the name, the file and the published values of each chosen instance of a set."""
        with (self.data / folder / "best.csv").open(newline="") as table:
            rows = list(csv.DictReader(table))
        for row in rows:
            name = row.pop("instance").removesuffix(".txt")
            if any(fnmatch(name, pattern) for pattern in self.patterns):
                yield name, self.data / folder / f"{name}.txt", {key: float(row[key]) for key in row}


def percent_over(value: float, published: float) -> float:
    return 100 * (value / published - 1)


def outcome(plan: Plan) -> str:
    return f"{plan.status} after {plan.seconds:.1f} s"


def mean_of_finite(values: Sequence[float]) -> float:
    return statistics.mean([value for value in values if value < math.inf] or [math.inf])


def distance_of(instance: PickupAndDelivery, plan: Plan) -> float:
    """Give a plan's cost, which must be that of its stops by the published rules, or else infinity."""
    if plan.cost is None:
        return math.inf
    assert math.isclose(instance.replay(rows_served(plan)), plan.cost)
    return plan.cost


def li_lim_gap(report: Report, path: Path, robots: int, published: float, seconds: float) -> float:
    """Plan one of Li and Lim's instances, and give the percentage by which it is over the best known."""
    instance = PickupAndDelivery.read(path)
    plan = instance.stated(robots).plan(seconds)
    distance = distance_of(instance, plan)
    gap = round(percent_over(distance, published), 4)
    report.row(f"{path.stem}, {robots} robots: {distance:.2f}, {outcome(plan)}: over", gap, "%")
    return gap


def li_lim(run: Run, report: Report) -> None:
    """Plan Li and Lim's 56 instances of 100 stops with the published fleets."""
    gaps = [
        li_lim_gap(report, path, int(best["vehicles"]), best["distance"], run.seconds or 10)
        for _, path, best in run.instances("li_lim")
        if best["size"] == 100
    ]
    if gaps:
        report.row(f"Li and Lim, {len(gaps)} instances: without a plan", gaps.count(math.inf), "", ("<=", 2))
        report.row("  the others over the best known, mean", mean_of_finite(gaps), "%", ("<=", 1))


def large(run: Run, report: Report) -> None:
    """Plan their instances of 200 and 400 stops, with a tenth more robots than published, rounded up."""
    gaps = [
        li_lim_gap(report, path, math.ceil(best["vehicles"] * 11 / 10), best["distance"], run.seconds or 60)
        for _, path, best in run.instances("li_lim")
        if best["size"] > 100
    ]
    if gaps:
        title = f"Li and Lim, {len(gaps)} large instances: over the best known, mean"
        report.row(title, statistics.mean(gaps), "%", ("<=", 3))
        report.row("  worst", max(gaps), "%", ("<=", 3))


def peers(run: Run, report: Report) -> None:
    """Give the planner, PyVRP and VROOM the same time in turn, with robots to spare."""
    seconds = run.seconds or 10
    rows = []
    for name, path, best in run.instances("li_lim"):
        if best["size"] == 100:
            instance = PickupAndDelivery.read(path)
            ours = distance_of(instance, instance.stated(PEER_ROBOTS).plan(seconds))
            pyvrp, vroom = (
                instance.replay(peer(instance, PEER_ROBOTS, seconds)) for peer in (by_pyvrp, by_vroom)
            )
            rows.append((ours, pyvrp, vroom))
            title = f"{name}: {ours:.2f}, PyVRP {pyvrp:.2f}, VROOM {vroom:.2f}: over the better"
            report.row(title, round(percent_over(ours, min(pyvrp, vroom)), 4), "%")
    if rows:
        unplanned = sum(ours == math.inf for ours, *_ in rows)
        report.row(f"{PEER_ROBOTS} robots, {len(rows)} instances: without a plan", unplanned, "", ("=", 0))
    if solved := [row for row in rows if max(row) < math.inf]:
        ours, pyvrp, vroom = map(statistics.mean, zip(*solved))
        print(
            f"  means of the {len(solved)} that all solve: {ours:.2f}, PyVRP {pyvrp:.2f}, VROOM {vroom:.2f}"
        )
        report.row("  over the better peer", round(percent_over(ours, min(pyvrp, vroom)), 6), "%", ("<=", 0))


def tsptw(run: Run, report: Report) -> None:
    """Plan Potvin and Bengio's 30 tours with windows, for each objective."""
    for objective, column in ("distance", "travel_time"), ("time", "makespan"):
        missed = []
        unproved = []
        for name, path, best in run.instances("tsptw"):
            instance = TimedTour.read(path)
            plan = instance.stated().plan(run.seconds or 10, objective)
            value = instance.replay(*rows_served(plan))[objective] if plan.robots else math.inf
            stops = len(instance.times) - 1
            title = f"{name}, {stops} stops, {objective}: {value:.2f}, {outcome(plan)}: over"
            report.row(title, percent_over(round(value, 2), best[column]), "%")
            missed.append(value > best[column] + LAST_DIGIT)
            unproved += [plan.status != "optimal"] if stops <= 20 else []
        if missed:
            title = f"Potvin and Bengio, {len(missed)} tours for {objective}: over the published"
            report.row(title, sum(missed), "", ("<=", 2))
            report.row(
                f"  of the {len(unproved)} with up to 20 stops: not proved", sum(unproved), "", ("=", 0)
            )


def electric(run: Run, report: Report) -> None:
    """Plan Schneider, Stenger and Goeke's small instances, whose published values are proved."""
    missed = []
    unproved = []
    for name, path, best in run.instances("evrptw"):
        instance = ElectricTours.read(path)
        customers = instance.kinds.count("c")
        if customers <= 15 and instance.fits_one_vehicle:
            robots = int(best["vehicles"])
            plan = instance.stated(robots).plan(run.seconds or 10)
            distance = plan.cost or math.inf
            title = f"{name}, {robots} robots: {distance:.2f}, {outcome(plan)}: over"
            report.row(title, percent_over(round(distance, 2), best["distance"]), "%")
            missed.append(abs(distance - best["distance"]) > LAST_DIGIT)
            unproved += [plan.status != "optimal"] if customers <= 10 else []
    if missed:
        report.row(f"electric, {len(missed)} instances: not at the optimum", sum(missed), "", ("=", 0))
        report.row(
            f"  of the {len(unproved)} with up to 10 customers: not proved", sum(unproved), "", ("=", 0)
        )


def orienteering(run: Run, report: Report) -> None:
    """Plan Chao's sets 2 and 4 for the most worth."""
    gaps: dict[str, list[float]] = {"p2": [], "p4": []}
    for name, path, best in run.instances("top"):
        plan = Orienteering.read(path).stated().plan(run.seconds or 10)
        worth = plan.worth or 0
        gap = 100 * (best["score"] - worth) / (best["score"] or 1)
        report.row(f"{name}: {worth}, bound {plan.worth_bound}, {outcome(plan)}: under", gap, "%")
        gaps[name[:2]].append(gap)
    if second := gaps["p2"]:
        title = f"orienteering, {len(second)} of set 2: under the published"
        report.row(title, sum(gap > 0 for gap in second), "", ("=", 0))
    if fourth := gaps["p4"]:
        title = f"orienteering, {len(fourth)} of set 4: under the published, mean"
        report.row(title, statistics.mean(fourth), "%", ("<=", 1))
        report.row("  worst", max(fourth), "%", ("<=", 1))


def main() -> None:
    parts = {part.__name__: part for part in (li_lim, peers, large, tsptw, electric, orienteering)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with li_lim/, tsptw/, evrptw/ and top/")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--only", nargs="+", default=["*"], metavar="PATTERN", help="instances, as in 'lr1*'")
    parser.add_argument("--seconds", type=float, help="for each plan; by default 10, or for `large` 60")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in parts]:
        parser.error(f"there is no part {unknown[0]}. Choose from {', '.join(parts)}")
    report = Report()
    for name in options.parts or parts:
        parts[name](Run(options.data, options.only, options.seconds), report)
    if not report.rows:
        parser.error(f"no instance of these parts matches {' '.join(options.only)}")
    report.finish()


if __name__ == "__main__":
    main()
