"""Provably cheapest multi-robot plans for Boolean missions.

What this module exports is the public API. Everything else may change between releases.
"""

# Exports load on first use, so that the command line can provide for Ctrl-C before anything slow is imported.
TYPE_CHECKING = False

__all__ = [
    "Annealing",
    "InputError",
    "InvalidPlanError",
    "LimitError",
    "MissionError",
    "Plan",
    "Planner",
    "Route",
    "Site",
    "Stop",
    "StoreError",
    "TampGraphError",
    "Wait",
    "clean_store",
    "draw_plan",
    "draw_site",
    "drop_site",
    "export_plan",
    "init_site",
    "list_sites",
    "to_cypher",
    "to_subgraph",
    "write_waypoints",
]

if TYPE_CHECKING:
    from tamp_graph.errors import (
        InputError,
        InvalidPlanError,
        LimitError,
        MissionError,
        StoreError,
        TampGraphError,
    )
    from tamp_graph.export.browser import to_cypher, to_subgraph
    from tamp_graph.export.pictures.draw import draw_plan, draw_site
    from tamp_graph.export.robots.files import export_plan
    from tamp_graph.export.starter_site import init_site
    from tamp_graph.export.waypoints import write_waypoints
    from tamp_graph.plan.result import Plan, Route, Stop, Wait
    from tamp_graph.planner.api import Planner
    from tamp_graph.planner.catalogue import clean_store, drop_site, list_sites
    from tamp_graph.site.model import Site
    from tamp_graph.solvers.parameters import Annealing
else:
    _MODULES = {
        "errors": [name for name in __all__ if name.endswith("Error")],
        "export.browser": ["to_cypher", "to_subgraph"],
        "export.pictures.draw": ["draw_plan", "draw_site"],
        "export.robots.files": ["export_plan"],
        "export.starter_site": ["init_site"],
        "export.waypoints": ["write_waypoints"],
        "plan.result": ["Plan", "Route", "Stop", "Wait"],
        "planner.api": ["Planner"],
        "planner.catalogue": ["clean_store", "drop_site", "list_sites"],
        "site.model": ["Site"],
        "solvers.parameters": ["Annealing"],
    }

    def __getattr__(name: str) -> object:
        from importlib import import_module

        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = export = getattr(import_module(f"{__name__}.{module}"), name)
                return export
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
