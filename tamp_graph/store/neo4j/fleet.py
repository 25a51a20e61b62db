"""A site's state and history on Neo4j. Every change queues at the site's node."""

import json
from typing import Any

import numpy as np
from neo4j.exceptions import IncompleteCommit

from tamp_graph.files.container import FORMAT_VERSION
from tamp_graph.maps.base import format_position
from tamp_graph.site.model import Site
from tamp_graph.store.neo4j.connection import Connection, Transaction, Unreachable, Vanished
from tamp_graph.store.neo4j.schema import create_schema, require_known_format
from tamp_graph.store.protocol import Entry, Replaced, new_version
from tamp_graph.store.state import Change, history_entry

PLANS_AT_ONCE = 500

_SENDINGS = 3


def advance(connection: Connection, entry: Entry, site: Site, change: Change) -> bool:
    """If the reply to a commit is lost, the change is sent again. Its id shows whether it is already in."""
    state, named = change.state, {"name": entry.name, "id": change.id}
    if outdated := entry.format_version < FORMAT_VERSION:
        create_schema(connection)
    values = _state_values(site, change)

    def store(transaction: Transaction) -> bool:
        held = next(iter(transaction.run("fleet/lock", **named, number=state.plans)), None)
        if held and held["stored"]:
            return True
        if not held or held["current"] != entry.version:
            raise Replaced
        require_known_format(connection, entry.name, held["format_version"])
        if held["revision"] != state.revision - 1:
            return False
        if outdated:
            transaction.run(
                "fleet/upgrade", name=entry.name, version=new_version(), format_version=FORMAT_VERSION
            )
        transaction.run("fleet/advance", **named, **values)
        if change.commit:
            transaction.run("fleet/commit", **named, **_plan_values(change))
        return True

    for sending in range(1, _SENDINGS + 1):
        try:
            return connection.transact(store)
        except Vanished:
            raise Replaced from None
        except Unreachable as error:
            if sending == _SENDINGS or not isinstance(error.__cause__, IncompleteCommit):
                raise Unreachable(
                    f"{error} The change may have been stored: see `state` and `history`."
                ) from error
    raise AssertionError


def history(connection: Connection, name: str, after: int) -> list[dict[str, Any]]:
    plans: list[dict[str, Any]] = []
    while True:
        rows = connection.read("fleet/history", name=name, after=after, batch=PLANS_AT_ONCE)
        plans += [history_entry(*row) for row in rows]
        if len(rows) < PLANS_AT_ONCE:
            return plans
        after = plans[-1]["number"]


def trim(connection: Connection, name: str, last: int) -> int:
    def some(transaction: Transaction) -> int:
        held = transaction.run("fleet/lock", name=name, id="", number=0)
        forgetting = {"fleet": held[0]["fleet"] if held else None, "last": last, "batch": PLANS_AT_ONCE}
        return transaction.run("clean/plans", **forgetting)[0]["deleted"]

    return sum(iter(lambda: connection.transact(some), 0))


def _state_values(site: Site, change: Change) -> dict[str, Any]:
    nodes = np.array(list(change.nodes.values()), int)
    inside: list[list[str]] = [[] for _ in nodes]
    for name, region in site.regions.items():
        for robot in np.flatnonzero(region.holds(nodes)):
            inside[robot].append(name)
    return {
        "format_version": FORMAT_VERSION,
        "revision": change.state.revision,
        "state": change.state.to_json(),
        "closed": list(map(format_position, change.state.closed)),
        "robots": [
            {"name": robot, "at": format_position(position), "regions": regions}
            for robot, regions, position in zip(change.nodes, inside, site.map.positions(nodes))
        ],
    }


def _plan_values(change: Change) -> dict[str, Any]:
    assert change.commit
    mission, by, at, plan, stops = change.commit
    told = {key: _storable(plan[key]) for key in ("status", "minimize", "cost", "makespan", "solver")}
    return {
        "plan": {
            "number": change.state.plans,
            "mission": mission,
            "by": by,
            "at": at,
            "json": json.dumps(plan),
            **told,
        },
        "routes": [
            {
                "robot": robot,
                **{key: _storable(plan["robots"][robot][key]) for key in ("cost", "duration")},
                "stops": [{key: _storable(value) for key, value in stop.items()} for stop in own],
            }
            for robot, own in stops.items()
        ],
    }


def _storable(value: Any) -> Any:
    """Neo4j's integers have 64 bits."""
    return float(value) if isinstance(value, int) and value >= 2**53 else value
