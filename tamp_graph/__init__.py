"""Provably cheapest multi-robot plans for Boolean missions.

What this module exports is the public API. Everything else may change between releases.
"""

# Exports load on first use, so that the command line can provide for Ctrl-C before anything slow is imported.
TYPE_CHECKING = False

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

if TYPE_CHECKING:
    from tamp_graph.errors import InputError, LimitError, MissionError, StoreError, TampGraphError
    from tamp_graph.plan.browse import to_subgraph
    from tamp_graph.plan.result import Plan, Route
    from tamp_graph.planner import Planner
    from tamp_graph.site.model import Site
    from tamp_graph.solvers.request import Annealing
else:
    _MODULES = {
        "Annealing": "solvers.request",
        "InputError": "errors",
        "LimitError": "errors",
        "MissionError": "errors",
        "Plan": "plan.result",
        "Planner": "planner",
        "Route": "plan.result",
        "Site": "site.model",
        "StoreError": "errors",
        "TampGraphError": "errors",
        "to_subgraph": "plan.browse",
    }

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = export = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        return export

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
