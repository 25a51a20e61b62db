"""The paper's three sweeps, on seeded instances, for every method. Writes sweeps.csv and sweeps.png."""

import argparse
import csv
import math
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks import isolated, peer
from benchmarks.instances import Mission, Spec, open_grid, random_missions
from benchmarks.shared_store import own_server
from benchmarks.sweep_plots import draw
from tamp_graph import LimitError, Planner, Site

# The paper draws 2 to 10 regions for its first two tables. Here they are fixed, at 6 and 7.
SWEEPS = {
    "robots": {robots: open_grid(robots, 6) for robots in range(1, 10)},
    "width": {width: open_grid(3, 7, width) for width in range(10, 51, 5)},
    "regions": {regions: open_grid(3, regions) for regions in range(4, 13)},
}
COLUMNS = (
    *("sweep", "value", "method", "missions", "timeouts", "cost", "gap_percent"),
    *("markings", "build_seconds", "peak_megabytes", "mission_seconds", "pays_off_after", "note"),
)

Row = dict[str, Any]
Answer = tuple[str, float | None, float]  # status, cost, seconds


def answer(planner: Planner, mission: Mission, **options: Any) -> Answer:
    plan = planner.plan(mission.text, **options)
    return plan.status, plan.cost, plan.seconds


def methods(
    spec: Spec, stores: dict[str, str], options: argparse.Namespace
) -> Iterator[tuple[Row, list[Answer]]]:
    """The peer comes first: the others are compared with it."""
    site = Site.from_dict(spec)
    missions = random_missions(site, options.missions)
    yield {"method": "cp-sat"}, [peer.solve(site, mission)[:3] for mission in missions]
    for construction in ("compact", "paper"):
        markings = 0
        for kind, store in stores.items():
            row: Row = {"method": f"{construction}/{kind}"}
            try:
                if markings > options.most_streamed:
                    raise LimitError
                built = isolated.build(spec, store, construction)
            except LimitError:
                yield row | {"note": "too large"}, []
                continue
            markings = built.markings
            row |= {
                "markings": markings,
                "build_seconds": built.seconds,
                "peak_megabytes": built.peak_bytes / 1e6,
            }
            with Planner(site.name, store) as planner:
                rounds = [[answer(planner, mission) for mission in missions] for _ in range(10)]
            yield row, rounds[-1]  # the earlier rounds warm the server

    planner = Planner(site, stores["embedded"])
    planner.plan(missions[0].text, solver="anneal")
    yield {"method": "anneal"}, [answer(planner, mission, solver="anneal") for mission in missions]
    capped = []
    for mission in missions[: options.ilp_missions]:
        horizon = max(len(route.path) for route in planner.plan(mission.text).robots.values()) - 1
        plan = planner.plan(mission.text, solver="ilp", horizon=horizon, time_limit=options.cap)
        capped.append(
            ("timeout" if "time limit" in (plan.reason or "") else "optimal", plan.cost, plan.seconds)
        )
    yield {"method": "ilp", "note": "given the shortest horizon that holds the optimum"}, capped


def summarise(row: Row, answers: list[Answer], reference: list[Answer]) -> Row:
    """Raises SystemExit if exact methods disagree, or any method beats the optimum."""
    solved = [(cost, best) for (_, cost, _), (_, best, _) in zip(answers, reference) if cost is not None]
    for (status, cost, _), (_, best, _) in zip(answers, reference):
        if (status in ("optimal", "infeasible") and cost != best) or (cost or math.inf) < (best or math.inf):
            sys.exit(f"{row} answered {status} at {cost}, and CP-SAT {best}.")
    if answers:
        row["missions"] = len(answers)
        row["timeouts"] = sum(status == "timeout" for status, _, _ in answers)
        row["mission_seconds"] = statistics.median(seconds for *_, seconds in answers)
        saved = statistics.median(seconds for *_, seconds in reference) - row["mission_seconds"]
        if "build_seconds" in row and saved > 0:
            row["pays_off_after"] = math.ceil(row["build_seconds"] / saved)
    if solved:
        row["cost"] = statistics.mean(cost for cost, _ in solved)
        row["gap_percent"] = statistics.mean(100 * (cost - best) / best for cost, best in solved)
    return {key: float(f"{value:.4g}") if isinstance(value, float) else value for key, value in row.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two small points a sweep, and a short cap")
    parser.add_argument("--out", type=Path, default=Path("results"))
    parser.add_argument("--missions", type=int, default=20, help="at each point")
    parser.add_argument("--ilp-missions", type=int, default=1, help="how many of them `ilp` gets")
    parser.add_argument("--cap", type=float, help="seconds for each `ilp` mission; 5, or 2 when quick")
    parser.add_argument(
        "--most-streamed", type=int, default=250_000, help="markings; larger graphs skip Neo4j"
    )
    options = parser.parse_args()
    options.cap = options.cap or (2 if options.quick else 5)
    options.out.mkdir(parents=True, exist_ok=True)

    rows = []
    with (
        own_server() as server,
        tempfile.TemporaryDirectory() as folder,
        open(options.out / "sweeps.csv", "w") as file,
    ):
        table = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        table.writeheader()
        for sweep, points in SWEEPS.items():
            for value, spec in list(points.items())[: 2 if options.quick else None]:
                stores = {"embedded": folder, "neo4j": server.address}
                results = list(methods({**spec, "name": f"{sweep}-{value}"}, stores, options))
                for row, answers in results:
                    rows.append(summarise({"sweep": sweep, "value": value, **row}, answers, results[0][1]))
                    table.writerow(rows[-1])
                file.flush()
                print(f"{sweep} = {value}: exact methods agree", flush=True)
    draw(rows, options.out / "sweeps.png")


if __name__ == "__main__":
    main()
