"""The files that one plan is written to."""

import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from tamp_graph.errors import InputError
from tamp_graph.export import pictures
from tamp_graph.export.waypoints import SUFFIXES, require_coordinates, write_waypoints
from tamp_graph.files.output import require_suffix, require_writable
from tamp_graph.maps.base import Map
from tamp_graph.plan.result import Plan


class Outputs:
    """Inside `with`: `protect`, plan, `write`. No input is lost, and no old plan passes for a new one."""

    def __init__(
        self, waypoints: Path | None, plot: Path | None, jobs: Path | None, *, scheduled: bool
    ) -> None:
        if plot:
            pictures.require_plan_suffix(plot, scheduled=scheduled)
        if waypoints:
            require_suffix(waypoints, *SUFFIXES)
        self._waypoints, self._plot = waypoints, plot
        self._unwritten = [path for path in (waypoints, plot) if path]
        self._sources = [jobs] if jobs else []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for path in filter(os.path.isfile, self._unwritten):
            with suppress(InputError):  # what may not be replaced is no old plan
                require_writable([path], self._sources)
                logging.getLogger("tamp_graph").warning(
                    "%s is stale: it is from before this run, which wrote no plan to it. Do not use it.", path
                )

    def protect(self, sources: Iterable[Path], site_map: Map) -> None:
        self._sources += sources
        require_writable(self._unwritten, self._sources)
        if self._waypoints:
            require_coordinates(site_map)

    def write(self, plan: Plan) -> None:
        """Without routes there are no poses, but there is a picture: it shows what stood in the way."""
        if self._waypoints and plan.robots:
            write_waypoints(plan, self._waypoints)
            self._unwritten.remove(self._waypoints)
        if self._plot:
            from tamp_graph.export.pictures.draw import draw_plan  # matplotlib is slow to import

            draw_plan(plan, self._plot)
            self._unwritten.remove(self._plot)
