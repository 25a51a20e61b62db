"""Streaming a version into Neo4j, where no reader sees it until one small transaction publishes it."""

import time
import zlib
from concurrent.futures import as_completed, wait
from typing import Any

import numpy as np

from tamp_graph.basis.graph import BasisGraph
from tamp_graph.errors import StoreError
from tamp_graph.files.container import FORMAT_VERSION, NewerFormatError, encode
from tamp_graph.runtime.reporting import Reporter
from tamp_graph.site.model import Site
from tamp_graph.store.neo4j.connection import Connection, Transaction
from tamp_graph.store.neo4j.rows import Rows
from tamp_graph.store.neo4j.summary import Summary
from tamp_graph.store.neo4j.watch import detach, workers
from tamp_graph.store.protocol import Entry

BYTES_PER_MARKING = 400

_WRITERS = 3
_RENEWAL_SECONDS = 2
_ABANDONING_SECONDS = 0.8


class Writer:
    """One build. Each query skips work that is already in, because the driver may send it twice."""

    def __init__(self, connection: Connection, site: Site, graph: BasisGraph | None) -> None:
        self._connection, self._site, self._graph = connection, site, graph
        document = {"site": site.pack()}
        if graph:
            document |= {"net": graph.net.pack(), "summary": Summary.of(graph.markings)._asdict()}
        self._data = zlib.compress(b"".join(encode(document)))
        self.entry = Entry.new(site, graph, len(self._data) + BYTES_PER_MARKING * len(graph or ()))
        self._renewed = time.monotonic()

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
            # Ctrl-C must not wait on a frozen server. If this does not get through, the lease runs out.
            abandoning = detach(lambda: self._connection.write("write/abandon", version=self.entry.version))
            wait([abandoning], _ABANDONING_SECONDS)
            raise

    def _stream(self, rows: Rows, reporter: Reporter) -> None:
        def send(ranks: np.ndarray) -> int:
            self._send("write/markings", rows.markings(ranks))
            return len(ranks)

        with reporter.stage("Streaming markings", self.entry.markings - 1) as advance:
            self._send("write/root", {"root": rows.root(), "places": rows.places()})
            for transitions in rows.transitions():
                self._send("write/transitions", {"transitions": transitions})
            # A server applies one transaction on one core, so several are kept going.
            with workers(_WRITERS) as pool:
                for level in rows.levels():
                    for sending in as_completed([pool.submit(send, ranks) for ranks in level]):
                        advance(sending.result())

    def _send(self, name: str, parameters: dict[str, Any]) -> None:
        if time.monotonic() - self._renewed > _RENEWAL_SECONDS:
            self._renewed = time.monotonic()
            self._connection.transact(self._renew)
        self._connection.write(name, version=self.entry.version, **parameters)

    def _renew(self, transaction: Transaction) -> None:
        """Extend the lease, and hold the version's lock until the transaction ends."""
        if not transaction.run("write/renew", version=self.entry.version):
            raise StoreError(
                f"the build of {self.entry.name!r} stalled for so long that {self._connection.address} "
                "cleared it away. Build it again."
            )

    def _publish(self, transaction: Transaction, replace: bool) -> Entry:
        mine = self.entry
        (held,) = transaction.run("write/lock_site", name=mine.name)
        require_known_format(self._connection, mine.name, held["format_version"])
        present = Entry.from_dict(held["graph"]) if held["graph"] else None
        if present and (present.version == mine.version or not replace):
            transaction.run("write/abandon", version=mine.version)
            return present
        self._renew(transaction)
        transaction.run("write/publish", name=mine.name, version=mine.version)
        return mine


def require_known_format(connection: Connection, name: str, version: int | None) -> None:
    if version is not None and version > FORMAT_VERSION:
        raise StoreError(f"the site {name!r} in {connection.address}: {NewerFormatError(version)}")
