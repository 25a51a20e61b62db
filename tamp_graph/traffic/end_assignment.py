"""Robots that must end among the same nodes, as under `park`, are each assigned a node of their own.

Plain routes may share an end, and no schedule can. So for a mission of ends alone, the best assignment of
robots to nodes bounds every schedule, and target swapping can drive it.
"""

from collections import defaultdict

import numpy as np

from tamp_graph.paths.roadmap import Closure
from tamp_graph.problem.evaluate import duration_of
from tamp_graph.problem.goals import End, SignedGoal
from tamp_graph.problem.itineraries import may_end
from tamp_graph.problem.matching import cheapest_matching, soonest_matching
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Outcome, Routes, evaluate_path, holds
from tamp_graph.problem.score import Score
from tamp_graph.runtime.budget import Budget
from tamp_graph.traffic.feasibility import NoSchedule, is_tied
from tamp_graph.traffic.trips import has_limits

_LEAST_ROBOTS = 5  # the joint search settles fewer before SciPy's solver has loaded
_MOST_PAIRS = 5_000_000  # of a robot and a node


def with_own_ends(problem: Problem, plain: Outcome, budget: Budget) -> Outcome:
    """Give routes that end apart, and a bound on all schedules. Where this does not apply, gives `plain`.

    Robots that may end almost anywhere stand still, and ends that name no robot are left out. If the
    mission then fails, or a robot is late or needs a charge, only the bound is kept.
    """
    assert plain.routes
    is_paced = problem.timed and problem.site.map.speed_limits is not None
    if problem.tasks or problem.demands.conditions or is_paced:
        return plain
    tied = _tied_robots(problem)
    robots = [robot for alike in tied.values() for robot in alike]
    if len(robots) < _LEAST_ROBOTS or len({plain.routes.paths[robot][-1] for robot in robots}) == len(robots):
        return plain
    room = [np.flatnonzero(may_end(problem.site, conditions)) for conditions in tied]
    nodes = np.unique(np.concatenate(room))
    if len(robots) * len(nodes) > _MOST_PAIRS:
        return plain
    allowed = np.repeat([np.isin(nodes, own) for own in room], list(map(len, tied.values())), axis=0)
    routes = _best_routes(problem, robots, nodes, allowed, budget)
    if holds(problem, problem.merged, routes.paths, routes.activities) and _keep_limits(problem, routes):
        return Outcome(routes, routes.score, True)
    return plain._replace(bound=max(plain.bound, routes.score))


def _keep_limits(problem: Problem, routes: Routes) -> bool:
    paths = enumerate(routes.paths) if has_limits(problem) else ()
    return all(evaluate_path(problem, robot, path, []).feasible for robot, path in paths)


def _tied_robots(problem: Problem) -> dict[tuple[SignedGoal, ...], list[int]]:
    """Group the robots that must end in given places, by the places and the bans that hold for them."""
    goals, _, _, banned, _ = problem.demands
    conditions = defaultdict[int | None, list[SignedGoal]](list)
    for goal in goals:
        if isinstance(goal, End) and goal.robot is not None:
            conditions[goal.robot].append((End(goal.places, outside=goal.outside), True))
    for goal in banned:
        conditions[goal.robot].append((End(goal.places, outside=goal.outside), False))
    tied = defaultdict(list)
    for robot in range(len(problem.robots)):
        if is_tied(own := [*conditions[None], *conditions[robot]]):
            tied[tuple(own)].append(robot)
    return tied


def _best_routes(
    problem: Problem, robots: list[int], nodes: np.ndarray, allowed: np.ndarray, budget: Budget
) -> Routes:
    """Send each of these robots to its own node, among those `allowed` [robot, node]."""
    starts = np.array(problem.starts)[robots]
    speeds = np.array([problem.robots[robot].speed for robot in robots])
    rows_of = defaultdict[Closure, list[int]](list)
    for row, robot in enumerate(robots):
        rows_of[problem.closure(robot)].append(row)
    costs = np.empty(allowed.shape)
    for closure, rows in rows_of.items():
        budget.require_time()
        network = problem.roadmap.network(closure)
        costs[rows] = network.distances(starts[rows].tolist(), nodes.tolist(), budget.require_time)
    costs[~allowed] = np.inf
    durations = duration_of(costs, 0.0, speeds[:, None])
    columns = (
        soonest_matching(costs, durations, 0.0, budget) if problem.timed else cheapest_matching(costs, budget)
    )
    if columns is None:
        raise NoSchedule("Routes exist, but the robots cannot each reach a place of their own to end in.")
    paths = [[start] for start in problem.starts]
    for closure, rows in rows_of.items():
        network = problem.roadmap.network(closure)
        for row, path in zip(rows, network.paths(starts[rows], nodes[columns[rows]], budget.require_time)):
            paths[robots[row]] += path.tolist()
    chosen = np.arange(len(robots)), columns
    score = Score(float(durations[chosen].max()) if problem.timed else 0.0, float(costs[chosen].sum()))
    return Routes(paths, [[] for _ in paths], score)
