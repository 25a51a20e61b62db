"""The independent checker. It shares no logic with the solvers.

It walks paths over the original map, by the rules of movement stated afresh here, adds up their
cost, and evaluates the mission on the positions passed.
"""

import copy
import math
from collections.abc import Callable
from itertools import pairwise, repeat
from typing import TypeVar

from tamp_graph.errors import InvalidPlanError
from tamp_graph.maps.base import Paths, Position, format_position
from tamp_graph.maps.graph import GraphMap
from tamp_graph.maps.grid import GROUND, WATER, GridMap
from tamp_graph.mission.syntax import And, Formula, Not, Or, Park, Term, conjuncts
from tamp_graph.plan.clearance import Cell, Zone
from tamp_graph.plan.collisions import check_schedule
from tamp_graph.site.model import Site
from tamp_graph.site.region import Place
from tamp_graph.site.situation import Situation

K = TypeVar("K")
V = TypeVar("V")
Step = tuple[Position, Position]


class _Remembered(dict[K, V]):
    """Facts about the site, worked out when first needed."""

    def __init__(self, work_out: Callable[[K], V]) -> None:
        self._work_out = work_out

    def __missing__(self, key: K) -> V:
        if len(self) > 1_000_000:
            self.clear()
        value = self[key] = self._work_out(key)
        return value


class Checker:
    def __init__(self, site: Site) -> None:
        self._site, self._map = site, site.map
        self._starts = dict(zip(site.robots, site.map.positions(list(site.robots.values()))))
        self._blocked: frozenset[int] = frozenset()
        self._closed: dict[Place, Zone] = {}
        self._step_costs = _Remembered(self._step_cost)
        self._touching = _Remembered(self._steps_touching)
        self._regions = _Remembered[str, frozenset[Position]](
            lambda name: frozenset(site.map.positions(site.regions[name].nodes))
        )

    def given(self, situation: Situation) -> "Checker":
        """A checker for robots that have moved and positions that are closed."""
        checker = copy.copy(self)
        checker._starts = dict(zip(self._starts, self._map.positions(situation.starts)))
        if situation.blocked:
            checker._blocked = situation.blocked
            checker._step_costs = _Remembered(checker._step_cost)
            if self._map.radius:
                checker._closed = {place: self._zone(place) for place in sorted(situation.closed, key=str)}
        return checker

    def check(self, mission: Formula, paths: Paths, schedule: Paths | None = None) -> dict[str, float]:
        """Each robot's cost, or an InvalidPlanError that says what is wrong."""
        if paths.keys() != self._starts.keys():
            raise InvalidPlanError(
                f"the plan has routes for {list(paths)}, and the site has {list(self._starts)}."
            )
        costs = {}
        for robot, path in paths.items():
            if not path or path[0] != self._starts[robot]:
                start = format_position(self._starts[robot])
                raise InvalidPlanError(f"{robot}'s path does not begin where it stands, at {start}.")
            try:
                costs[robot] = math.fsum(map(self._step_costs.__getitem__, pairwise(path)))
            except InvalidPlanError as error:
                raise InvalidPlanError(f"{robot} {error}") from None
        if broken := self.broken(mission, paths):
            raise InvalidPlanError(f"the routes do not satisfy `{broken}`.")
        if schedule is not None:
            check_schedule(self._map, paths, schedule)
        return costs

    def broken(self, mission: Formula, paths: Paths) -> Formula | None:
        """The first part of the mission that the paths do not satisfy."""
        regions, touchable = self._regions, self._site.touchable
        passed = set().union(*paths.values())
        ends = {path[-1] for path in paths.values()}

        def holds(formula: Formula, negated: bool = False) -> bool:
            """Under a `not`, to touch a region counts as a visit."""
            if type(formula) is Term:
                if negated and formula.region in touchable and self._touch(formula, paths):
                    return True
                if formula.robot is None:
                    return not regions[formula.region].isdisjoint(passed if formula.kind == "visit" else ends)
                own = paths[formula.robot]
                return not regions[formula.region].isdisjoint(own if formula.kind == "visit" else own[-1:])
            if type(formula) is Not:
                return not holds(formula.operand, not negated)
            if type(formula) is And:
                return all(map(holds, formula.operands, repeat(negated)))
            if type(formula) is Park:
                return all(any(end in regions[name] for name in formula.regions) for end in ends)
            assert type(formula) is Or
            return any(map(holds, formula.operands, repeat(negated)))

        return None if holds(mission) else next(part for part in conjuncts(mission) if not holds(part))

    def _touch(self, term: Term, paths: Paths) -> bool:
        concerned = paths.values() if term.robot is None else [paths[term.robot]]
        return term.kind == "visit" and any(
            any(map(self._touching[term.region].__getitem__, pairwise(path))) for path in concerned
        )

    def _steps_touching(self, region: str) -> dict[Step, bool]:
        grid, nodes = self._map, set(self._site.regions[region].nodes.tolist())
        assert isinstance(grid, GridMap)
        zone = self._zone(region) if grid.radius else None

        def touches(step: Step) -> bool:
            (x, y), (to_x, to_y) = cells = _cells(grid, step)
            slips = {y * grid.width + to_x, to_y * grid.width + x} <= nodes
            return slips or (zone is not None and zone.is_too_near(*cells))

        return _Remembered(touches)

    def _zone(self, place: Place) -> Zone:
        assert isinstance(self._map, GridMap)
        return Zone(self._map, self._site.region_at(place).footprint)

    def _step_cost(self, step: Step) -> float:
        here, there = step
        if isinstance(self._map, GridMap):
            cells = _cells(self._map, step)
            cost = _grid_step(self._map, self._blocked, *cells)
            for place, zone in self._closed.items() if cost else ():
                if zone.is_too_near(*cells):
                    closed = place if isinstance(place, str) else format_position(self._map.position(place))
                    raise InvalidPlanError(
                        f"comes within its radius of {closed}, which is blocked, at {format_position(here)}."
                    )
        else:
            assert isinstance(self._map, GraphMap)
            cost = _graph_step(self._map, self._blocked, here, there)
        if cost is None:
            raise InvalidPlanError(f"cannot move from {format_position(here)} to {format_position(there)}.")
        return cost


def _cells(grid: GridMap, step: Step) -> list[Cell]:
    return [grid.cell(float(position[0]), float(position[1])) for position in step]


def _grid_step(grid: GridMap, blocked: frozenset[int], here: Cell, there: Cell) -> float | None:
    (x, y), (to_x, to_y) = here, there
    if not (0 <= to_x < grid.width and 0 <= to_y < grid.height) or max(abs(to_x - x), abs(to_y - y)) != 1:
        return None
    diagonal = to_x != x and to_y != y
    if diagonal and grid.moves != 8:
        return None
    open_to_it = (GROUND, WATER) if grid.terrain.item(y, x) == WATER else (GROUND,)
    for row, column in ((to_y, to_x), (y, to_x), (to_y, x)):
        if grid.terrain.item(row, column) not in open_to_it or row * grid.width + column in blocked:
            return None
    return grid.step * math.sqrt(2) if diagonal else grid.step


def _graph_step(graph: GraphMap, blocked: frozenset[int], here: Position, there: Position) -> float | None:
    tails, heads, costs = graph.arcs
    tail, head = graph.index[str(here)], graph.index.get(str(there))
    if head in blocked:
        return None
    leaving = slice(*tails.searchsorted([tail, tail + 1]))
    return dict(zip(heads[leaving].tolist(), costs[leaving].tolist())).get(head)
