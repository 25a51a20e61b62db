"""A task allocation is a set of routes that satisfy the mission but may still collide."""

from collections.abc import Mapping

import numpy as np

from tamp_graph.problem.goals import GoalFormula
from tamp_graph.problem.itineraries import itineraries_of
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Activity, evaluate_path
from tamp_graph.traffic.trips import Trips


class Allocation:
    """Holds each robot's path, the stops of its jobs, and the itinerary that they give it."""

    def __init__(
        self, problem: Problem, formula: GoalFormula, paths: list[list[int]], jobs: list[list[Activity]]
    ) -> None:
        self._problem = problem
        self._formula = formula
        self.paths = paths
        self.jobs = jobs
        self.itineraries = itineraries_of(problem, formula, paths, jobs)

    def adopting(self, trips: Trips, jobs: Mapping[int, list[Activity]]) -> tuple["Allocation", Trips]:
        """Let some robots make these trips instead. Also gives the trips, with the steps of their stops."""
        paths = [
            trips[robot].nodes.tolist() if robot in trips else old for robot, old in enumerate(self.paths)
        ]
        # A search may have tied a job to its robot, so each is taken again as the mission has it.
        tasks = {task.job: task for task in self._problem.tasks}
        stops = [
            [Activity(tasks[task.job], stage) for task, stage, _ in jobs.get(robot, old)]
            for robot, old in enumerate(self.jobs)
        ]
        adopted = Allocation(self._problem, self._formula, paths, stops)
        steps = {robot: np.array(adopted.itineraries[robot].steps, np.int64) for robot in trips}
        return adopted, {robot: trips[robot]._replace(stop_steps=steps[robot]) for robot in sorted(trips)}

    def seconds(self, robot: int) -> float:
        """Give how long a robot takes if it never waits."""
        return evaluate_path(self._problem, robot, self.paths[robot], self.jobs[robot]).duration
