"""The embedded store on a 20x20 grid with 3 robots and 12 regions: size, build, mission, whole command."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks.instances import open_grid, random_missions
from benchmarks.report import Report, median_seconds, timed
from tamp_graph import Planner, Site


def main() -> None:
    report, spec = Report(), open_grid(3, 12)
    site = Site.from_dict(spec)
    with tempfile.TemporaryDirectory() as folder:
        Planner(Site.from_dict(open_grid(2, 3)), folder).build()  # compiles the kernels
        planner = Planner(site, folder)
        seconds, built = timed(planner.build)
        report.row("markings", built["markings"], "", ("<", 350_000))
        report.row("build, once compiled", seconds, "s", ("<", 2))
        missions = [mission.text for mission in random_missions(site, 2000)]
        report.row("mission, median", 1000 * median_seconds(planner.plan, missions), "ms", ("<", 1))

        path = Path(folder, "site.yaml")
        path.write_text(yaml.safe_dump(spec, sort_keys=False))
        commands = (
            [sys.executable, "-c", "import numpy, pydantic, typer, rich.console"],
            [sys.executable, "-m", "tamp_graph", "plan", path, missions[0], "--store", folder],
        )
        runs = [
            [timed(subprocess.run, c, check=True, capture_output=True)[0] for c in commands]
            for _ in range(11)
        ]
        imports, command = map(statistics.median, zip(*runs))
        report.row("importing numpy, pydantic, typer and rich", imports, "s")
        report.row("a whole `plan` command on the site file", command, "s", ("<=", 1.5 * imports + 0.3))
    report.finish()


if __name__ == "__main__":
    main()
