"""The small engine: A* over (robot, its point, goals met), moving one robot after another."""

import heapq

import numpy as np

from tamp_graph.background import run_watched
from tamp_graph.compiled import kernel
from tamp_graph.mission.syntax import And, truth_table
from tamp_graph.solvers.budget import Budget
from tamp_graph.solvers.direct.bounds import Core, core_costs, goal_distances
from tamp_graph.solvers.tours.problem import Found, Matrices, Problem, Tour

_GOALS = 22
_OPTIONAL_GOALS = 16
_STATES = 3_000_000
_QUICK_STEPS = 30_000_000
_ANYTHING = np.ones(1, bool)
_NO_CORE = Core(np.zeros(0, np.int64), np.zeros((0, 0)))


def search(problem: Problem, budget: Budget, *, any_plan: bool = False) -> Found:
    """Gives up, with a bound, after work that grows with how slow the other engine would be."""
    optional = len(problem.goals) - problem.required
    if len(problem.goals) > _GOALS or optional > _OPTIONAL_GOALS:
        return Found(None, 0.0, False)
    accepted = _ANYTHING
    if problem.conditions:
        sets, index = (
            np.arange(1 << optional),
            {goal: i - problem.required for i, goal in enumerate(problem.goals)},
        )
        table = truth_table(
            And(tuple(problem.conditions)), lambda goal: -1 if index[goal] < 0 else sets >> index[goal]
        )
        accepted = np.broadcast_to(table & 1, sets.shape) == 1
    stop = np.zeros(1, bool)

    def run(steps: int, core: Core) -> tuple[bool, float, np.ndarray]:
        return _a_star(
            problem.matrices, problem.required, accepted, core, steps, 0.0 if any_plan else 1.0, stop
        )

    ended, bound, path = run(_QUICK_STEPS, _NO_CORE)
    if not ended and (steps := _longer_search(len(problem.points))):
        half_time = budget.left / 2

        with budget.interruptible(), budget.stage("Searching") as tick:

            def watch() -> None:
                tick()
                stop[0] = budget.left <= half_time

            ended, bound, path = run_watched(
                lambda: run(steps, core_costs(problem.matrices, problem.required)),
                watch,
                lambda: stop.fill(True),
            )
    if not len(path):
        return Found(None, 0.0 if any_plan and not ended else bound, ended)
    tours: list[Tour] = []
    points: list[int] = []
    for step in path[::-1].tolist():
        if step >= 0:
            points.append(step)
        else:
            tours.append((points, ~step))
            points = []
    return Found(tours, 0.0 if any_plan else bound, not any_plan)


def _longer_search(points: int) -> int:
    """The steps worth spending before CP-SAT, which is quick on few points and slow on many."""
    return 0 if points < 36 else 300_000 * points**2


@kernel
def _masks(meets: np.ndarray) -> np.ndarray:
    """For each column, its goals as bits."""
    masks = np.zeros(meets.shape[1], np.int64)
    for goal in range(len(meets)):
        for column in range(len(masks)):
            masks[column] |= np.int64(meets[goal, column]) << goal
    return masks


@kernel
def _a_star(
    matrices: Matrices,
    required: int,
    accepted: np.ndarray,
    core: Core,
    steps: int,
    weight: float,
    stop: np.ndarray,
) -> tuple[bool, float, np.ndarray]:
    """Whether the search ended, a lower bound, and the steps backwards: a point, or ~class for a finish.

    The estimate for the goals left is the larger of their spanning tree and the core's cost. It is never
    too high, and a state reached more cheaply is reopened, so the first plan off the queue is optimal.
    With `weight` 0 the cost so far is ignored, and the search dives for any plan.
    """
    group, travel, finish, may_finish, concerns, at_point, in_class = matrices
    robots, points, classes = len(group), travel.shape[1], finish.shape[2]
    for_robot, for_point, for_class = _masks(concerns), _masks(at_point), _masks(in_class)
    near, gap = goal_distances(matrices, required)
    later = np.full((robots + 2, required), np.inf)  # from the start of this robot or a later one
    for r in range(robots - 1, -1, -1):
        for goal in range(required):
            later[r, goal] = min(later[r + 1, goal], near[r, goal] if concerns[goal, r] else np.inf)
    left, link = np.empty(required, np.int64), np.empty(required)

    states = [(0, 0, 0, -1, 0)]  # robot, point, goals met, previous state, the step from it
    cheapest = {0: 0.0}
    queue = [(0.0, -0.0, 0)]  # ties go to the state that has come furthest
    while queue:
        bound, spent, state = heapq.heappop(queue)
        robot, point, met = states[state][:3]
        if -spent > cheapest[(met * points + point) * (robots + 1) + robot]:
            continue
        if robot == robots:
            path = [0][:0]
            while state:
                path.append(states[state][4])
                state = states[state][3]
            return True, -spent, np.array(path)
        if steps < 0 or stop[0] or len(states) > _STATES:
            return False, bound, np.zeros(0, np.int64)
        for step in range(-classes, points):
            if step >= 0:
                r, p, now = robot, step, met | (for_point[step] & for_robot[robot])
                cost = travel[group[robot], point, step] - spent if now != met else np.inf
            else:
                r, p, now = robot + 1, (robot + 1) % robots, met | (for_class[~step] & for_robot[robot])
                allowed = may_finish[robot, ~step] and (r < robots or accepted[now >> required])
                cost = finish[group[robot], point, ~step] - spent if allowed else np.inf
            if cost == np.inf:
                continue
            steps -= 30
            key = (now * points + p) * (robots + 1) + r
            if cost >= cheapest.get(key, np.inf):
                continue
            cheapest[key] = cost
            count, estimate = 0, 0.0
            for goal in range(required):
                if not now >> goal & 1:
                    mine = r < robots and concerns[goal, r]
                    left[count], link[count] = (
                        goal,
                        min(near[p, goal] if mine else np.inf, later[r + 1, goal]),
                    )
                    count += 1
            steps -= 100 + count * count
            while count:
                nearest = 0
                for i in range(1, count):
                    nearest = i if link[i] < link[nearest] else nearest
                estimate, goal, count = estimate + link[nearest], left[nearest], count - 1
                left[nearest], link[nearest] = left[count], link[count]
                for i in range(count):
                    link[i] = min(link[i], gap[goal, left[i]])
            if len(core.goals) and r < robots:
                unmet = 0
                for bit, goal in enumerate(core.goals):
                    unmet |= (~now >> goal & 1) << bit
                estimate = max(estimate, core.cost[unmet, p])
            if estimate < np.inf:
                states.append((r, p, now, state, step))
                heapq.heappush(queue, (weight * cost + estimate, -cost, len(states) - 1))
    return True, np.inf, np.zeros(0, np.int64)
