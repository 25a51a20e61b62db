"""Lower bounds for tasks: from each task alone, from the loads, and from a spanning tree of the stations."""

import math

import numpy as np

from tamp_graph.mission.syntax import And, Or
from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.evaluate import duration_of
from tamp_graph.problem.goals import End, GoalFormula, Task
from tamp_graph.problem.score import IMPOSSIBLE, TOLERANCE, Score, widened
from tamp_graph.solvers.routing.bounds.held_karp import tree_bound
from tamp_graph.solvers.routing.bounds.hungarian import least_assignment


def bound_by_tasks(data: ProblemData) -> Score:
    """Bound a problem by its hardest task, which some robot must do while all the others at least finish."""
    speeds = data.fleet.speed
    finishing = np.array([data.finishing(robot) for robot in range(data.robots)])
    idle = finishing.diagonal()
    if idle.max() == np.inf:
        return IMPOSSIBLE
    longest: dict[GoalFormula, float] = {}
    added: dict[GoalFormula, float] = {}
    lone = None
    if data.problem.has_resources:
        from tamp_graph.solvers.routing.lone_tasks import LoneTasks  # plain missions never load labelling

        lone = LoneTasks(data)
    for number, (task, allowed) in enumerate(zip(data.tasks, data.task_arrays.allowed)):
        if task.worth:
            continue
        distances = _alone(data, task, allowed, finishing)
        longest[task] = duration_of(distances, task.dwell, speeds).min()
        added[task] = (distances - idle).min()
        if lone:
            times = lone.times(task)
            if lone.is_hopeless(number, times):
                added[task] = np.inf
            if data.problem.timed or data.problem.finish_by < np.inf:
                longest[task] = times.duration.min()
    if (distance := idle.sum() + _least(data.problem.merged, added)) == np.inf:
        return IMPOSSIBLE
    makespan = max(_least(data.problem.merged, longest), duration_of(idle, 0.0, speeds).max())
    if makespan > widened(data.problem.finish_by):
        return IMPOSSIBLE
    return with_distance(data, Score(float(makespan) if data.problem.timed else 0.0, 0.0), distance)


def bound_by_stations(data: ProblemData, upper_bound: float) -> float:
    """Bound the distance by the stations and the loads. `upper_bound` is the distance of some plan."""
    goals, required, *_ = data.problem.demands
    stations = data.required_stations()
    ends = [row for row, goal in enumerate(goals[:required]) if isinstance(goal, End)]
    rows = len(stations) + len(ends)
    at_point, in_class = (np.zeros((rows, size), bool) for size in data.fleet.finish.shape[1:])
    for row, points in enumerate(stations):
        at_point[row, points] = True
    in_class[len(stations) :] = data.matrix.arrays.in_class[ends]
    visits = data.matrix.arrays._replace(at_point=at_point, in_class=in_class)
    return max(tree_bound(visits, rows, upper_bound) if rows else 0.0, _bound_by_loads(data))


def with_distance(data: ProblemData, bound: Score, distance: float) -> Score:
    """Raise a bound by a further one on the distance. At best the robots share that and the stops evenly."""
    costs = data.problem.site.map.arcs.costs
    speeds = data.fleet.speed
    if distance < math.inf and np.array_equal(costs, np.rint(costs)) and not data.problem.paced:
        distance = max(distance, math.ceil(distance * (1 - 1000 * TOLERANCE)))
    distance = max(bound.distance, float(distance))
    dwell = sum(task.dwell for task in data.required_tasks)
    shared = max(
        (distance + dwell * speeds.min()) / speeds.sum(),
        duration_of(distance, dwell, speeds.max()) / len(speeds),
    )
    if shared * (1 - 1000 * TOLERANCE) > data.problem.finish_by:
        return IMPOSSIBLE
    return Score(
        max(bound.makespan, float(shared)) if data.problem.timed else 0.0, distance, forgone=bound.forgone
    )


def _alone(data: ProblemData, task: Task, allowed: np.ndarray, finishing: np.ndarray) -> np.ndarray:
    """Give each robot's least distance for doing just this task, and finishing."""
    distances = np.full(data.robots, np.inf)
    for group, travel in enumerate(data.fleet.travel):
        robots = np.flatnonzero(allowed & (data.fleet.group == group))
        points = data.points(task.stops[0])
        reached = travel[robots[:, None], points]
        for following in map(data.points, task.stops[1:]):
            reached = (reached[:, :, None] + travel[points[:, None], following]).min(axis=1, initial=np.inf)
            points = following
        distances[robots] = (reached + finishing[robots[:, None], points]).min(axis=1, initial=np.inf)
    return distances


def _least(formula: GoalFormula, costs: dict[GoalFormula, float]) -> float:
    """Give the cost of the dearest goal in the cheapest way to make a formula true."""
    if isinstance(formula, And):
        return max((_least(part, costs) for part in formula.operands), default=0.0)
    if isinstance(formula, Or):
        return min((_least(part, costs) for part in formula.operands), default=math.inf)
    return costs.get(formula, 0.0)


def _bound_by_loads(data: ProblemData) -> float:
    """Bound the distance by each load's direct way, and if none shares a ride, by the empty runs too."""
    tasks = data.task_arrays
    loads = np.flatnonzero(tasks.carries[: len(data.required_tasks)])
    if not len(loads):
        return 0.0
    picks, drops = (tasks.station[tasks.first_stop[loads] + stop] for stop in (0, 1))
    entering, between = data.between_stations(data.fleet.travel.min(axis=0))
    sharing = (tasks.allowed[loads] * data.fleet.capacity).max(axis=1, initial=1)
    loaded = (between[picks, drops] / sharing).sum()
    if sharing.max() > 1:
        return float(loaded)
    empty = np.vstack([entering[: data.robots, picks], between[drops[:, None], picks]])  # [before, load]
    empty[data.robots + np.arange(len(loads)), np.arange(len(loads))] = np.inf
    return float(loaded + least_assignment(empty.T))
