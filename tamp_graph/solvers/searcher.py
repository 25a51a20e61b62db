"""The solvers that work without a stored graph. Importing this loads numba and SciPy."""

from functools import cache

import numpy as np

from tamp_graph.maps.grid import GridMap
from tamp_graph.mission.syntax import Formula, Term
from tamp_graph.plan.result import Solution
from tamp_graph.site.model import Region, Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.anneal import anneal, solve_by_annealing
from tamp_graph.solvers.budget import Budget
from tamp_graph.solvers.direct.bounds import core_costs, tree_bound
from tamp_graph.solvers.direct.search import search
from tamp_graph.solvers.direct.solver import solve_directly
from tamp_graph.solvers.request import Annealing, Request
from tamp_graph.solvers.schedule.scheduler import make_collision_free
from tamp_graph.solvers.tours.distances import Distances, PrunedTree
from tamp_graph.solvers.tours.goals import goal_formula
from tamp_graph.solvers.tours.problem import Problem
from tamp_graph.solvers.tours.scene import Scene


class Searcher:
    def __init__(self, site: Site) -> None:
        _load_kernels()
        self._site = site
        self._distances = Distances(site)

    def scene(self, situation: Situation) -> Scene:
        return Scene(self._site, self._distances, situation.starts, situation.closed)

    def solve(self, mission: Formula, situation: Situation, request: Request, budget: Budget) -> Solution:
        scene = self.scene(situation)
        if request.solver == "anneal":
            return solve_by_annealing(scene, mission, request.annealing or Annealing(), budget)
        if request.solver == "ilp":
            with budget.paused():
                from tamp_graph.solvers.ilp.cells import solve_by_ilp  # PuLP and HiGHS are slow to import

            return solve_by_ilp(scene, mission, request.horizon, budget)
        return solve_directly(scene, mission, budget)

    def schedule(self, mission: Formula, situation: Situation, plain: Solution, budget: Budget) -> Solution:
        return make_collision_free(self.scene(situation), mission, plain, budget)

    def satisfiable(
        self, mission: Formula, situation: Situation, budget: Budget, *, collision_free: bool
    ) -> bool | None:
        """None where a limit came before the answer."""
        solution = solve_directly(self.scene(situation), mission, budget, any_plan=True)
        if collision_free and solution.paths:
            solution = self.schedule(mission, situation, solution, budget)
        return None if solution.status == "unknown" else solution.status != "infeasible"


@cache
def _load_kernels() -> None:
    """Compile them or read them from disk now, so that no mission's time limit pays for it."""
    site = Site("row", GridMap(np.ones((1, 2), np.uint8)), {"far": Region(np.ones(1, np.int32))}, {"r": 0})
    scene, budget = Scene(site, Distances(site), [0]), Budget(3600)
    problem = Problem(scene, goal_formula(scene, Term("visit", "far")), budget)
    PrunedTree.of(scene.distances.trees(problem.closures[0], [0])[0], np.ones(1, np.int64))
    search(problem, budget)
    anneal(problem, Annealing(1, cooling=0.01), budget)
    core_costs(problem.matrices, problem.required)
    tree_bound(problem.matrices, problem.required, 1.0)
