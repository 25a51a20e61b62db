"""Public instances of order, pick-up and delivery, and min-max tours, against their published values."""

import itertools
import math
from pathlib import Path

import numpy as np

from benchmarks.report import Report, run_parts
from tamp_graph import Plan, Planner, Site

SECONDS = 30

# TSPLIB's sequential ordering problems, from G. Reinelt.
SOP_TO_PROVE = {"ESC07": 2125, "ESC12": 1675, "br17.10": 55, "ESC25": 1681}
SOP_TO_APPROACH = {"ESC47": 1288, "ft53.1": 7531, "ft53.4": 14425}
# Instance 0 of each size in Grubhub's TSPPD library, by its number of pairs.
GRUBHUB_TO_PROVE = dict(enumerate([4259, 4613, 5401, 7394, 7607, 7881, 8637, 8622], 5))
GRUBHUB_TO_APPROACH = {13: 9285, 14: 9464, 15: 10072}
# The best seen from He and Hao's solver, for 2, 3, 5 and 7 salesmen, on unrounded distances.
MIN_MAX = {
    "eil51": (222.7334, 159.5715, 118.1338, 112.0714),
    "berlin52": (4110.2131, 3069.5857, 2440.9220, 2440.9220),
    "eil76": (280.8539, 195.7222, 142.8842, 127.5617),
    "rat99": (665.9909, 517.7230, 450.2726, 437.2874),
}


def section(path: Path, name: str) -> list[float]:
    words = path.read_text().split(name)[1].split()
    return [float(word) for word in itertools.takewhile(lambda word: not word[0].isalpha(), words)]


def plan_on(arcs: dict[tuple[int, int], float], robots: dict, mission: str, minimize: str) -> Plan:
    """Node i is also the region ni."""
    spec = {
        "map": {"arcs": [(str(tail), str(head), cost) for (tail, head), cost in arcs.items()]},
        "regions": {f"n{node}": {"nodes": [str(node)]} for node in set().union(*arcs)},
        "robots": robots,
    }
    return Planner(Site.from_dict(spec)).plan(mission, minimize=minimize, time_limit=SECONDS)


def open_path(costs: np.ndarray, last: int, terms: list[str]) -> tuple[Plan, float]:
    """From node 0 through all others. Negative costs are no arcs.

    These costs break the triangle rule, so a toll on every arc keeps a route from passing a node twice.
    """
    size = len(costs)
    usable = [(i, j) for i, j in itertools.permutations(range(size), 2) if 0 <= costs[i, j] < 1e6]
    toll = max(costs[arc] for arc in usable) + 1
    mission = " and ".join([*terms, f"end(n{last})"])
    plan = plan_on(
        {arc: costs[arc] + toll for arc in usable}, {"r": {"at": "0", "capacity": size}}, mission, "distance"
    )
    assert len(plan.robots["r"].path) == size
    return plan, plan.cost - toll * (size - 1)


def sequential_ordering(path: Path) -> tuple[Plan, float]:
    size, *entries = section(path, "EDGE_WEIGHT_SECTION")
    costs = np.reshape(entries, (int(size), -1))
    inner = range(1, len(costs) - 1)
    order = [f"visit(n{j} then n{i})" for i in inner for j in inner if costs[i, j] < 0]
    return open_path(costs, len(costs) - 1, [*(f"visit(n{i})" for i in inner), *order])


def pick_up_and_delivery(path: Path, pairs: int) -> tuple[Plan, float]:
    costs = np.zeros((2 * pairs + 2,) * 2)
    costs[np.tril_indices(len(costs))] = section(path, "EDGE_WEIGHT_SECTION")
    return open_path(costs + costs.T, 1, [f"carry(n{i}, n{i + 1})" for i in range(2, len(costs), 2)])


def judge(report: Report, name: str, found: tuple[Plan, float], published: float, *, proof: bool) -> None:
    plan, cost = found
    title = f"{name}: {cost:,.0f}, {plan.status} after {plan.seconds:.1f} s: over the published"
    report.row(title, 100 * (cost / published - 1), "%", ("=", 0) if proof else ("<=", 2))
    if proof:
        report.row(
            "  proved in", plan.seconds if plan.status == "optimal" else math.inf, "s", ("<=", SECONDS)
        )


def sop(data: Path, report: Report) -> None:
    for name, published in (SOP_TO_PROVE | SOP_TO_APPROACH).items():
        found = sequential_ordering(data / f"sop/{name}.sop")
        judge(report, name, found, published, proof=name in SOP_TO_PROVE)


def grubhub(data: Path, report: Report) -> None:
    for pairs, published in (GRUBHUB_TO_PROVE | GRUBHUB_TO_APPROACH).items():
        found = pick_up_and_delivery(data / f"tsppd/grubhub-{pairs:02}-0.tsp", pairs)
        judge(report, f"Grubhub, {pairs} pairs", found, published, proof=pairs in GRUBHUB_TO_PROVE)


def min_max(data: Path, report: Report) -> None:
    for name, values in MIN_MAX.items():
        points = np.reshape(section(data / f"tsplib/{name}.tsp", "NODE_COORD_SECTION"), (-1, 3))[:, 1:]
        arcs = {
            (i, j): math.dist(points[i], points[j]) for i, j in itertools.permutations(range(len(points)), 2)
        }
        mission = " and ".join([*(f"visit(n{i})" for i in range(1, len(points))), "home"])
        for robots, best in zip((2, 3, 5, 7), values):
            plan = plan_on(arcs, {f"r{i}": "0" for i in range(robots)}, mission, "time")
            title = (
                f"{name}, {robots} tours: {plan.makespan:.2f}, bound {plan.lower_bound:.2f}: over the best"
            )
            report.row(title, 100 * (round(plan.makespan, 4) / best - 1), "%", ("<=", 1))


if __name__ == "__main__":
    run_parts(__doc__, "sop/, tsppd/ and tsplib/", sop, grubhub, min_max)
