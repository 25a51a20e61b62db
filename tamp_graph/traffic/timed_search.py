"""The timed search finds and proves a small mission's best schedule under windows, batteries and worth."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tamp_graph.problem.automaton import STAGES, goals_of
from tamp_graph.problem.evaluate import Drain
from tamp_graph.problem.goals import Goal, GoalFormula, Task, TaskStop
from tamp_graph.problem.itineraries import allowing, optional_drops, required_part
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Activity
from tamp_graph.problem.score import Score, widened
from tamp_graph.runtime.background import run_watched
from tamp_graph.runtime.tiering import require_compiled
from tamp_graph.traffic.cost_to_go import CostToGoCache
from tamp_graph.traffic.joint_search import JointResult, joint_problem
from tamp_graph.traffic.timed_kernels import CHARGE, ROBOT, WINDOW, TimedLabels, TimedProblem, best_schedule
from tamp_graph.traffic.trips import Traffic

_MOST_ROBOTS = 6
_MOST_TASKS = 12
_MOST_CELLS = 5_000_000  # of the table of distances
_LABELS_WITHOUT_A_THREAD = 20_000


class TimedResult(NamedTuple):
    """Holds the best schedule that a timed search found, if any beat the one given."""

    found: JointResult
    best: Score
    """The score of that schedule, or of the one given. If the search was complete, none is better."""


def fits(problem: Problem) -> bool:
    """Tell whether a problem is small enough for the search to have a chance."""
    cells = 2 * len(problem.demands.goals) * problem.site.map.size
    return len(problem.robots) <= _MOST_ROBOTS and len(problem.tasks) <= _MOST_TASKS and cells <= _MOST_CELLS


def timed_search(traffic: Traffic, costs_to_go: CostToGoCache, to_beat: Score, labels: int) -> TimedResult:
    """Search the whole mission for the best schedule that beats a score, with at most so many labels."""
    problem = traffic.problem
    optional = [task for task in problem.tasks if task.worth]
    formula = allowing(
        required_part(problem), optional_drops(problem) if problem.objective == "any" else optional
    )
    goals = goals_of(formula)
    timed = _timed_problem(traffic, costs_to_go, formula, goals)
    start = [*traffic.starts, *[0] * timed.joint.automaton.lasting]
    space = TimedLabels.of(start, timed.robots["spent"], labels)
    best = np.array([to_beat.forgone, to_beat.makespan, to_beat.distance], float)
    stop = np.zeros(1, bool)
    search = partial(best_schedule, timed, space, best, stop)
    traffic.budget.require_time()
    if labels <= _LABELS_WITHOUT_A_THREAD:
        last, complete = search()
    else:
        require_compiled()
        last, complete = run_watched(search, traffic.budget.require_time, lambda: stop.fill(True))
    found = _read(traffic, goals, space, last) if last else JointResult(None, {}, False)
    forgone, makespan, distance = best.tolist()
    return TimedResult(found._replace(complete=complete), Score(makespan, distance, forgone=forgone))


def _timed_problem(
    traffic: Traffic, costs_to_go: CostToGoCache, formula: GoalFormula, goals: list[Goal]
) -> TimedProblem:
    problem = traffic.problem
    site = traffic.site
    robots = range(len(problem.robots))
    windows = []
    distances = []
    for goal in goals:
        stops = goal.stops if isinstance(goal, Task) else (TaskStop(()),)
        places = [stop.nodes(site) for stop in stops] if isinstance(goal, Task) else [goal.nodes(site)]
        own = [costs_to_go.distances_to(nodes, frozenset()) for nodes in places]
        onward = [to_next[nodes].min(initial=np.inf) for nodes, to_next in zip(places, own[1:])]
        windows += [(stop.earliest, widened(stop.latest), gap) for stop, gap in zip(stops, [*onward, 0.0])]
        distances += own
    is_charger = np.zeros(traffic.map.size, bool)
    for task in problem.charges:
        is_charger[task.stops[0].nodes(site)] = True
    arcs = np.arange(len(traffic.adjacency.costs))
    return TimedProblem(
        joint_problem(traffic, formula, robots),
        np.array([(1 / robot.speed, *Drain.of(robot)) for robot in problem.robots], ROBOT),
        np.array([traffic.seconds(robot, arcs) for robot in robots]),
        np.array(windows, WINDOW),
        np.array(distances, float).reshape(-1, traffic.map.size),
        np.array([goal.worth if isinstance(goal, Task) else 0 for goal in goals], float),
        is_charger,
        float(widened(problem.finish_by)),
        problem.timed,
        problem.counts_time,
    )


def _read(traffic: Traffic, goals: list[Goal], space: TimedLabels, last: int) -> JointResult:
    """Follow a label's parents back to the start, and give the moves and stops on the way."""
    trail = []
    while last > 1:
        trail.append(space.labels[last])
        last = trail[-1].parent
    robots = range(len(traffic.starts))
    moves = []
    steps = [0 for _ in robots]
    stops = {robot: list[Activity]() for robot in robots}
    for label in reversed(trail):
        robot = int(label.robot)
        state = space.states[label.state].tolist()
        if label.action >= 0:
            moves.append((robot, state[robot]))
            steps[robot] += 1
        elif label.action == CHARGE:
            stops[robot].append(Activity(_charge_at(traffic, state[robot]), 0, steps[robot]))
        elif isinstance(task := goals[-1 - label.action], Task) and task.job is not None:
            made = state[len(robots) - 1 - label.action] % STAGES
            stops[robot].append(Activity(task, made - 1, steps[robot]))
    return JointResult(traffic.one_by_one(robots, moves), stops, True)


def _charge_at(traffic: Traffic, node: int) -> Task:
    """Choose the smallest of the chargers that have this node."""
    places = {task: task.stops[0].nodes(traffic.site) for task in traffic.problem.charges}
    return min((task for task, nodes in places.items() if node in nodes), key=lambda task: len(places[task]))
