"""Which site and graph a planner answers from, as the store's contents change under it."""

import os
import threading
import time
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tamp_graph.basis.estimate import estimate
from tamp_graph.basis.graph import BasisGraph
from tamp_graph.errors import DamagedStoreError, InputError, LimitError, ReadOnlyStoreError
from tamp_graph.files.text import clean_name
from tamp_graph.mission.parser import MissionParser
from tamp_graph.net.petri import PetriNet
from tamp_graph.plan.checker import Checker
from tamp_graph.reporting import Reporter
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.graph import GraphSolver
from tamp_graph.store import open_store
from tamp_graph.store.memory import MemoryGraph
from tamp_graph.store.protocol import Store, StoredGraph, StoredSite

if TYPE_CHECKING:
    from tamp_graph.solvers.searcher import Searcher

_SITE_SUFFIXES = (".yaml", ".yml", ".json")
_QUICK_BUILD_SECONDS = 2


class View:
    """One version of a site, with all that is derived from it. A mission is answered from a single view."""

    def __init__(self, site: Site, stored: StoredSite | None = None) -> None:
        self.site = site
        self.stored = stored
        """Set when the site came from the store."""
        self.parser = MissionParser({name: region.use for name, region in site.regions.items()}, site.robots)
        self.checker = Checker(site)
        self.situation = Situation.of(site)
        self.undeclared = {name for name, region in site.regions.items() if not region.declared}
        self.goes_direct = False
        """Set once `auto` has found that no graph is stored, and that none is worth building."""
        self.graph = GraphSolver(site, stored.graph) if stored and stored.graph else None

    def confirm(self) -> None:
        """Raise `Replaced` if the site came from the store and is no longer the published one."""
        if self.stored:
            self.stored.confirm()

    @cached_property
    def searcher(self) -> "Searcher":
        from tamp_graph.solvers.searcher import Searcher  # numba and SciPy are slow to import

        return Searcher(self.site)


class Binding:
    """A site given by name follows the store. A site given by content never changes."""

    def __init__(
        self, site: Site | str | os.PathLike[str], address: str | os.PathLike[str] | None, reporter: Reporter
    ) -> None:
        self._address = address
        self._reporter = reporter
        self._store: Store | None = None
        self._lock = threading.RLock()
        try:
            self.view = self._first_view(site)
        except BaseException:
            self.close()
            raise

    @property
    def store(self) -> Store:
        with self._lock:
            self._store = self._store or open_store(self._address)
            return self._store

    def close(self) -> None:
        with self._lock:
            if self._store:
                self._store.close()
            self._store = None

    def refresh(self, stale: View) -> None:
        """Move on from a view whose version was replaced, unless another thread already has."""
        with self._lock:
            if self.view is stale:
                self.view = self._by_name(stale.site.name) if stale.stored else View(stale.site)

    def find_graph(self, view: View, *, only_if_quick: bool) -> GraphSolver | None:
        """The stored graph if it is of this very site, or else a new one, published if the name is free."""
        with self._lock:
            if view.graph or (only_if_quick and view.goes_direct):
                return view.graph
            site, stored = view.site, view.stored or self.store.open(view.site.name)
            if stored and stored.entry.fingerprint != site.fingerprint:
                self._reporter.warn(
                    f"The store holds a different site named {site.name!r}, which is left as it is. "
                    "Run `tamp-graph build` on the site file to replace it."
                )
            graph = _graph_of(stored, site)
            if graph is None and not (only_if_quick and (stored or not self._is_quick(site))):
                graph = self._build_for_planning(site, publish=stored is None)
            view.graph, view.goes_direct = GraphSolver(site, graph) if graph else None, graph is None
            return view.graph

    def build(self, construction: str) -> dict[str, Any]:
        started, site = time.perf_counter(), self.view.site
        try:
            stored = self.store.open(site.name)
        except DamagedStoreError:
            stored = None
        current = stored and stored.entry.fingerprint == site.fingerprint and stored.site.same_details(site)
        entry = stored.entry if stored and current else None
        graph, notes = None, {}
        if entry is None or entry.construction != construction:
            try:
                graph = self._construct(site, construction)
            except LimitError as error:
                if construction != "compact":
                    raise
                notes["note"] = (
                    f"The site is too large for a graph, so missions on it are solved directly: {error}"
                )
        changed = entry is None or graph is not None
        if entry is None or changed:
            entry = self.store.publish(site, graph, replace=True, reporter=self._reporter)
        self.refresh(self.view)
        return {
            **entry.to_dict(),
            "changed": changed,
            "seconds": round(time.perf_counter() - started, 6),
            **notes,
        }

    def _is_quick(self, site: Site) -> bool:
        try:
            size = estimate(PetriNet.of(site))
        except LimitError:
            return False
        return size.seconds + size.outcomes / self.store.markings_per_second <= _QUICK_BUILD_SECONDS

    def _build_for_planning(self, site: Site, *, publish: bool) -> StoredGraph:
        graph, stored = self._construct(site, "compact"), None
        self._reporter.note(f"Built the graph of {site.name!r}: {len(graph):,} markings.")
        try:
            if publish:
                self.store.publish(site, graph, replace=False, reporter=self._reporter)
                stored = self.store.open(site.name)
        except ReadOnlyStoreError as error:
            self._reporter.warn(f"The graph is not saved: {error}")
        return _graph_of(stored, site) or MemoryGraph(site, graph)

    def _construct(self, site: Site, construction: str) -> BasisGraph:
        estimate(PetriNet.of(site))  # refuse before loading numba and SciPy, which is slow
        from tamp_graph.basis.build import build_graph

        return build_graph(site, construction, self._reporter)

    def _first_view(self, site: Site | str | os.PathLike[str]) -> View:
        if isinstance(site, Site):
            return View(site)
        if not isinstance(site, str) or os.path.isfile(site):
            return View(Site.load(site))
        name = clean_name(site)
        if Path(name).suffix.lower() in _SITE_SUFFIXES and not self.store.open(name):
            raise InputError(f"{name}: there is no such site file. Check the path.")
        return self._by_name(name)

    def _by_name(self, name: str) -> View:
        stored = self.store.require(name)
        return View(stored.site, stored)


def _graph_of(stored: StoredSite | None, site: Site) -> StoredGraph | None:
    return stored.graph if stored and stored.entry.fingerprint == site.fingerprint else None
