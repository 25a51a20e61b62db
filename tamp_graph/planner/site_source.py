"""Which site and graph a planner answers from, as the store's contents change under it."""

import os
import threading
import time
from pathlib import Path
from typing import Any

from tamp_graph.basis.estimate import estimate
from tamp_graph.basis.graph import BasisGraph
from tamp_graph.errors import DamagedStoreError, InputError, LimitError, ReadOnlyStoreError
from tamp_graph.files.text import clean_name
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.runtime.reporting import Reporter
from tamp_graph.site.model import Site
from tamp_graph.solvers.graph import GraphSolver
from tamp_graph.store import open_store
from tamp_graph.store.memory import MemoryGraph
from tamp_graph.store.protocol import Store, StoredGraph, StoredSite

_SITE_SUFFIXES = (".yaml", ".yml", ".json")
_QUICK_BUILD_SECONDS = 2


class SiteSource:
    """A site given by name follows the store. A site given by content never changes."""

    def __init__(
        self, site: Site | str | os.PathLike[str], address: str | os.PathLike[str] | None, reporter: Reporter
    ) -> None:
        self._address = address
        self.reporter = reporter
        self._store: Store | None = None
        self._lock = threading.RLock()
        try:
            self.version = self._first_version(site)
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

    def refresh(self, stale: SiteVersion) -> None:
        """Move on from a version that was replaced, unless another thread already has."""
        with self._lock:
            if self.version is stale:
                self.version = self._by_name(stale.site.name) if stale.stored else SiteVersion(stale.site)

    def find_graph(self, version: SiteVersion, *, only_if_quick: bool) -> GraphSolver | None:
        """The stored graph if it is of this very site, or else a new one, published if the name is free."""
        with self._lock:
            if version.graph or (only_if_quick and version.store_searched):
                return version.graph
            site, stored = version.site, version.stored or self.store.open(version.site.name)
            if stored and not stored.entry.is_of(site):
                self.reporter.warn(
                    f"The store holds a different site named {site.name!r}, which is left as it is. "
                    "Run `tamp-graph build` on the site file to replace it."
                )
            graph = _graph_of(stored, site)
            if graph is None and not (only_if_quick and (stored or not self._is_quick(version))):
                graph = self._build_for_planning(version, publish=stored is None)
            version.graph, version.store_searched = GraphSolver(site, graph) if graph else None, True
            return version.graph

    def build(self, construction: str) -> dict[str, Any]:
        started, version = time.perf_counter(), self.version
        site = version.site
        try:
            stored = self.store.open(site.name)
        except DamagedStoreError:
            stored = None
        current = stored and stored.entry.is_of(site) and stored.site.same_details(site)
        entry = stored.entry if stored and current else None
        graph, notes = None, {}
        if entry is None or entry.construction != construction:
            try:
                graph = self._construct(version, construction)
            except LimitError as error:
                if construction != "compact":
                    raise
                notes["note"] = (
                    f"The site is too large for a graph, so missions on it are solved directly: {error}"
                )
        changed = entry is None or graph is not None
        if entry is None or changed:
            entry = self.store.publish(site, graph, replace=True, reporter=self.reporter)
        self.refresh(version)
        return {
            **entry.to_dict(),
            "changed": changed,
            "seconds": round(time.perf_counter() - started, 6),
            **notes,
        }

    def _is_quick(self, version: SiteVersion) -> bool:
        try:
            size = estimate(version.net)
        except LimitError:
            return False
        return size.seconds + size.outcomes / self.store.markings_per_second <= _QUICK_BUILD_SECONDS

    def _build_for_planning(self, version: SiteVersion, *, publish: bool) -> StoredGraph:
        site, graph, stored = version.site, self._construct(version, "compact"), None
        self.reporter.note(f"Built the graph of {site.name!r}: {len(graph):,} markings.")
        try:
            if publish:
                self.store.publish(site, graph, replace=False, reporter=self.reporter)
                stored = self.store.open(site.name)
        except ReadOnlyStoreError as error:
            self.reporter.warn(f"The graph is not saved: {error}")
        return _graph_of(stored, site) or MemoryGraph(site, graph)

    def _construct(self, version: SiteVersion, construction: str) -> BasisGraph:
        estimate(version.net)  # refuse before loading numba and SciPy, which is slow
        from tamp_graph.basis.build import build_graph

        return build_graph(version.net, construction, self.reporter)

    def _first_version(self, site: Site | str | os.PathLike[str]) -> SiteVersion:
        if isinstance(site, Site):
            return SiteVersion(site)
        if not isinstance(site, str) or os.path.isfile(site):
            return SiteVersion(Site.load(site))
        name = clean_name(site)
        if Path(name).suffix.lower() in _SITE_SUFFIXES and not self.store.open(name):
            raise InputError(f"{name}: there is no such site file. Check the path.")
        return self._by_name(name)

    def _by_name(self, name: str) -> SiteVersion:
        stored = self.store.require(name)
        return SiteVersion(stored.site, stored)


def _graph_of(stored: StoredSite | None, site: Site) -> StoredGraph | None:
    return stored.graph if stored and stored.entry.is_of(site) else None
