"""The files that one plan is written to."""

import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Self

from tamp_graph.errors import InputError
from tamp_graph.export import pictures
from tamp_graph.export.poses import require_coordinates
from tamp_graph.export.robots.files import export_plan, paths_in, require_exportable, require_folder
from tamp_graph.export.waypoints import SUFFIXES, write_waypoints
from tamp_graph.files.output import require_suffix, require_writable
from tamp_graph.plan.result import Plan
from tamp_graph.site.model import Site


class Outputs:
    """Inside `with`: `protect`, plan, `write`. No input is lost, and no old plan passes for a new one."""

    def __init__(
        self,
        waypoints: Path | None,
        plot: Path | None,
        jobs: Path | None,
        *,
        scheduled: bool,
        export: tuple[str, Path] | None = None,
        vda_version: str | None = None,
    ) -> None:
        if plot:
            pictures.require_plan_suffix(plot, scheduled=scheduled)
        if waypoints:
            require_suffix(waypoints, *SUFFIXES)
        if export:
            require_exportable(export[0], vda_version)
        elif vda_version:
            raise InputError("--vda-version goes with `--export vda5050 FOLDER`. Add that.")
        self._waypoints, self._plot, self._export, self._vda_version = waypoints, plot, export, vda_version
        self._exports: list[Path] = []
        self._unwritten = [path for path in (waypoints, plot) if path]
        self._sources = [jobs] if jobs else []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for path in filter(os.path.isfile, [*self._unwritten, *self._exports]):
            with suppress(InputError):  # what may not be replaced is no old plan
                require_writable([path], self._sources)
                logging.getLogger("tamp_graph").warning(
                    "%s is stale: it is from before this run, which wrote no plan to it. Do not use it.", path
                )

    def protect(self, site: Site) -> None:
        self._sources += site.sources
        require_writable(self._unwritten, self._sources)
        if self._waypoints:
            require_coordinates(site.map)
        if self._export:
            format, folder = self._export
            require_exportable(format, self._vda_version, site.map)
            paths = list(paths_in(folder, format, site.robots).values())
            require_folder(folder, [*self._unwritten, *paths], self._sources)
            self._exports = paths

    def write(self, plan: Plan) -> None:
        """Without routes there are no poses, but there is a picture: it shows what stood in the way."""
        if self._waypoints and plan.robots:
            write_waypoints(plan, self._waypoints)
            self._unwritten.remove(self._waypoints)
        if self._export and plan.robots:
            written, self._exports = export_plan(plan, *self._export, vda_version=self._vda_version), []
            count = f"{len(written)} file{'s' * (len(written) != 1)}"
            logging.getLogger("tamp_graph").info("Wrote %s to %s%s", count, self._export[1], os.sep)
        if self._plot:
            from tamp_graph.export.pictures.draw import draw_plan  # matplotlib is slow to import

            draw_plan(plan, self._plot)
            self._unwritten.remove(self._plot)
