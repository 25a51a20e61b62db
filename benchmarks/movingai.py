"""MovingAI maps: one-robot costs against the published lengths, and a fleet on a warehouse."""

import argparse
import math
import tempfile
from pathlib import Path

from benchmarks.instances import random_missions, scatter
from benchmarks.report import Report, median_seconds, timed
from tamp_graph import Planner, Site
from tamp_graph.maps.movingai import read_movingai


def on_map(path: Path, robots: int, regions: int, seed: int = 0) -> Site:
    return scatter({"file": str(path)}, read_movingai(path.read_text(), 4), robots, regions, seed)


def wrong_lengths(scenario: Path, rows: int, store: str) -> tuple[int, int]:
    lines = scenario.read_text().splitlines()[1:][:rows]
    wrong = 0
    for line in lines:
        _, name, _, _, x, y, to_x, to_y, length = line.split("\t")
        spec = {
            "map": {"file": name, "moves": 8},
            "regions": {"goal": {"cells": [[to_x, to_y]]}},
            "robots": {"r": [x, y]},
        }
        planner = Planner(Site.from_dict(spec, scenario.parent), store)
        planner.build()
        wrong += not math.isclose(planner.plan("end(goal)").cost or 0, float(length), abs_tol=1e-6)
    return wrong, len(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with movingai/*.map and *.scen")
    parser.add_argument("--rows", type=int, default=100, help="of each scenario file")
    options, report = parser.parse_args(), Report()
    with tempfile.TemporaryDirectory() as store:
        for scenario in sorted(options.data.glob("movingai/*.scen")):
            wrong, rows = wrong_lengths(scenario, options.rows, store)
            report.row(f"{scenario.stem}: wrong lengths of {rows}", wrong, "", ("=", 0))
        site = on_map(options.data / "movingai/warehouse-10-20-10-2-1.map", 3, 10)
        planner = Planner(site, store)
        seconds, built = timed(planner.build)
        report.row(
            f"warehouse-10-20-10-2-1, 3 robots, 10 regions: {built['markings']:,} markings", seconds, "s"
        )
        missions = [mission.text for mission in random_missions(site, 500)]
        report.row("  mission, median", 1000 * median_seconds(planner.plan, missions), "ms")
    report.finish()


if __name__ == "__main__":
    main()
