"""Compiling the kernels, or reading them from disk, before any mission's time limit would pay for it."""

from functools import cache

import numpy as np

from tamp_graph.maps.grid import GridMap
from tamp_graph.mission.normal import literal
from tamp_graph.paths.crossings import cross
from tamp_graph.paths.roadmap import PrunedTree, Roadmap
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.model import Site
from tamp_graph.site.region import Region
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.annealing import anneal
from tamp_graph.solvers.direct.astar import search
from tamp_graph.solvers.direct.bounds import core_costs, tree_bound
from tamp_graph.solvers.direct.goals import Goal
from tamp_graph.solvers.direct.routing import RoutingProblem
from tamp_graph.solvers.parameters import Annealing


def smallest_problem(robots: int = 1) -> RoutingProblem:
    grid, regions = GridMap(np.ones((1, 2), np.uint8)), {"far": Region(np.ones(1, np.int32))}
    site = Site("row", grid, regions, {f"r{number}": 0 for number in range(robots)})
    return RoutingProblem(
        Roadmap(site), Situation.of(site), literal(Goal("visit", ("far",)), True), Budget(3600)
    )


@cache
def load_kernels() -> None:
    problem, budget = smallest_problem(), Budget(3600)
    PrunedTree.of(problem.roadmap.trees(problem.closures[0], [0])[0], np.ones(1, np.int64))
    cross(*np.zeros((3, 3, 2)))
    search(problem, budget)
    anneal(problem, Annealing(1, cooling=0.01), budget)
    core_costs(problem.matrices, problem.required)
    tree_bound(problem.matrices, problem.required, 1.0)
