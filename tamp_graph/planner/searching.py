"""The stages that use no stored graph.

They need numba, SciPy and more, which are slow to import. So each loads when first used, off the clock.
"""

from tamp_graph.mission.syntax import Formula
from tamp_graph.plan.result import Solution
from tamp_graph.planner.request import Request
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.parameters import Annealing


def search(
    version: SiteVersion, situation: Situation, mission: Formula, request: Request, budget: Budget
) -> tuple[str, Solution]:
    """The name of the solver that answers, and its answer."""
    if request.solver == "anneal":
        with budget.paused():
            from tamp_graph.solvers.baselines.anneal import solve_by_annealing
        settings = request.annealing or Annealing()
        return "anneal", solve_by_annealing(version.roadmap(budget), situation, mission, settings, budget)
    if request.solver == "ilp":
        with budget.paused():
            from tamp_graph.solvers.baselines.ilp.cells import solve_by_ilp
        return "ilp", solve_by_ilp(version.roadmap(budget), situation, mission, request.horizon, budget)
    return "direct", _search_directly(version, situation, mission, budget, request.minimize)


def schedule(
    version: SiteVersion,
    situation: Situation,
    mission: Formula,
    routes: Solution,
    budget: Budget,
    *,
    improve: bool = True,
) -> Solution:
    with budget.loading():
        from tamp_graph.traffic.scheduler import make_collision_free
        from tamp_graph.traffic.warm_up import load_kernels

        load_kernels()
    return make_collision_free(version.roadmap(budget), situation, mission, routes, budget, improve=improve)


def satisfiable(
    version: SiteVersion, situation: Situation, mission: Formula, budget: Budget, *, collision_free: bool
) -> bool | None:
    """None where a limit came before the answer."""
    solution = _search_directly(version, situation, mission, budget, None)
    if collision_free and solution.paths:
        solution = schedule(version, situation, mission, solution, budget, improve=False)
    return None if solution.status == "unknown" else solution.status != "infeasible"


def _search_directly(
    version: SiteVersion, situation: Situation, mission: Formula, budget: Budget, minimize: str | None
) -> Solution:
    with budget.paused():
        from tamp_graph.solvers.direct.solver import solve_directly
    return solve_directly(version.roadmap(budget), situation, mission, budget, minimize)
