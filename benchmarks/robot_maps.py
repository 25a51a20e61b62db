"""Every ROS map, route graph and nav graph in a folder, and rooms on Nav2's warehouse."""

import argparse
import json
import logging
import random
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.report import Report, timed
from tamp_graph import Planner, Site
from tamp_graph.export.starter_site import MISSION, starter_site
from tamp_graph.paths.shortest import mainland


def warehouse(data: Path, folder: Path, report: Report) -> None:
    """One whole command, from the map file and an empty store."""
    spec = {
        "file": str(data / "ros/nav2_warehouse/warehouse.yaml"),
        "cell_size": 0.25,
        "robot_radius": 0.3,
        "moves": 8,
    }
    grid = Site.from_dict({"map": spec, "robots": {"r": [0, 0]}}).map
    spots = grid.positions(random.Random(0).sample(mainland(grid).tolist(), 11))
    rooms = {f"room{i}": {"rect": [x - 1.5, y - 1.5, x + 1.5, y + 1.5]} for i, (x, y) in enumerate(spots[:8])}
    site = folder / "warehouse.json"
    site.write_text(
        json.dumps({"map": spec, "regions": rooms, "robots": dict(zip(("r1", "r2", "r3"), spots[8:]))})
    )
    mission = " and ".join(f"visit({room})" for room in rooms) + " and end(room0)"
    for solver in ("auto", "graph"):
        command = [sys.executable, "-m", "tamp_graph", "plan", site, mission, "--json", "--solver", solver]
        seconds, done = timed(
            subprocess.run, [*command, "--store", folder / solver], capture_output=True, check=True
        )
        plan = json.loads(done.stdout)
        assert plan["status"] == "optimal"
        report.row(
            f"nav2_warehouse, {solver}: optimal at {plan['cost']:.2f} m by {plan['solver']}",
            seconds,
            "s",
            ("<=", 10),
        )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1024 if sys.platform == "linux" else 1)
    report.row("  peak memory", peak / 1e9, "GB", ("<=", 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with ros/*/*.yaml, graphs/*/* and movingai/*.map")
    data, report = parser.parse_args().data.resolve(), Report()
    logging.getLogger("tamp_graph").setLevel(logging.ERROR)
    files = sorted(
        path for pattern in ("ros/*/*.yaml", "graphs/*/*", "movingai/*.map") for path in data.glob(pattern)
    )
    with tempfile.TemporaryDirectory() as folder:
        site, failed = Path(folder, "site.yaml"), 0
        for path in files:
            site.write_text(starter_site(path, site))
            planner = Planner(site, Path(folder, path.parent.name))
            graph, direct = (planner.plan(MISSION, solver=solver) for solver in ("graph", "direct"))
            failed += graph.status != "optimal" or abs(graph.cost - direct.cost) > 1e-6
        report.row(f"maps of {len(files)} on which `init`'s site does not plan", failed, "", ("=", 0))
        warehouse(data, Path(folder), report)
    report.finish()


if __name__ == "__main__":
    main()
