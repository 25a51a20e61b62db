"""TSPLIB and GTSPLIB instances as missions: one robot visits every node or set, and ends where it began."""

import argparse
import itertools
import math
from pathlib import Path

from benchmarks.report import Report
from tamp_graph import Plan, Planner, Site

# Published by G. Reinelt (TSPLIB) and with K. Helsgaun's GLKH (GTSPLIB).
TO_PROVE = {
    "burma14": 3323, "ulysses22": 7013, "att48": 10628, "eil51": 426, "berlin52": 7542, "st70": 675,
    "4ulysses16": 4539, "10att48": 5394, "11berlin52": 4040, "11eil51": 174, "14st70": 316, "16eil76": 209,
    "20kroA100": 9711,
}  # fmt: skip
TO_REACH = {"kroA100": 21282, "40kroa200": 13406}
SECONDS = 30


def distance(kind: str, a: list[float], b: list[float]) -> int:
    if kind == "EUC_2D":
        return int(math.dist(a, b) + 0.5)
    if kind == "ATT":
        return math.ceil(math.dist(a, b) / math.sqrt(10) - 1e-9)
    (lat_a, lon_a), (lat_b, lon_b) = (
        [3.141592 * (int(x) + 5 * (x - int(x)) / 3) / 180 for x in p] for p in (a, b)
    )
    across, apart, together = math.cos(lon_a - lon_b), math.cos(lat_a - lat_b), math.cos(lat_a + lat_b)
    return int(6378.388 * math.acos(0.5 * ((1 + across) * apart - (1 - across) * together)) + 1)


def read(path: Path) -> tuple[list[tuple[str, str, int]], list[list[str]]]:
    points, sets, section, kind = {}, [], "", ""
    for words in filter(None, (line.replace(":", " ").split() for line in path.read_text().splitlines())):
        if not words[0].isdigit():
            section = words[0]
            kind = words[1] if section == "EDGE_WEIGHT_TYPE" else kind
        elif section == "NODE_COORD_SECTION":
            points[words[0]] = [float(word) for word in words[1:]]
        elif section == "GTSP_SET_SECTION":
            sets.append(words[1:-1])
    edges = [(a, b, distance(kind, points[a], points[b])) for a, b in itertools.combinations(points, 2)]
    return edges, sets or [[node] for node in points]


def tours(path: Path) -> list[Plan]:
    """One plan from each node of the smallest set."""
    edges, sets = read(path)
    starts = min(sets, key=len)
    regions = {f"set{i}": {"nodes": nodes} for i, nodes in enumerate(sets)}
    regions |= {f"home{node}": {"nodes": [node]} for node in starts}
    planner = Planner(
        Site.from_dict({"map": {"edges": edges}, "regions": regions, "robots": {"r": starts[0]}})
    )
    visits = " and ".join(f"visit(set{i})" for i in range(len(sets)))
    return [
        planner.plan(f"{visits} and end(home{s})", solver="direct", at={"r": s}, time_limit=SECONDS)
        for s in starts
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with tsplib/*.tsp and gtsp/*.gtsp")
    parser.add_argument("--only", nargs="+", default=[*TO_PROVE, *TO_REACH])
    options, report = parser.parse_args(), Report()
    for name in options.only:
        plans = tours(next(options.data.glob(f"*tsp*/{name}.*tsp")))
        cost, bound = min(plan.cost for plan in plans), min(plan.lower_bound for plan in plans)
        slowest = max(plan.seconds for plan in plans)
        # Routes may pass through other nodes, which is cheaper where rounding breaks the triangle rule.
        if name in TO_PROVE:
            report.row(f"{name}: cost", cost, "", ("<=", TO_PROVE[name]))
            proved = all(plan.status == "optimal" for plan in plans)
            report.row(
                f"  slowest proof of {len(plans)}", slowest if proved else math.inf, "s", ("<=", SECONDS)
            )
        else:
            report.row(f"{name}: cost after {slowest:.0f} s", cost, "", ("<=", TO_REACH[name]))
            report.row("  lower bound", bound, "", ("<=", TO_REACH[name]))
    report.finish()


if __name__ == "__main__":
    main()
