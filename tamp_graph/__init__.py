"""Provably cheapest multi-robot plans for Boolean missions.

What this module exports is the public API. Everything else may change between releases.
"""

from tamp_graph.errors import InputError, LimitError, MissionError, StoreError, TampGraphError
from tamp_graph.plan.browse import to_subgraph
from tamp_graph.plan.result import Plan, Route
from tamp_graph.planner import Planner
from tamp_graph.site.model import Site
from tamp_graph.solvers.request import Annealing

__all__ = [
    "Annealing",
    "InputError",
    "LimitError",
    "MissionError",
    "Plan",
    "Planner",
    "Route",
    "Site",
    "StoreError",
    "TampGraphError",
    "to_subgraph",
]
