"""The embedded store: a folder with one memory-mapped file for each site.

Readers take no lock. A file is never changed, only replaced whole by a rename, so whoever has it
mapped keeps a consistent version. Writers take the folder's lock, which dies with its process.

Windows will not replace or delete a file that any process has mapped or open. There a reader copies
the file into memory and lets go of it, and whoever finds a file in use waits for a moment.
"""

import hashlib
import mmap
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace as with_fields
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from tamp_graph.basis.graph import BasisGraph, Markings, Net, Run
from tamp_graph.errors import DamagedStoreError, ReadOnlyStoreError, StoreError
from tamp_graph.files.container import DamagedError, NewerFormatError, decode, encode
from tamp_graph.mission.syntax import Formula
from tamp_graph.runtime.reporting import QUIET, Reporter
from tamp_graph.site.model import Site
from tamp_graph.store.memory import MemoryGraph, index_columns
from tamp_graph.store.protocol import Entry, Replaced, Store, StoredSite
from tamp_graph.store.soundness import check_file

_SUFFIX = ".tamp"
_PARTIAL = ".tamp-graph.partial"
_LOCK = ".tamp-graph.lock"
_LOCK_SECONDS = 120
_WINDOWS = os.name == "nt"
_IN_USE_SECONDS = 5.0

T = TypeVar("T")


class EmbeddedStore(Store):
    markings_per_second = 10_000_000

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.address = str(folder)

    def path_of(self, name: str) -> Path:
        """A plain name is its own file name. Any other is made safe, and kept apart by a hash."""
        stem = re.sub(r"[^a-z0-9_-]+", "_", name.lower())[:60]
        if stem != name:
            stem += "." + hashlib.sha256(name.encode()).hexdigest()[:12]
        return self.folder / (stem + _SUFFIX)

    def entries(self, reporter: Reporter = QUIET) -> list[Entry]:
        try:
            paths = [path for path in self.folder.iterdir() if path.suffix == _SUFFIX]
        except FileNotFoundError:
            return []
        except OSError as error:
            raise _unreadable(self.folder, error) from error
        entries = []
        for path in paths:
            try:
                entries += [found[0]] if (found := self._read(path, verify=False)) else []
            except StoreError as error:
                reporter.warn(str(error))
        return sorted(entries, key=lambda entry: entry.name)

    def open(self, name: str) -> StoredSite | None:
        path = self.path_of(name)
        found = self._read(path, verify=True)
        return _File(path, *found) if found else None

    def publish(
        self, site: Site, graph: BasisGraph | None, *, replace: bool, reporter: Reporter = QUIET
    ) -> Entry:
        entry = Entry.new(site, graph, 0)
        document = {"entry": entry.to_dict(), "site": site.pack()}
        if graph:
            document["net"] = graph.net.pack()
            document["markings"] = graph.markings._asdict()
            document["columns"] = index_columns(site, graph)
        path, partial = self.path_of(site.name), self.folder / _PARTIAL
        with self._writing(), reporter.stage("Writing the graph"):
            with suppress(*[DamagedStoreError] if replace else []):
                if (present := self._read(path, verify=False)) and not replace:
                    return present[0]
            try:
                with partial.open("xb") as file:
                    size = sum(map(file.write, encode(document)))
                    file.flush()
                    os.fsync(file.fileno())
                _when_free(lambda: partial.replace(path))
            finally:
                partial.unlink(missing_ok=True)
        return with_fields(entry, bytes=size)

    def drop(self, name: str, reporter: Reporter = QUIET) -> bool:
        path = self.path_of(name)
        with suppress(DamagedStoreError):  # a damaged file can be dropped; a newer one cannot
            if not self._read(path, verify=False):
                return False
        with self._writing():
            _when_free(lambda: path.unlink(missing_ok=True))
        return True

    def clean(self, reporter: Reporter = QUIET) -> int:
        if not (self.folder / _PARTIAL).exists():
            return 0
        with self._writing() as cleared:
            return cleared

    @contextmanager
    def _writing(self) -> Iterator[int]:
        """Hold the lock. A partial file found then is a dead writer's: remove it, and count it."""
        from filelock import FileLock, Timeout

        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self.folder / _LOCK, timeout=_LOCK_SECONDS, mode=0o666):
                cleared = int((self.folder / _PARTIAL).exists())
                (self.folder / _PARTIAL).unlink(missing_ok=True)
                yield cleared
        except Timeout as error:
            raise StoreError(
                f"{self.address} is locked by another writer. Wait for it, or stop it."
            ) from error
        except OSError as error:
            in_use = "close any program that has its files open, " if _WINDOWS else ""
            raise ReadOnlyStoreError(
                f"cannot write to {self.address} ({error.strerror}). Check its permissions and free space, "
                f"{in_use}or choose another folder with --store."
            ) from error

    def _read(self, path: Path, *, verify: bool) -> tuple[Entry, dict[str, Any], os.stat_result] | None:
        try:
            with _when_free(lambda: path.open("rb")) as file:
                status = os.fstat(file.fileno())
                data = _contents(file) if status.st_size else b""
            document = decode(data, verify=verify)
            check_file(document, whole=verify)
            entry = with_fields(Entry.from_dict(document["entry"]), bytes=status.st_size)
            if (expected := self.path_of(entry.name)) != path:
                raise StoreError(f"{path} holds the site {entry.name!r}. Rename it to {expected.name}.")
        except FileNotFoundError:
            return None
        except OSError as error:
            raise _unreadable(path, error) from error
        except NewerFormatError as error:
            raise StoreError(f"{path}: {error}") from error
        except DamagedError as error:
            raise DamagedStoreError(
                f"{path} is damaged: {error}. Copy it again, or run `tamp-graph build` on its site file."
            ) from error
        return entry, document, status


def _contents(file: BinaryIO) -> bytes | mmap.mmap:
    return file.read() if _WINDOWS else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _when_free(action: Callable[[], T]) -> T:
    """Windows reports a file that is in use as a permission error, so there it is worth trying again."""
    deadline = time.monotonic() + _IN_USE_SECONDS
    while _WINDOWS and time.monotonic() < deadline:
        with suppress(PermissionError):
            return action()
        time.sleep(0.01)
    return action()


def _unreadable(path: Path, error: OSError) -> StoreError:
    return StoreError(f"cannot read {path} ({error.strerror}). The store must be a folder that you can read.")


class _File(StoredSite):
    def __init__(self, path: Path, entry: Entry, document: dict[str, Any], status: os.stat_result) -> None:
        self.entry = entry
        self.site = Site.unpack(document["site"])
        self._identity = _Identity(path, status)
        self.graph = _FileGraph(self.site, entry, document, self._identity) if entry.construction else None

    def confirm(self) -> None:
        self._identity.confirm()


class _Identity:
    """Tells whether a path still names the file that was mapped."""

    def __init__(self, path: Path, status: os.stat_result) -> None:
        self._path = os.fsencode(path)
        self._mapped = status.st_ino, status.st_mtime_ns, status.st_size

    def confirm(self) -> None:
        try:
            status = os.stat(self._path)
        except OSError:
            raise Replaced from None
        if (status.st_ino, status.st_mtime_ns, status.st_size) != self._mapped:
            raise Replaced


class _FileGraph(MemoryGraph):
    def __init__(self, site: Site, entry: Entry, document: dict[str, Any], identity: _Identity) -> None:
        graph = BasisGraph(
            str(entry.construction), Net.unpack(document["net"]), Markings(**document["markings"])
        )
        super().__init__(site, graph, document["columns"])
        self._identity = identity

    def cheapest(self, mission: Formula) -> Run | None:
        # This also keeps us off a file that someone has overwritten in place, where a read could fault.
        self._identity.confirm()
        return super().cheapest(mission)
