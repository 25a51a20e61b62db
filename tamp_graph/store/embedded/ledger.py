"""One site's state and history, in an SQLite file beside its graph."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tamp_graph.errors import DamagedStoreError
from tamp_graph.files.container import FORMAT_VERSION, DamagedError
from tamp_graph.store.embedded.folder import Folder, remove, unreadable
from tamp_graph.store.state import Change, State, history_entry

_SCHEMA = (
    "CREATE TABLE state (json TEXT NOT NULL)",
    "CREATE TABLE plans (number INTEGER PRIMARY KEY, mission TEXT, author TEXT, at TEXT, plan TEXT)",
    f"INSERT INTO state VALUES ('{State().to_json()}')",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_NONE = State()
_BUSY_SECONDS = 60
_FINE_TICK, _COARSE_TICK = 50_000_000, 2_100_000_000  # nanoseconds; some file systems keep whole seconds


class Ledger:
    """Methods that write must be called while the folder is held for `writing`."""

    def __init__(self, folder: Folder, site_file: Path) -> None:
        self._folder, self._path = folder, site_file.with_suffix(".state")
        self._name = os.fsencode(self._path)
        self._known: tuple[object, State] = None, State()

    def state(self) -> State:
        """It is read again unless the file is as it was, and was then too old to change within one tick."""
        stamp, state = self._known
        try:
            status = os.stat(self._name)
        except FileNotFoundError:
            return _NONE
        except OSError as error:
            raise unreadable(self._path, error.strerror) from error
        if (found := (status.st_ino, status.st_mtime_ns, status.st_size)) != stamp:
            tick = _FINE_TICK if status.st_mtime_ns % 10**9 else _COARSE_TICK
            settled = time.time_ns() - status.st_mtime_ns > tick
            with self._transaction(write=False) as database:
                state = _state(database) if database else State()
            self._known = found if settled else None, state
        return state

    def advance(self, change: Change) -> bool:
        with self._transaction(write=True) as database:
            assert database
            if _state(database).revision != change.state.revision - 1:
                return False
            database.execute("UPDATE state SET json = ?", [change.state.to_json()])
            if commit := change.commit:
                row = change.state.plans, commit.mission, commit.by, commit.at, json.dumps(commit.plan)
                database.execute("INSERT INTO plans VALUES (?, ?, ?, ?, ?)", row)
        return True

    def history(self, after: int) -> list[dict[str, Any]]:
        with self._transaction(write=False) as database:
            rows = (
                database.execute("SELECT * FROM plans WHERE number > ? ORDER BY number", [after])
                if database
                else ()
            )
            return [history_entry(*row) for row in rows]

    def trim(self, last: int) -> int:
        with self._transaction(write=True) as database:
            assert database
            return database.execute("DELETE FROM plans WHERE number <= ?", [last]).rowcount

    def remove(self) -> None:
        remove(self._path)
        remove(self._path.with_suffix(".state-journal"))

    @contextmanager
    def _transaction(self, *, write: bool) -> Iterator[sqlite3.Connection | None]:
        """None for a reader, until the first change is stored."""
        if not self._path.exists():
            if not write:
                yield None
                return
            self._path.touch()
            self._path.chmod(self._folder.path.stat().st_mode & 0o666)  # for all who may write to the folder
        try:
            address = f"{self._path.as_uri()}?mode=rw"
            with closing(
                sqlite3.connect(address, timeout=_BUSY_SECONDS, isolation_level=None, uri=True)
            ) as database:
                if write and not self._path.stat().st_size:
                    database.execute("PRAGMA auto_vacuum = FULL")  # so that trimming frees the disk
                database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                (begun,) = database.execute("PRAGMA user_version").fetchone()
                for statement in _SCHEMA if write and not begun else ():
                    database.execute(statement)
                yield database if write or begun else None
                database.execute("COMMIT")
        except sqlite3.OperationalError as error:
            raise self._folder.unwritable(error) if write else unreadable(self._path, error) from error
        except (sqlite3.DatabaseError, DamagedError) as error:
            raise DamagedStoreError(
                f"{self._path} is damaged: {error}. Restore it, or delete it to lose the state and history."
            ) from error


def _state(database: sqlite3.Connection) -> State:
    return State.from_json(*database.execute("SELECT json FROM state").fetchone() or [""])
