"""Compiling the kernels, or reading them from disk, before any mission's time limit would pay for it."""

from functools import cache

import numpy as np

from tamp_graph.maps.grid import GridMap
from tamp_graph.mission.normal import literal
from tamp_graph.paths.crossings import cross
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.model import Site
from tamp_graph.site.region import Region
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.astar import search_quickly
from tamp_graph.solvers.direct.bounds import core_costs, tree_bound
from tamp_graph.solvers.direct.goals import Goal
from tamp_graph.solvers.direct.routing import RoutingProblem


def smallest_problem(robots: int = 1) -> RoutingProblem:
    grid, regions = GridMap(np.ones((1, 2), np.uint8)), {"far": Region(np.ones(1, np.int32))}
    site = Site("row", grid, regions, {f"r{number}": 0 for number in range(robots)})
    return RoutingProblem(
        Roadmap(site), Situation.of(site), literal(Goal("visit", ("far",)), True), Budget(3600)
    )


@cache
def load_kernels() -> None:
    problem = smallest_problem()
    network, both = problem.roadmap.network(problem.closures[0]), np.arange(2)
    network.distances([0, 1, 0], [1], lambda: None)
    network.leg(0, both)
    cross(*np.zeros((3, 3, 2)))
    search_quickly(problem)
    core_costs(problem.matrices, problem.required)
    tree_bound(problem.matrices, problem.required, 1.0)
