"""The files that one plan is written to."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tamp_graph.export import pictures
from tamp_graph.export.waypoints import SUFFIXES, require_coordinates, write_waypoints
from tamp_graph.files.output import require_suffix, require_writable
from tamp_graph.plan.result import Plan
from tamp_graph.site.model import Site


class Outputs:
    """Plan and `write` inside `guarding`, so that no input is lost and no old plan passes for a new one."""

    def __init__(self, waypoints: Path | None, plot: Path | None, *, scheduled: bool) -> None:
        if plot:
            pictures.require_plan_suffix(plot, scheduled=scheduled)
        if waypoints:
            require_suffix(waypoints, *SUFFIXES)
        self._waypoints, self._plot = waypoints, plot
        self._unwritten = [path for path in (waypoints, plot) if path]

    @contextmanager
    def guarding(self, site: Site) -> Iterator[None]:
        require_writable(self._unwritten, site.sources)
        if self._waypoints:
            require_coordinates(site.map)
        try:
            yield
        finally:
            for path in filter(os.path.isfile, self._unwritten):
                logging.getLogger("tamp_graph").warning(
                    "%s is stale: it is from before this run, which wrote no plan to it. Do not use it.", path
                )

    def write(self, plan: Plan) -> None:
        """Without routes there are no poses, but there is a picture: it shows what stood in the way."""
        if self._waypoints and plan.robots:
            write_waypoints(plan, self._waypoints)
            self._unwritten.remove(self._waypoints)
        if self._plot:
            from tamp_graph.export.pictures.draw import draw_plan  # matplotlib is slow to import

            draw_plan(plan, self._plot)
            self._unwritten.remove(self._plot)
