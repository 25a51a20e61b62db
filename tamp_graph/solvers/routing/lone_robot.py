"""A lone robot that only has to end somewhere drives a shortest path, which needs no other search."""

import math

import numpy as np

from tamp_graph.problem.evaluate import duration_of
from tamp_graph.problem.itineraries import may_end
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Outcome, Routes
from tamp_graph.problem.score import IMPOSSIBLE, Score


def drive_to_end(problem: Problem) -> Outcome | None:
    """Solve a problem of one robot and nothing but ends and avoids. Gives None for any other."""
    if len(problem.robots) > 1 or problem.tasks or problem.demands.conditions or problem.paced:
        return None
    if problem.has_resources:
        return None
    (robot,) = problem.robots
    ends = [(goal, True) for goal in problem.demands.goals]
    bans = [(goal, False) for goal in problem.demands.banned_ends]
    targets = np.flatnonzero(may_end(problem.site, ends + bans))
    cost, path = problem.roadmap.network(problem.closure(0)).leg(robot.node, targets)
    if cost == math.inf:
        return Outcome(None, IMPOSSIBLE, True)
    score = Score(duration_of(float(cost), 0.0, robot.speed) if problem.timed else 0.0, float(cost))
    return Outcome(Routes([[robot.node, *path]], [[]], score), score, True)
