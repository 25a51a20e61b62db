"""What a store remembers of a fleet: where it is, what is closed, and what it was told."""

import getpass
import json
import secrets
import socket
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from tamp_graph.files.container import DamagedError


class State(NamedTuple):
    """Places are as users write them, and not node numbers, so that they outlive a rebuild."""

    revision: int = 0
    plans: int = 0
    """How many were ever committed."""
    at: Mapping[str, Any] = {}
    """A robot that is missing here is on its start."""
    closed: Sequence[Any] = []

    def to_json(self) -> str:
        return json.dumps(self._asdict())

    @staticmethod
    def from_json(text: str) -> "State":
        try:
            state = State(**json.loads(text))
        except (TypeError, ValueError) as error:
            raise DamagedError("its state cannot be read") from error
        if not all(map(isinstance, state, (int, int, dict, list))):
            raise DamagedError("its state cannot be read")
        return state


class Commit(NamedTuple):
    """A plan for the history. Its number is the new state's `plans`."""

    mission: str
    by: str
    at: str
    plan: dict[str, Any]
    stops: Mapping[str, list[dict[str, Any]]]
    """By robot, for people who browse."""


class Change(NamedTuple):
    """One step from a state to the next."""

    id: str
    """Tells a change that is sent again from someone else's."""
    state: State
    nodes: Mapping[str, int]
    """Where each robot then is."""
    commit: Commit | None = None


def new_id() -> str:
    return secrets.token_hex(16)


def history_entry(number: int, mission: str, by: str, at: str, plan: str) -> dict[str, Any]:
    try:
        return {"number": number, "mission": mission, "by": by, "at": at, "plan": json.loads(plan)}
    except (TypeError, ValueError) as error:
        raise DamagedError(f"its plan {number} cannot be read") from error


def signature() -> tuple[str, str]:
    """Who is writing, and when."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = "unknown"
    return f"{user}@{socket.gethostname()}", datetime.now(UTC).isoformat(timespec="seconds")
