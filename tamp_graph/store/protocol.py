"""What the planner needs from a store."""

import getpass
import secrets
import socket
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from typing import Any

from tamp_graph.basis.graph import BasisGraph, Net, Run
from tamp_graph.errors import InputError, show, suggest
from tamp_graph.files.container import FORMAT_VERSION
from tamp_graph.mission.syntax import Formula
from tamp_graph.runtime.reporting import QUIET, Reporter
from tamp_graph.site.model import Site


@dataclass(frozen=True)
class Entry:
    """What a store says about one published version of a site."""

    name: str
    version: int
    """Random, and never used twice. It fits a double, so every JSON reader keeps it whole."""
    format_version: int
    fingerprint: str
    construction: str | None
    """None for a site published without a graph."""
    markings: int
    bytes: int
    built_by: str
    built_at: str

    @staticmethod
    def new(site: Site, graph: BasisGraph | None, size: int) -> "Entry":
        try:
            user = getpass.getuser()
        except (KeyError, OSError):  # a container's user may have no name
            user = "unknown"
        return Entry(
            name=site.name,
            version=secrets.randbits(52),
            format_version=FORMAT_VERSION,
            fingerprint=site.fingerprint,
            construction=graph.construction if graph else None,
            markings=len(graph) if graph else 0,
            bytes=size,
            built_by=f"{user}@{socket.gethostname()}",
            built_at=datetime.now(UTC).isoformat(timespec="seconds"),
        )

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "Entry":
        return Entry(**{field.name: stored.get(field.name) for field in fields(Entry)})  # type: ignore[arg-type]

    def is_of(self, site: Site) -> bool:
        """Whether this version's graph is that site's."""
        return self.fingerprint == site.fingerprint

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class Replaced(Exception):
    """The version being read is no longer the published one. The reader opens the name again."""


class StoredGraph(ABC):
    """The online stage's view of a graph. Safe across threads."""

    net: Net
    construction: str

    @abstractmethod
    def cheapest(self, mission: Formula) -> Run | None:
        """The run to the cheapest marking that satisfies the mission. May raise `Replaced`."""

    @abstractmethod
    def satisfiable(self, mission: Formula) -> bool:
        """Whether any marking does. Never leaves the process."""


class StoredSite(ABC):
    entry: Entry
    site: Site
    graph: StoredGraph | None

    @abstractmethod
    def confirm(self) -> None:
        """Raise `Replaced` unless this is still the published version."""


class Store(ABC):
    address: str
    markings_per_second: float
    """Roughly how fast `publish` writes."""

    @abstractmethod
    def entries(self, reporter: Reporter = QUIET) -> list[Entry]:
        """Every published site, by name. One that cannot be read is a warning."""

    @abstractmethod
    def open(self, name: str) -> StoredSite | None: ...

    @abstractmethod
    def publish(
        self, site: Site, graph: BasisGraph | None, *, replace: bool, reporter: Reporter = QUIET
    ) -> Entry:
        """Make this the site's version, all at once, and return the entry that then holds the name.

        Without `replace`, a name that is taken stays as it is.
        """

    @abstractmethod
    def drop(self, name: str, reporter: Reporter = QUIET) -> bool:
        """Remove a site. False if there was none."""

    @abstractmethod
    def clean(self, reporter: Reporter = QUIET) -> int:
        """Remove what replaced versions and dead builds left, and count them."""

    def close(self) -> None:
        """Release connections, if there are any."""
        return

    def require(self, name: str) -> StoredSite:
        if stored := self.open(name):
            return stored
        raise self.missing(name)

    def missing(self, name: str) -> InputError:
        names = [entry.name for entry in self.entries()]
        hint = suggest(name, names) if names else "The store is empty: run `tamp-graph build SITE.yaml`."
        return InputError(f"there is no site named {show(name)} in {self.address}. {hint}")
