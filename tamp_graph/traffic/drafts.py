"""Routes that satisfy the mission, whether or not they fit together yet."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tamp_graph.mission.syntax import Formula, literals
from tamp_graph.plan.result import Solution
from tamp_graph.solvers.direct.goals import Agenda
from tamp_graph.traffic.duties import duties_of
from tamp_graph.traffic.rules import Traffic, Trips


class Draft:
    """`jobs` has the job of each stop of each robot."""

    def __init__(
        self, traffic: Traffic, formula: Formula, paths: list[list[int]], jobs: list[list[int]]
    ) -> None:
        self._traffic, self._formula, self.paths, self._jobs = traffic, formula, paths, jobs
        signed: Any = literals(formula)
        goals, made = {goal.job: goal for goal, _ in signed}, Counter[int]()
        self.agendas: list[Agenda] = [[] for _ in paths]
        for agenda, own in zip(self.agendas, jobs):
            for job in own:
                agenda.append((goals[job], made[job]))
                made[job] += 1
        self.duties = duties_of(traffic, formula, paths, self.agendas)

    @staticmethod
    def of(traffic: Traffic, formula: Formula, routes: Solution) -> "Draft":
        assert routes.paths is not None
        paths = [list(map(traffic.map.locate, path)) for path in routes.paths.values()]
        jobs = [[stop.job for stop in (routes.stops or {}).get(robot, ())] for robot in traffic.site.robots]
        return Draft(traffic, formula, paths, jobs)

    def adopting(self, trips: Trips, jobs: Mapping[int, Sequence[int]]) -> tuple["Draft", Trips]:
        """The draft in which some robots make these trips instead, and the trips with their calls."""
        paths = [
            trips[robot].nodes.tolist() if robot in trips else old for robot, old in enumerate(self.paths)
        ]
        stops = [list(jobs.get(robot, old)) for robot, old in enumerate(self._jobs)]
        draft = Draft(self._traffic, self._formula, paths, stops)
        steps = {robot: np.array(draft.duties[robot].steps, np.int64) for robot in trips}
        return draft, {robot: trips[robot]._replace(calls=steps[robot]) for robot in sorted(trips)}

    def seconds(self, robot: int) -> float:
        """If it never waits."""
        traffic = self._traffic
        driving = traffic.seconds(robot, traffic.map.arcs_along(self.paths[robot])).sum()
        return float(driving + sum(call.dwell(traffic.site) for call in self.duties[robot].calls))
