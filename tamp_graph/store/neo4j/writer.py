"""Streaming a version into Neo4j, where no reader sees it until one small transaction publishes it."""

import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from tamp_graph.basis.graph import BasisGraph
from tamp_graph.errors import StoreError
from tamp_graph.files.container import FORMAT_VERSION, NewerFormatError, encode
from tamp_graph.reporting import Reporter
from tamp_graph.site.model import Site
from tamp_graph.store.neo4j.connection import Connection, Transaction
from tamp_graph.store.neo4j.rows import Rows
from tamp_graph.store.neo4j.summary import Summary
from tamp_graph.store.protocol import Entry

BYTES_PER_MARKING = 400

T = TypeVar("T")


class Writer:
    """One build. Its transactions are numbered, so one that the driver sends twice is applied once."""

    def __init__(self, connection: Connection, site: Site, graph: BasisGraph | None) -> None:
        self._connection, self._site, self._graph = connection, site, graph
        document = {"site": site.pack()}
        if graph:
            document |= {"net": graph.net.pack(), "summary": Summary.of(graph.markings)._asdict()}
        self._data = zlib.compress(b"".join(encode(document)))
        self.entry = Entry.new(site, graph, len(self._data) + BYTES_PER_MARKING * len(graph or ()))
        self._steps = 0

    def write(self, *, replace: bool, reporter: Reporter) -> Entry:
        names = {f"{use}_regions": self._site.regions_for(use) for use in ("visit", "end")}
        properties = {**self.entry.to_dict(), **names, "robots": list(self._site.robots)}
        self._connection.write("write/begin", properties=properties, data=self._data)
        try:
            if self._graph:
                self._stream(Rows(self._site, self._graph), reporter)
            return self._connection.transact(lambda transaction: self._publish(transaction, replace))
        except StoreError:
            raise  # the server may be gone; the version's lease will run out
        except BaseException:
            with suppress(StoreError):
                self._connection.write("write/abandon", version=self.entry.version)
            raise

    def _stream(self, rows: Rows, reporter: Reporter) -> None:
        self._step("write/root", root=rows.root(), places=rows.places())
        for transitions in rows.transitions():
            self._step("write/transitions", transitions=transitions)
        with reporter.stage("Streaming markings", self.entry.markings - 1) as advance:
            for columns in _one_ahead(rows.markings()):
                self._step("write/markings", **columns)
                advance(len(columns["rank"]))

    def _step(self, name: str, **parameters: Any) -> None:
        def work(transaction: Transaction) -> None:
            if self._claim(transaction):
                transaction.run(name, version=self.entry.version, **parameters)

        self._steps += 1
        self._connection.transact(work)

    def _claim(self, transaction: Transaction) -> bool:
        """Lock the version and renew its lease. False if this step is already in."""
        rows = transaction.run("write/claim", version=self.entry.version, step=self._steps)
        if not rows:
            raise StoreError(
                f"the build of {self.entry.name!r} stalled for so long that {self._connection.address} "
                "cleared it away. Build it again."
            )
        return rows[0]["done"] < self._steps

    def _publish(self, transaction: Transaction, replace: bool) -> Entry:
        mine = self.entry
        (held,) = transaction.run("write/lock_site", name=mine.name)
        require_known_format(self._connection, mine.name, held["format_version"])
        present = Entry.from_dict(held["graph"]) if held["graph"] else None
        if present and (present.version == mine.version or not replace):
            transaction.run("write/abandon", version=mine.version)
            return present
        self._claim(transaction)
        transaction.run("write/publish", name=mine.name, version=mine.version)
        return mine


def require_known_format(connection: Connection, name: str, version: int | None) -> None:
    if version is not None and version > FORMAT_VERSION:
        raise StoreError(f"the site {name!r} in {connection.address}: {NewerFormatError(version)}")


def _one_ahead(items: Iterator[T]) -> Iterator[T]:
    """Prepare the next item while the server takes this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
