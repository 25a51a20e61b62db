"""One version of a site, with all that is derived from it. A mission is answered from a single version."""

from functools import cached_property
from typing import TYPE_CHECKING

from tamp_graph.mission.parser import MissionParser
from tamp_graph.net.petri import PetriNet
from tamp_graph.plan.checker import Checker
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.graph import GraphSolver
from tamp_graph.store.protocol import StoredSite

if TYPE_CHECKING:
    from tamp_graph.paths.roadmap import Roadmap


class SiteVersion:
    def __init__(self, site: Site, stored: StoredSite | None = None) -> None:
        self.site = site
        self.stored = stored
        """Set when the site came from the store."""
        self.parser = MissionParser({name: region.use for name, region in site.regions.items()}, site.robots)
        self.checker = Checker(site)
        self.situation = Situation.of(site)
        self.undeclared = {name for name, region in site.regions.items() if not region.declared}
        self.graph = GraphSolver(site, stored.graph) if stored and stored.graph else None
        self.store_searched = False
        """Whether a graph has been looked for, so that `auto` looks only once."""
        self._roadmap: Roadmap | None = None

    def confirm(self) -> None:
        """Raise `Replaced` if the site came from the store and is no longer the published one."""
        if self.stored:
            self.stored.confirm()

    @cached_property
    def net(self) -> PetriNet:
        return PetriNet.of(self.site)

    def roadmap(self, budget: Budget) -> "Roadmap":
        """The first call loads numba, SciPy and the kernels, which the budget does not count."""
        if self._roadmap is None:
            with budget.loading():
                from tamp_graph.paths.roadmap import Roadmap
                from tamp_graph.solvers.direct.warm_up import load_kernels

                load_kernels()
                self._roadmap = Roadmap(self.site)
        return self._roadmap
