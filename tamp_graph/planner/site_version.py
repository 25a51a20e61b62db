"""A mission is answered from a single version of a site, which keeps all that is derived from it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from tamp_graph.checker.checker import Checker
from tamp_graph.mission.parser import MissionParser
from tamp_graph.planner.standing import situation_in
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.stored_graph.algorithm2 import GraphSolver
from tamp_graph.store.protocol import StoredGraph, StoredSite
from tamp_graph.store.state import State

if TYPE_CHECKING:
    from tamp_graph.paths.roadmap import Roadmap

_NO_STATE = State()


class Standing(NamedTuple):
    state: State
    situation: Situation
    checker: Checker
    on_starts: tuple[str, ...] | None
    """Who stands on each of the site file's starts, if each has a robot and nothing is closed."""


class SiteVersion:
    def __init__(self, site: Site, stored: StoredSite | None = None) -> None:
        self.site = site
        self.stored = stored
        """Set where the site follows the store, and so has its state."""
        self.parser = MissionParser(
            {name: region.use for name, region in site.regions.items() if region.use},
            site.robots,
            {robot: site.vehicle(robot).capacity for robot in site.robots},
            {skill for vehicle in site.vehicles.values() for skill in vehicle.skills},
        )
        self.situation = Situation.of(site)
        self.graphs: Sequence[StoredGraph] = stored.graphs if stored else ()
        self.store_searched = False
        """Whether graphs have been looked for, so that `auto` looks only once."""
        self.advised = False
        """Whether the user has been told that a graph would help."""
        self.checker = Checker(site)
        self._standing = Standing(_NO_STATE, self.situation, self.checker, tuple(site.robots))
        self._solvers: tuple[tuple[str, ...], list[GraphSolver]] = (), []
        if stored:
            stored.follow()

    @property
    def state(self) -> State:
        """Give the state as last heard from the store."""
        return (self.stored and self.stored.state) or _NO_STATE

    @property
    def shared(self) -> StoredSite:
        """Give the stored site, for a version that `SiteSource.shared` gave."""
        assert self.stored
        return self.stored

    def confirm(self) -> None:
        """Hear from the store, if the site follows it. Raises `Replaced` if this version is out of date."""
        if self.stored:
            self.stored.confirm()

    def standing(
        self,
        state: State,
        at: Mapping[str, Any] | None = None,
        block: list[Any] | None = None,
        halt: Iterable[str] | None = None,
        charge: Mapping[str, Any] | None = None,
    ) -> Standing:
        """Work out how the site stands in a state with these changes. Without any, the answer is kept."""
        changed = at or block or halt or charge
        if not changed and (known := self._standing).state is state:
            return known
        situation = situation_in(self.site, state, at, block, halt, charge)
        standing = Standing(state, situation, self.checker.given(situation), _on_starts(situation))
        self._standing = self._standing if changed else standing
        return standing

    def solvers(self, robots: tuple[str, ...]) -> list[GraphSolver]:
        """Return a solver for each graph, given who is on each start."""
        known, solvers = self._solvers
        if known != robots or not solvers:
            solvers = [GraphSolver(self.site, graph, robots) for graph in self.graphs]
            self._solvers = robots, solvers
        return solvers

    @cached_property
    def roadmap(self) -> "Roadmap":
        """Give the site's shortest paths, kept between missions."""
        from tamp_graph.paths.roadmap import Roadmap  # numba and SciPy are slow to import

        return Roadmap(self.site)


def _on_starts(situation: Situation) -> tuple[str, ...] | None:
    starts = situation.site.robots.values()
    standing = defaultdict(list)
    if situation.closed or situation.halted or sorted(starts) != sorted(situation.starts):
        return None
    for robot, node in zip(situation.site.robots, situation.starts):
        standing[node].append(robot)
    return tuple(standing[start].pop(0) for start in starts)
