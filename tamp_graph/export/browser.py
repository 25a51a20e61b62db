"""A plan's markings and edges, for Neo4j Browser and for notebooks."""

import re
from string import Template
from typing import TYPE_CHECKING, Any

from tamp_graph.errors import InputError, MissionError, StoreError
from tamp_graph.files.queries import query
from tamp_graph.plan.result import Plan
from tamp_graph.store import store_address
from tamp_graph.store.neo4j.login import Login

if TYPE_CHECKING:
    from py2neo import Graph, Subgraph


def to_cypher(plan: Plan) -> str:
    """A query with its values written in. They are numbers and plain words, never a user's text."""
    text, values = _query_for(plan)
    literals = {
        key: value if isinstance(value, int) else "'" + re.sub(r"\W", "", value) + "'"
        for key, value in values.items()
    }
    return Template(text).substitute(literals)


def to_subgraph(plan: Plan, graph: "Graph | None" = None) -> "Subgraph":
    """The plan's markings and edges as a py2neo Subgraph, bound to the server. Needs the `py2neo` extra.

    `graph` is a py2neo connection. The default is the server in $TAMP_GRAPH_STORE, with the usual login.
    """
    try:
        from py2neo.errors import ConnectionBroken, ConnectionUnavailable, Neo4jError, ServiceUnavailable
    except ImportError as error:
        raise ImportError("to_subgraph needs py2neo. Install tamp-graph with its `py2neo` extra.") from error
    text, values = _query_for(plan)
    try:
        connected = _connect() if graph is None else graph
        subgraph = connected.query(text, values).to_subgraph()
    except (ConnectionBroken, ConnectionUnavailable, Neo4jError, ServiceUnavailable) as error:
        raise StoreError(
            f"py2neo could not read the plan ({error}). Check the server and the login."
        ) from error
    if subgraph is None:
        raise StoreError("the server does not hold this plan's graph. Build the site there, and plan again.")
    return subgraph


def _query_for(plan: Plan) -> tuple[str, dict[str, Any]]:
    """A committed plan is drawn as its routes and stops, and any other as its markings."""
    if plan._record:
        return query("read/committed"), {"number": plan.number, "id": plan._record}
    if plan._target is None:
        raise MissionError(
            "this plan is not a path in a stored graph, so Neo4j cannot show it. Commit it, or use the "
            "`graph` solver with a mission that the graph decides, and no schedule."
        )
    return query("read/plan"), plan._target._asdict()


def _connect() -> "Graph":
    from py2neo import Graph

    address = store_address()
    if "://" not in address:
        raise InputError("give a py2neo Graph, or set TAMP_GRAPH_STORE to a Neo4j address.")
    auth, database = Login.for_server(address)
    # py2neo's own routing predates Neo4j 5, so it talks to the one server named.
    return Graph(re.sub("^neo4j", "bolt", address), auth=auth, name=database)
