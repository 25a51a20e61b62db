"""A large problem has no plan if a few of its tasks have none: an infeasible core.

The tasks that LNS fails to place show where to look. A core is grown around each from the tasks that
compete with it, for the same robots at about the same time.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tamp_graph.mission.syntax import And, Or, conjuncts
from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import DistanceMatrix
from tamp_graph.problem.goals import Task
from tamp_graph.problem.score import IMPOSSIBLE
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.solvers.routing.exact.label_dp import LabelDp

_SIZES = 2, 4, 6, 9, 12
_SUSPECTS = 3
_LABELS = 300_000
_MOST_STEPS = 100_000_000


def has_infeasible_core(data: ProblemData, suspects: Sequence[Task], monitor: SearchMonitor) -> bool:
    """Try to prove that a problem has no plan. The likeliest of the suspects come first."""
    rivals = [_by_rivalry(data, suspect) for suspect in suspects[:_SUSPECTS]]
    cores = dict.fromkeys(tuple(tasks[:size]) for size in _SIZES for tasks in rivals)
    return any(_is_infeasible(data, core, monitor) for core in cores)


def _by_rivalry(data: ProblemData, suspect: Task) -> list[Task]:
    """Order the required tasks by how surely they compete with one, which comes first."""
    opens, closes = _window(suspect)

    def remoteness(task: Task) -> tuple[bool, bool, float]:
        its_opening, its_closing = _window(task)
        has_other_robots = bool((data.able(task) & ~data.able(suspect)).any())
        later = its_closing - closes if its_closing > closes else 0.0
        return task != suspect, has_other_robots, later + max(0.0, opens - its_opening)

    return sorted(data.required_tasks, key=remoteness)


def _window(task: Task) -> tuple[float, float]:
    return task.stops[0].earliest, min(stop.latest for stop in task.stops)


def _is_infeasible(data: ProblemData, core: Sequence[Task], monitor: SearchMonitor) -> bool:
    """Solve the problem with no other tasks, no choices, and no loads aboard."""
    monitor.budget.require_time()
    problem = data.problem
    kept = [part for part in conjuncts(problem.formula) if not isinstance(part, Task | Or)]
    unloaded = tuple(robot._replace(aboard=0) for robot in problem.robots)
    matrix = DistanceMatrix(replace(problem, robots=unloaded, formula=And((*core, *kept))), monitor)
    program = LabelDp(ProblemData(matrix))
    if not matrix.complete or program.steps > _MOST_STEPS:
        return False
    found = program.run(_LABELS, IMPOSSIBLE, np.zeros(1, bool), monitor.budget.require_time)
    return found.exact and not found.tours
