"""Loads and finishing soonest on a MovingAI warehouse, beside CP-SAT, PyVRP and OR-Tools routing."""

import dataclasses
import math
import random
import statistics
import sys
from pathlib import Path

from benchmarks import fleet_peers, isolated
from benchmarks.movingai import on_map
from benchmarks.report import Report, run_parts
from tamp_graph import Plan, Planner, Site
from tamp_graph.site.vehicle import Vehicle

WAREHOUSE = "movingai/warehouse-10-20-10-2-1.map"
OBJECTIVES = ("distance", "time")


def visits(regions: list[str]) -> str:
    return " and ".join(f"visit({region})" for region in regions)


def hauling(data: Path, robots: int, loads: int, stations: int, seed: int) -> tuple[Site, list[list[str]]]:
    """Robots of capacity 2, and where each load goes from and to."""
    site, rng = on_map(data / WAREHOUSE, robots, stations, seed), random.Random(seed)
    site = dataclasses.replace(site, vehicles=dict.fromkeys(site.robots, Vehicle(capacity=2)))
    return site, [rng.sample(list(site.regions), 2) for _ in range(loads)]


def carries(loads: list[list[str]]) -> str:
    return " and ".join(f"carry({pick}, {drop})" for pick, drop in loads)


def seconds_to_prove(plan: Plan) -> float:
    return plan.seconds if plan.status == "optimal" else math.inf


def soonest(data: Path, report: Report) -> None:
    ours, ratios = [], []
    for seed in range(15):
        site = on_map(data / WAREHOUSE, 5, 40, seed)
        planner, stations = Planner(site), random.Random(seed).sample(list(site.regions), 10)
        plans = [planner.plan(visits(stations), minimize="time") for _ in range(6)]
        peer = fleet_peers.soonest_by_circuits(fleet_peers.distances(site, stations), 5, 60)
        if peer.proved and peer.makespan != plans[0].makespan:
            sys.exit(f"seed {seed}: our makespan is {plans[0].makespan}, and the peer's {peer.makespan}.")
        ours.append(statistics.median(map(seconds_to_prove, plans[1:])))
        ratios.append(peer.seconds / ours[-1])
    title = f"5 robots, 10 stations, {1000 * statistics.median(ours):.1f} ms: faster than CP-SAT"
    report.row(title, statistics.median(ratios), "x", (">=", 300))


def proofs(data: Path, report: Report) -> None:
    sites = [on_map(data / WAREHOUSE, 5, 16, seed) for seed in range(10)]
    plans = [Planner(site).plan(visits(list(site.regions)), minimize="time") for site in sites]
    report.row(
        "5 robots, 16 stations: slowest proof of 10", max(map(seconds_to_prove, plans)), "s", ("<=", 2)
    )
    hauls = [hauling(data, 3, 8, 40, seed) for seed in range(10)]
    plans = [Planner(site).plan(carries(loads), minimize="time") for site, loads in hauls]
    report.row("3 robots, 8 loads: slowest proof of 10", max(map(seconds_to_prove, plans)), "s", ("<=", 2))


def loads(data: Path, report: Report) -> None:
    for seed in range(4):
        site, hauls = hauling(data, 10, 50, (40, 100)[seed % 2], seed)
        plan = Planner(site).plan(f"{carries(hauls)} and home", time_limit=10)
        point = {region: number for number, region in enumerate(site.regions, 10)}
        problem = fleet_peers.distances(site, list(point)), 10, 2, [(point[a], point[b]) for a, b in hauls]
        title = f"10 robots, 50 loads, 10 s: cost {plan.cost:,}, bound {plan.lower_bound:,}: over PyVRP's"
        report.row(title, 100 * (plan.cost / fleet_peers.by_pyvrp(*problem, 10) - 1), "%", ("<=", 1))
        report.row(
            "  over OR-Tools routing's", 100 * (plan.cost / fleet_peers.by_or_tools(*problem, 10) - 1), "%"
        )


def first_plan(data: Path, objective: str) -> tuple[Plan, int]:
    site, hauls = hauling(data, 20, 200, 400, 0)
    return Planner(site).plan(carries(hauls), minimize=objective, time_limit=0.5), isolated.peak_bytes()


def large(data: Path, report: Report) -> None:
    for objective in OBJECTIVES:
        plan, peak = isolated.run(first_plan, data, objective)
        title = f"20 robots, 200 loads, {objective}: cost {plan.cost}, makespan {plan.makespan}"
        report.row(title, plan.seconds if plan.robots else math.inf, "s", ("<=", 1))
        report.row("  peak memory", peak / 1e9, "GB", ("<", 1))


if __name__ == "__main__":
    run_parts(__doc__, WAREHOUSE, soonest, proofs, loads, large)
