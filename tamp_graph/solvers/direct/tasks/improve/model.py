"""From a problem of tasks to the arrays that the search works on, and from its drafts back to shifts."""

from collections import Counter
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np

from tamp_graph.mission.normal import FALSE, TRUE, literal, normalise
from tamp_graph.mission.syntax import Formula, literals
from tamp_graph.solvers.direct.tasks.improve.conditions import Conditions, pack_conditions
from tamp_graph.solvers.direct.tasks.improve.draft import ABSENT, Doors, Draft, Ends, Model, Rules
from tamp_graph.solvers.direct.tasks.improve.insertion import Places
from tamp_graph.solvers.direct.tasks.problem import Call, Shift, Task, TaskProblem

_STOPS_ALWAYS_SWAPPED = 50  # with more, swapping in every step would take most of the time


class Encoding:
    def __init__(self, problem: TaskProblem) -> None:
        self._problem, routing = problem, problem.routing
        self._tasks, precedes = _with_shared_visits(problem.tasks)
        signs = {signed for condition in routing.conditions for signed in literals(condition)}
        ends = [
            (row, wanted)
            for row in problem.ends
            for wanted in (True, False)
            if (routing.goals[row], wanted) in signs or (wanted and row < routing.required)
        ]
        required = [task.required for task in self._tasks] + [w and row < routing.required for row, w in ends]
        self.model = self._model(ends, np.array(required, bool), precedes)

        item_of: dict[Any, int] = {
            task.goal: item for item, task in enumerate(self._tasks) if not task.required
        }
        item_of |= {
            literal(routing.goals[row], w): item for item, (row, w) in enumerate(ends, len(self._tasks))
        }
        settled = set(routing.goals[: routing.required])

        def given(goal: Any, positive: bool) -> Formula:
            return (TRUE if positive else FALSE) if goal in settled else literal(goal, positive)

        conditions = [normalise(condition, given) for condition in routing.conditions]
        self.conditions: Conditions = pack_conditions(conditions, item_of, len(required))

    def empty_draft(self) -> Draft:
        robots, stops = self._problem.robots, len(self.model.rules.task_of)
        return Draft(
            stops=np.zeros((robots, stops + 1), np.uint32),
            length=np.zeros(robots, np.int64),
            point=np.zeros(stops, np.int32),
            leg=np.zeros(stops),
            owner=np.full(len(self.model.rules.required), ABSENT, np.int32),
            distance=np.zeros(robots),
            dwell=np.zeros(robots),
            bans=np.zeros(self._problem.may_finish.shape, np.int32),
        )

    def places(self) -> Places:
        longest = max((len(task.stations) for task in self._tasks), default=1)
        by_stop, by_gap = (
            np.zeros((3, longest), np.int64),
            np.zeros((2, len(self.model.rules.task_of) + 1, longest), np.int64),
        )
        return Places(np.zeros(longest), by_stop[0], by_gap[0], by_gap[1], by_stop[1], by_stop[2])

    def shifts(self, draft: Draft) -> list[Shift]:
        fleet, shifts, points = self.model.fleet, [], draft.point.tolist()
        task_of, first_stop = self.model.rules.task_of.tolist(), self.model.tasks.first_stop.tolist()
        for robot, length in enumerate(draft.length.tolist()):
            calls = [
                Call(self._tasks[task_of[stop]], stop - first_stop[task_of[stop]], points[stop])
                for stop in draft.stops[robot, :length].tolist()
            ]
            costs = fleet.finish[fleet.group[robot], calls[-1].point if calls else robot]
            allowed = self._problem.may_finish[robot] & (draft.bans[robot] == 0)
            shifts.append(Shift(calls, int(np.where(allowed, costs, np.inf).argmin())))
        return shifts

    def _model(self, ends: list[tuple[int, bool]], required: np.ndarray, precedes: np.ndarray) -> Model:
        problem, matrices, tasks = (
            self._problem,
            self._problem.routing.matrices,
            self._problem.pack(self._tasks),
        )
        rows, wanted = [row for row, _ in ends], np.array([wanted for _, wanted in ends], bool)
        first_final, finals = (
            np.cumsum([0, *problem.may_finish.sum(axis=1)]),
            np.nonzero(problem.may_finish)[1].copy(),
        )
        bans = matrices.in_class[rows] != wanted[:, None]

        load_change, picks = np.zeros(len(tasks.station), np.int64), tasks.first_stop[:-1][tasks.carries]
        load_change[picks], load_change[picks + 1] = 1, -1
        robots = np.arange(problem.robots)
        nearest = matrices.travel[matrices.group, robots].min(axis=0)
        away = [nearest[points].min(initial=np.inf) for points in problem.stations]
        remoteness = np.array(
            [max(away[s] for s in task.stations) for task in self._tasks] + [np.inf] * len(ends)
        )
        task_of = np.repeat(np.arange(len(self._tasks)), np.diff(tasks.first_stop))
        every = 1 + len(problem.routing.points) // 200
        sample = matrices.travel[0, ::every, ::every]
        two_way = bool(np.allclose(sample, sample.T, rtol=0.05))
        swap_chance = 0.0 if two_way else (_STOPS_ALWAYS_SWAPPED / max(1, len(task_of))) ** 2
        rules = Rules(task_of, load_change, required, remoteness, precedes, swap_chance, two_way)
        ending = Ends(first_final, finals, bans, matrices.concerns[rows], wanted)
        return Model(problem.fleet, tasks, ending, rules, _doors(problem))


def _doors(problem: TaskProblem) -> Doors:
    travel, several = problem.fleet.travel, any(len(points) > 1 for points in problem.stations)
    inward, outward = np.zeros((2, *travel.shape[:2], len(problem.stations) * several), np.int32)
    for station, points in enumerate(problem.stations if several else ()):
        if len(points):
            inward[:, :, station] = points[travel[:, :, points].argmin(axis=2)]
            outward[:, :, station] = points[travel[:, points].argmin(axis=1)]
    return Doors(inward, outward)


def _with_shared_visits(tasks: list[Task]) -> tuple[list[Task], np.ndarray]:
    """Where one robot must make many `then`s through the same regions, each region becomes one visit.

    The search could hardly move a visit that is dozens of stops on one spot. Returns tasks and their order.
    """
    orders: dict[tuple[int, int], set[tuple[int, int]]] = {}  # by robot and station: what comes before it
    models, uses, others = {}, Counter[tuple[int, int]](), []
    for task in tasks:
        if task.required and task.goal.job is None and task.allowed.sum() == 1:
            visits = [(int(task.allowed.argmax()), station) for station in task.stations]
            uses.update(visits)
            for visit in visits:
                orders.setdefault(visit, set())
                models[visit] = task._replace(stations=visit[1:])
            for before, after in pairwise(visits):
                orders[after] |= {before} - {after}
        else:
            others.append(task)
    unchanged = tasks, np.zeros((0, 0), bool)
    if not any(orders.values()) or max(uses.values()) == 1:
        return unchanged
    try:
        ordered = list(TopologicalSorter(orders).static_order())
    except CycleError:
        return unchanged
    number = {visit: index for index, visit in enumerate(ordered)}
    precedes = np.zeros((len(ordered) + len(others),) * 2, bool)
    for visit in ordered:
        for before in orders[visit]:
            precedes[:, number[visit]] |= precedes[:, number[before]]
            precedes[number[before], number[visit]] = True
    return [*map(models.__getitem__, ordered), *others], precedes
