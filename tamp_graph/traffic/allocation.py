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
        # A search may have tied a job to its robot or made it due sooner, which is undone here.
        tasks = {task.job: task for task in problem.tasks}
        jobs = [
            [each if each.task.job is None else each._replace(task=tasks[each.task.job]) for each in own]
            for own in jobs
        ]
        self.paths = paths
        self.jobs = jobs
        self.itineraries = itineraries_of(problem, formula, paths, jobs)

    def adopting(self, trips: Trips, jobs: Mapping[int, list[Activity]]) -> tuple["Allocation", Trips]:
        """Let some robots make these trips instead. Also gives the trips, with the steps of their stops."""
        paths = [
            trips[robot].nodes.tolist() if robot in trips else old for robot, old in enumerate(self.paths)
        ]
        stops = list(self.jobs)
        for robot in trips:
            stops[robot] = jobs.get(robot, [activity._replace(step=None) for activity in self.jobs[robot]])
        adopted = Allocation(self._problem, self._formula, paths, stops)
        steps = {robot: np.array(adopted.itineraries[robot].steps, np.int64) for robot in trips}
        return adopted, {robot: trips[robot]._replace(stop_steps=steps[robot]) for robot in sorted(trips)}

    def seconds(self, robot: int) -> float:
        """Give how long a robot takes if it waits for no other."""
        return evaluate_path(self._problem, robot, self.paths[robot], self.jobs[robot]).duration

    def slack(self, robot: int) -> float:
        """Give the least time that a robot has to spare at any of its deadlines, if it waits for no other."""
        if "windows" not in self._problem.features:
            return np.inf
        stats = evaluate_path(self._problem, robot, self.paths[robot], self.jobs[robot])
        times = zip(self.jobs[robot], stats.starts, stats.dwells)
        at_stops = [activity.stop.latest - start - dwell for activity, start, dwell in times]
        return min([self._problem.finish_by - stats.duration, *at_stops])
