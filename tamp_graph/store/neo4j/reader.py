"""The online stage on Neo4j: the filter and the walk to the root both run in Cypher."""

import zlib
from typing import Any

import numpy as np

from tamp_graph.basis.graph import Net, Run
from tamp_graph.errors import DamagedStoreError
from tamp_graph.files.container import DamagedError, decode
from tamp_graph.mission.syntax import Formula
from tamp_graph.site.model import Site
from tamp_graph.store.neo4j.connection import Connection, Vanished
from tamp_graph.store.neo4j.summary import Candidates, Group, Summary
from tamp_graph.store.protocol import Entry, Replaced, StoredGraph, StoredSite
from tamp_graph.store.soundness import check_site

_FIRST_SEEKS = 8


class Version(StoredSite):
    def __init__(self, connection: Connection, entry: Entry, data: bytes | None) -> None:
        self.entry = entry
        try:
            document = decode(zlib.decompress(data or b""))
            self.site = check_site(document)
        except (zlib.error, DamagedError) as error:
            raise _damaged(connection, entry, "its description cannot be read") from error
        self._connection = connection
        self.graph = _Graph(connection, entry, self.site, document) if entry.construction else None

    def confirm(self) -> None:
        _confirm(self._connection, self.entry)


class _Graph(StoredGraph):
    def __init__(self, connection: Connection, entry: Entry, site: Site, document: dict[str, Any]) -> None:
        self.net = Net.unpack(document["net"])
        self._connection = connection
        self.construction = str(entry.construction)
        self._entry = entry
        self._summary = Summary(**document["summary"])
        self._candidates = Candidates(site, self._summary)

    def satisfiable(self, mission: Formula) -> bool:
        return bool(self._candidates.groups(mission))

    def cheapest(self, mission: Formula) -> Run | None:
        """At most two queries: the most promising visited sets, then all that could still beat them."""
        groups = self._candidates.groups(mission)
        if not groups:
            _confirm(self._connection, self._entry)
            return None
        summary = self._summary
        qualifying = np.logical_or.reduce([group.visited for group in groups])
        lowest_occupied = min(int(group.occupied.argmax()) for group in groups)
        first = np.append(
            np.flatnonzero(qualifying)[:_FIRST_SEEKS], summary.visited_at_lowest[lowest_occupied]
        )
        best = self._seek(groups, first, self._entry.markings)
        if best is None:
            raise _damaged(self._connection, self._entry, "markings are missing")
        if best.rank == summary.occupied_ranks[lowest_occupied]:
            return best
        qualifying[first] = False
        rest = np.flatnonzero(qualifying[: np.searchsorted(summary.visited_ranks, best.rank)])
        return (self._seek(groups, rest, best.rank) if len(rest) else None) or best

    def _seek(self, groups: list[Group], visited: np.ndarray, below: int) -> Run | None:
        seeks = [
            [self._summary.visited[chosen].tolist(), self._summary.occupied[group.occupied].tolist()]
            for group in groups
            if len(chosen := visited[group.visited[visited]])
        ]
        entry = self._entry
        try:
            rows = self._connection.read(
                "read/target", name=entry.name, version=entry.version, seeks=seeks, below=below
            )
        except Vanished:
            _confirm(self._connection, entry)
            raise
        if not rows or rows[0]["current"] != entry.version:
            raise Replaced
        if not (found := rows[0]["found"]):
            return None
        rank, cost, visited_set, occupied_set, edges = found[0]
        if edges is None:
            raise _damaged(self._connection, entry, "edges are missing")
        return Run(rank, cost, visited_set, occupied_set, edges[::-1])


def _confirm(connection: Connection, entry: Entry) -> None:
    try:
        rows = connection.read("read/current", name=entry.name)
    except Vanished:
        raise Replaced from None
    if not rows or rows[0]["current"] != entry.version:
        raise Replaced


def _damaged(connection: Connection, entry: Entry, problem: str) -> DamagedStoreError:
    return DamagedStoreError(
        f"the site {entry.name!r} in {connection.address} is damaged: {problem}. Drop it and build it again."
    )
