"""These types answer a problem with each robot's path and stops, and what has been proved of them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tamp_graph.mission.syntax import truth_table
from tamp_graph.plan.documents import Action
from tamp_graph.plan.result import INFEASIBLE, Solution, Stop
from tamp_graph.problem.evaluate import RouteStats, evaluate
from tamp_graph.problem.goals import End, Goal, GoalFormula, Task, TaskStop, Touch
from tamp_graph.problem.model import Problem
from tamp_graph.problem.score import Score
from tamp_graph.site.model import Site
from tamp_graph.site.region import Place, Region

_FEW_PATHS = 16  # which are quicker tried in turn than indexed


class Activity(NamedTuple):
    """One stop of one task, as a step of some robot's route."""

    task: Task
    stage: int
    """Which of the task's stops."""
    step: int | None = None
    """The step of its route's path at which it is made. None stands for the earliest that there is."""

    @property
    def stop(self) -> TaskStop:
        return self.task.stops[self.stage]

    def reported(self, step: int) -> Stop:
        """Describe a job's stop or a charge as a plan shows it, made at this step of the path."""
        stop = self.stop
        handling: Action = "pick" if stop.load_change > 0 else "drop" if stop.load_change < 0 else "work"
        return Stop(step, stop.regions[0], "charge" if stop.charges else handling, self.task.job)


class Routes(NamedTuple):
    """A route for each robot, which together satisfy a problem's formula."""

    paths: list[list[int]]
    """Every node, from the robot's start."""
    activities: list[list[Activity]]
    """The stops of each robot's jobs and charges, in order. Any path that passes does the other tasks."""
    score: Score


class Outcome(NamedTuple):
    """The incumbent, a lower bound, and whether the search finished."""

    routes: Routes | None
    bound: Score
    exact: bool
    """The routes are optimal, or there are none."""
    reason: str | None = None
    """Why it is not exact, in a sentence for the user."""

    @staticmethod
    def of(problem: Problem, solution: Solution) -> "Outcome":
        """Read the plan of a solver that knows neither jobs nor time, such as the stored graph."""
        assert solution.paths is not None
        paths = [list(map(problem.site.map.locate, path)) for path in solution.paths.values()]
        routes = Routes(paths, [[] for _ in paths], Score(0.0, solution.cost or 0.0))
        if solution.status == "optimal":
            return Outcome(routes, routes.score, True)
        return Outcome(routes, Score(0.0, solution.lower_bound or 0.0), False, solution.reason)

    def or_better(self, other: "Outcome") -> "Outcome":
        """Join what two searches of one problem have found. Of equal routes, the other's are kept."""
        if other.exact or self.exact:
            return other if other.exact else self
        best = min(filter(None, (other.routes, self.routes)), key=lambda routes: routes.score, default=None)
        bound = max(self.bound, other.bound)
        return Outcome(best, bound, bool(best and bound.proves(best.score)))

    def claim(self, problem: Problem) -> Solution:
        """State the outcome in the user's names and positions, for the checker."""
        bound = None if self.exact else self.bound.minimized(problem.timed)
        if self.routes is None:
            return INFEASIBLE if self.exact else Solution("unknown", lower_bound=bound, reason=self.reason)
        site = problem.site
        paths = {robot.name: [robot.node] for robot in problem.halted}
        stops: dict[str, list[Stop]] = {name: [] for name in site.robots}
        for robot, path, activities in zip(problem.robots, self.routes.paths, self.routes.activities):
            paths[robot.name] = path
            stops[robot.name] = list(map(Activity.reported, activities, steps_of(site, path, activities)))
        score = self.routes.score
        return Solution(
            "optimal" if self.exact else "feasible",
            score.distance,
            {name: site.map.positions(paths[name]) for name in site.robots},
            bound,
            self.reason,
            stops=stops,
            makespan=score.makespan if problem.timed else None,
            worth_bound=self.worth_bound(problem),
        )

    def worth_bound(self, problem: Problem) -> float | None:
        """Give the worth that no plan can exceed, if some job has a worth."""
        return problem.worth - self.bound.forgone if problem.worth else None


class PathIndex:
    """Finds which of a fleet's paths meets a goal, without trying each of many in turn."""

    def __init__(
        self, problem: Problem, paths: Sequence[Sequence[int]], activities: Sequence[Sequence[Activity]]
    ) -> None:
        self._problem = problem
        self._paths = paths
        self._activities = activities

    def holds(self, formula: GoalFormula) -> bool:
        """Tell whether the paths, with their stops for jobs, make a formula true."""
        return bool(truth_table(formula, lambda goal: int(self._is_met(goal))) & 1)

    def first_to_meet(self, goal: Goal) -> int | None:
        """Find the first robot that a goal concerns and whose path meets it."""
        robots = self._candidates(goal)
        return next((robot for robot in robots if meets(self._problem, goal, self._paths[robot])), None)

    def _is_met(self, goal: Goal) -> bool:
        if isinstance(goal, Task) and goal.job is not None:
            return goal.worth > 0 or goal in self._jobs
        return self.first_to_meet(goal) is not None

    def _candidates(self, goal: Goal) -> Iterable[int]:
        """List in order some robots, among which are all that meet a goal."""
        site = self._problem.site
        if goal.robot is not None:
            return [goal.robot]
        if len(self._paths) <= _FEW_PATHS or (isinstance(goal, Touch) and goal.region in site.touchable):
            return range(len(self._paths))
        if isinstance(goal, End):
            nodes = goal.nodes(site)
            return np.flatnonzero(Region(nodes).holds(self._last)).tolist() if len(nodes) else []
        nodes = goal.stops[0].nodes(site) if isinstance(goal, Task) else goal.nodes(site)
        return np.unique(self._passing[nodes].indices).tolist()

    @cached_property
    def _jobs(self) -> set[Task]:
        return {activity.task for own in self._activities for activity in own}

    @cached_property
    def _last(self) -> np.ndarray:
        return np.array([path[-1] for path in self._paths])

    @cached_property
    def _passing(self) -> csr_array:
        """[node, robot]: its path passes there."""
        nodes = np.concatenate(self._paths)
        robots = np.repeat(np.arange(len(self._paths)), list(map(len, self._paths)))
        shape = self._problem.site.map.size, len(self._paths)
        return csr_array((np.ones(len(nodes), bool), (nodes, robots)), shape=shape)


def holds(
    problem: Problem,
    formula: GoalFormula,
    paths: Sequence[Sequence[int]],
    activities: Sequence[Sequence[Activity]],
) -> bool:
    """Tell whether these paths, with these stops for jobs, make a formula true."""
    return PathIndex(problem, paths, activities).holds(formula)


def meets(problem: Problem, goal: Goal, path: Sequence[int]) -> bool:
    """Tell whether one path ends in, touches or passes through a goal's places, whoever drives it."""
    site = problem.site
    if isinstance(goal, End):
        return Region(goal.nodes(site)).holds_any({path[-1]})
    if isinstance(goal, Touch):
        steps = problem.roadmap.steps_touching(goal.region) if len(path) > 1 else frozenset()
        return site.regions[goal.region].holds_any(set(path)) or bool(
            steps and not steps.isdisjoint(pairwise(path))
        )
    return steps_through(site, path, goal.stops) is not None


def steps_through(site: Site, path: Sequence[int], stops: Sequence[TaskStop]) -> list[int] | None:
    """Find the earliest steps at which a path can make these stops in turn, or None if it cannot."""
    steps = [0]
    nodes = np.asarray(path) if stops else np.zeros(0, np.int64)
    inside: dict[tuple[Place, ...], np.ndarray] = {}
    for stop in stops:
        if stop.places not in inside:
            inside[stop.places] = np.flatnonzero(Region(stop.nodes(site)).holds(nodes))
        ahead = inside[stop.places][inside[stop.places].searchsorted(steps[-1]) :]
        if not len(ahead):
            return None
        steps.append(ahead.item(0))
    return steps[1:]


def steps_of(site: Site, path: Sequence[int], activities: Sequence[Activity]) -> list[int]:
    """Give the step at which a route makes each of its stops."""
    steps = [activity.step for activity in activities if activity.step is not None]
    if len(steps) == len(activities):
        return steps
    earliest = steps_through(site, path, [activity.stop for activity in activities])
    assert earliest is not None
    return earliest


def evaluate_path(
    problem: Problem, robot: int, path: Sequence[int], activities: Sequence[Activity]
) -> RouteStats:
    """Evaluate a route along the map's own arcs, at the speeds that they allow."""
    site_map = problem.site.map
    state = problem.robots[robot]
    arcs = site_map.arcs_along(path)
    cuts = [0, *steps_of(problem.site, path, activities), -1]
    legs, paced = (
        np.diff(np.cumsum([0.0, *costs[arcs]])[cuts])
        for costs in (site_map.arcs.costs, site_map.paced_costs(state.speed))
    )
    stops = [activity.stop for activity in activities]
    return evaluate(state, stops, legs.tolist(), (paced / state.speed).tolist(), problem.finish_by)


def in_stages(tasks: Iterable[Task]) -> list[Activity]:
    """Number the stops of one robot, given the task of each."""
    made = Counter[Task]()
    activities = []
    for task in tasks:
        activities.append(Activity(task, made[task]))
        made[task] += 1
    return activities
