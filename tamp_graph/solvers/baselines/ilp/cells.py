"""The paper's first baseline: Mahulea and Kloetzer's (2017) integer program on the whole net.

In each of H steps every robot makes at most one move, so the program sees exactly the plans whose
longest route has at most H moves. What it finds holds beyond those only where the horizon proves it.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from tamp_graph import limits
from tamp_graph.errors import MissionError
from tamp_graph.maps.base import Arcs
from tamp_graph.mission.normal import literal, normalise
from tamp_graph.mission.syntax import Formula, Term, literals
from tamp_graph.paths.roadmap import Closure, Roadmap
from tamp_graph.plan.result import INFEASIBLE, Solution
from tamp_graph.runtime.budget import Budget, OutOfTime
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.baselines.annealing import best_of_draws
from tamp_graph.solvers.baselines.ilp.firings import Progress, Task, solve
from tamp_graph.solvers.baselines.ilp.worker import solve_apart
from tamp_graph.solvers.direct.goals import goal_formula
from tamp_graph.solvers.parameters import Annealing

# HiGHS's tolerances are absolute, near 1e-6, so fractional costs are scaled up until that is negligible.
_CHEAPEST_FRACTIONAL = 1e4
_WIDEST_RANGE = 1e6
_SMALL = 4_000
"""A program of up to this size stops promptly when asked, and is not worth starting a process for."""


def solve_by_ilp(
    roadmap: Roadmap, situation: Situation, mission: Formula, horizon: int | None, budget: Budget
) -> Solution:
    formula = goal_formula(situation, mission)
    goals: list[Any] = list(literals(formula))
    if any(goal.robot is not None for goal, _ in goals):
        raise MissionError(
            "the `ilp` baseline cannot tell robots apart. Use `direct` for named robots and `home`."
        )
    costs = situation.site.map.arcs.costs
    cheapest = float(costs.min()) if len(costs) else 1.0
    # An optimal route repeats no node between one wanted visit and the next.
    wanted = len({goal for goal, positive in goals if positive and goal.kind == "visit"})
    sufficient = max(1, (wanted + 1) * (int(situation.site.map.free.sum()) - 1))
    if horizon is None:
        known = best_of_draws(roadmap, situation, formula, Annealing(), budget)
        fair = max(1, math.ceil(known.cost / cheapest)) if known else sufficient
        horizon = max(1, min(fair, sufficient, limits.ILP_VARIABLES // max(1, len(costs))))
    remedy = "Lower --horizon, or use the `direct` solver."
    limits.require_at_most(horizon * max(1, len(costs)), limits.ILP_VARIABLES, "firing variables", remedy)

    scale = 1.0 if np.array_equal(costs, np.rint(costs)) else _CHEAPEST_FRACTIONAL / cheapest
    latest = Progress()

    def report(progress: Progress) -> None:
        nonlocal latest
        latest = progress

    with budget.interruptible(), suppress(OutOfTime):
        task = _task(roadmap, situation, formula, horizon, scale, budget)
        (solve if _size(task) <= _SMALL else solve_apart)(task, budget, report)
    nodes, cost, bound, complete = latest
    paths = situation.positions(nodes) if nodes else None

    def unproved(bound: float, reason: str) -> Solution:
        return (
            Solution("feasible", cost, paths, bound, reason)
            if paths
            else Solution("unknown", None, None, bound, reason)
        )

    if costs.max(initial=0) > _WIDEST_RANGE * cheapest:
        return unproved(0, "The costs differ too widely for the solver's tolerances to prove anything.")
    # The least that a longer plan costs.
    beyond = math.inf if horizon >= sufficient else (horizon + 1) * cheapest
    if not complete:
        return unproved(min(bound, beyond), f"{budget.ending}.")
    if cost <= beyond:
        return Solution("optimal", cost, paths) if paths else INFEASIBLE
    return unproved(beyond, f"A horizon of {horizon} steps is too short for a proof. Raise --horizon.")


def _task(
    roadmap: Roadmap, situation: Situation, formula: Formula, horizon: int, scale: float, budget: Budget
) -> Task:
    site_map, drivable = situation.site.map, roadmap.open_arcs(Closure(closed=situation.closed))
    terms: dict[Any, Term] = {}
    meeting = {}
    goals: list[Any] = [goal for goal, _ in literals(formula)]
    for number, goal in enumerate(dict.fromkeys(goals)):
        budget.require_time()
        terms[goal] = Term(goal.kind, str(number))
        touching = np.zeros(len(drivable), bool)
        if goal.kind == "touch":
            touching[roadmap.arcs_touching(goal.regions[0])] = True
        meeting[terms[goal]] = goal.nodes(situation.site), np.flatnonzero(touching[drivable])
    arcs = Arcs(*(column[drivable] for column in site_map.arcs))
    numbered = normalise(formula, lambda goal, positive: literal(terms[goal], positive))
    return Task(np.flatnonzero(site_map.free), arcs, situation.starts, horizon, scale, numbered, meeting)


def _size(task: Task) -> int:
    """Roughly the variables, and the entries of the mission's constraints."""
    each_step = len(task.places) + len(task.arcs.costs)
    each_step += sum(len(nodes) + len(arcs) for nodes, arcs in task.meeting.values())
    return task.horizon * each_step + len(list(literals(task.formula)))
