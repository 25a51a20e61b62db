"""How a site differs right now from its file: robots have moved, and positions are closed."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from tamp_graph.errors import InputError, located, show, suggest
from tamp_graph.files.text import clean_name
from tamp_graph.maps.base import format_position
from tamp_graph.site.model import Site


class Situation(NamedTuple):
    starts: list[int]
    blocked: frozenset[int] = frozenset()

    @staticmethod
    def of(
        site: Site, at: Mapping[str, Any] | None = None, block: Iterable[Any] | None = None
    ) -> "Situation":
        starts = dict(site.robots)
        for written, position in (at or {}).items():
            robot = clean_name(str(written))
            if robot not in starts:
                raise InputError(f"at: the site has no robot {show(robot)}. {suggest(robot, starts)}")
            with located(f"at {robot}"):
                starts[robot] = site.map.locate(position)
        with located("block"):
            blocked = frozenset(map(site.map.locate, block or ()))
        for robot, node in starts.items():
            if node in blocked:
                where = format_position(site.map.position(node))
                raise InputError(
                    f"block: {robot} stands at {where}. Leave it open, or say where {robot} is now."
                )
        return Situation(list(starts.values()), blocked)
