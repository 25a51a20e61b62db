"""Our reconstruction of the paper's second baseline, of which it names only the four parameters."""

from tamp_graph.mission.syntax import Formula
from tamp_graph.paths.roadmap import Roadmap
from tamp_graph.plan.result import Solution
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.baselines.annealing import best_of_draws, load_annealing
from tamp_graph.solvers.direct.goals import goal_formula
from tamp_graph.solvers.parameters import Annealing


def solve_by_annealing(
    roadmap: Roadmap, situation: Situation, mission: Formula, settings: Annealing, budget: Budget
) -> Solution:
    best = None
    with budget.loading():
        load_annealing()
    with budget.interruptible():
        best = best_of_draws(roadmap, situation, goal_formula(situation, mission), settings, budget)
    if best is None:
        why = "Annealing cannot prove that there is none" if budget.left else budget.ending
        return Solution("unknown", reason=f"No plan was found. {why}.")
    paths = situation.positions(best.nodes)
    return Solution("feasible", best.cost, paths, 0, "Annealing proves nothing about the optimum.")
