"""Lower bounds for tasks: from each task alone, from the loads, and from a spanning tree of the stations."""

import math
from typing import Any

import numpy as np

from tamp_graph.mission.syntax import And, Formula, Or
from tamp_graph.solvers.direct.bounds import tree_bound
from tamp_graph.solvers.direct.scaling import IMPOSSIBLE, TOLERANCE, Score
from tamp_graph.solvers.direct.tasks.assignment import least_assignment
from tamp_graph.solvers.direct.tasks.problem import Task, TaskProblem


def bound_by_tasks(problem: TaskProblem) -> Score:
    """Some robot does the hardest task, while all the others at least finish."""
    fleet, robots = problem.fleet, np.arange(problem.robots)
    finishing = np.array([problem.finishing(robot) for robot in range(problem.robots)])
    idle = finishing[robots, robots]
    if idle.max() == np.inf:
        return IMPOSSIBLE
    alone = {task.goal: (_alone(problem, task, finishing), task.dwell) for task in problem.tasks}
    longest = {goal: (distances / fleet.speed + dwell).min() for goal, (distances, dwell) in alone.items()}
    added = {goal: (distances - idle).min() for goal, (distances, _) in alone.items()}
    mission = And((*problem.routing.goals[: problem.routing.required], *problem.routing.conditions))  # type: ignore[arg-type]
    if (distance := idle.sum() + _least(mission, added)) == np.inf:
        return IMPOSSIBLE
    makespan = max(_least(mission, longest), (idle / fleet.speed).max())
    return with_distance(problem, Score(float(makespan) if problem.timed else 0.0, 0.0), distance)


def bound_by_stations(problem: TaskProblem, known: float) -> float:
    """On the distance. `known` is that of some plan."""
    routing, required = problem.routing, [task for task in problem.tasks if task.required]
    stations = sorted({station for task in required for station in task.stations})
    ends = [row for row, goal in enumerate(routing.goals[: routing.required]) if goal.kind == "end"]
    rows = len(stations) + len(ends)
    at_point, in_class = (np.zeros((rows, size), bool) for size in problem.fleet.finish.shape[1:])
    for row, station in enumerate(stations):
        at_point[row, problem.stations[station]] = True
    in_class[len(stations) :] = routing.matrices.in_class[ends]
    visits = routing.matrices._replace(at_point=at_point, in_class=in_class)
    loads = [task for task in required if task.goal.kind == "carry"]
    return max(tree_bound(visits, rows, known) if rows else 0.0, _bound_by_loads(problem, loads))


def with_distance(problem: TaskProblem, bound: Score, distance: float) -> Score:
    """The bound, given a further one on the distance. At best the robots share that and the stops evenly."""
    costs, speeds = problem.routing.situation.site.map.arcs.costs, problem.fleet.speed
    if distance < math.inf and np.array_equal(costs, np.rint(costs)) and not problem.routing.roadmap.paced:
        distance = max(distance, math.ceil(distance * (1 - 1000 * TOLERANCE)))
    distance = max(bound.distance, float(distance))
    dwell = sum(task.dwell for task in problem.tasks if task.required)
    shared = max(
        (distance + dwell * speeds.min()) / speeds.sum(), (distance / speeds.max() + dwell) / len(speeds)
    )
    return Score(max(bound.makespan, float(shared)) if problem.timed else 0.0, distance)


def _alone(problem: TaskProblem, task: Task, finishing: np.ndarray) -> np.ndarray:
    """[robot]: the least distance in which it does just this task, and finishes."""
    fleet, distances = problem.fleet, np.full(problem.robots, np.inf)
    for group, travel in enumerate(fleet.travel):
        robots = np.flatnonzero(task.allowed & (fleet.group == group))
        points = problem.stations[task.stations[0]]
        reached = travel[robots[:, None], points]
        for following in (problem.stations[station] for station in task.stations[1:]):
            legs = travel[points[:, None], following]
            reached, points = (reached[:, :, None] + legs).min(axis=1, initial=np.inf), following
        distances[robots] = (reached + finishing[robots[:, None], points]).min(axis=1, initial=np.inf)
    return distances


def _least(formula: Formula, costs: dict[Any, float]) -> float:
    if isinstance(formula, And):
        return max((_least(part, costs) for part in formula.operands), default=0.0)
    if isinstance(formula, Or):
        return min((_least(part, costs) for part in formula.operands), default=math.inf)
    return costs.get(formula, 0.0)


def _bound_by_loads(problem: TaskProblem, loads: list[Task]) -> float:
    """Each load rides at least its direct way. If none shares a ride, an assignment bounds the empty runs."""
    if not loads:
        return 0.0
    travel, stations, robots = problem.fleet.travel.min(axis=0), problem.stations, problem.robots
    picks, drops = (np.array([task.stations[stop] for task in loads]) for stop in (0, 1))
    entering = np.column_stack([travel[:, points].min(axis=1, initial=np.inf) for points in stations])
    between = np.array([entering[points].min(axis=0, initial=np.inf) for points in stations])
    sharing = np.array([problem.fleet.capacity[task.allowed].max(initial=1) for task in loads])
    loaded = (between[picks, drops] / sharing).sum()
    if sharing.max() > 1:
        return float(loaded)
    empty = np.vstack([entering[:robots, picks], between[drops[:, None], picks]])  # [what comes before, load]
    empty[robots + np.arange(len(loads)), np.arange(len(loads))] = np.inf
    return float(loaded + least_assignment(empty.T))
