"""Routing hands traffic each robot's stops and ends, which keep the mission true on any path."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tamp_graph.mission.normal import TRUE, join, literal, normalise
from tamp_graph.mission.syntax import And, Or, conjuncts, literals
from tamp_graph.problem.goals import Goal, GoalFormula, SignedGoal, Task, Touch
from tamp_graph.problem.model import Problem
from tamp_graph.problem.routes import Activity, PathIndex, steps_of, steps_through
from tamp_graph.site.model import Site


class Itinerary(NamedTuple):
    """Holds one robot's share of a mission."""

    activities: list[Activity]
    """Its jobs' stops, its charges, and the visits that the mission relies on, in order."""
    steps: list[int]
    """[activity]: where the path that it was read from makes it."""
    conditions: list[SignedGoal]
    """The ends and the negated goals that it answers for."""

    @property
    def avoided(self) -> frozenset[str]:
        return frozenset(goal.region for goal, _ in self.conditions if isinstance(goal, Touch))


def itineraries_of(
    problem: Problem,
    formula: GoalFormula,
    paths: Sequence[Sequence[int]],
    jobs: Sequence[Sequence[Activity]],
) -> list[Itinerary]:
    """Share a formula out among routes that satisfy it. A visit goes to the first robot that makes it.

    The formula is in negation normal form, so it stays true while the literals that it relies on do.
    """
    site = problem.site
    index = PathIndex(problem, paths, jobs)
    conditions: list[list[SignedGoal]] = [[] for _ in paths]
    placed = [
        [(step, each._replace(step=None)) for step, each in zip(steps_of(site, path, own), own)]
        for path, own in zip(paths, jobs)
    ]

    def relied_on(part: GoalFormula) -> Iterator[SignedGoal]:
        if isinstance(part, And):
            for operand in part.operands:
                yield from relied_on(operand)
        elif isinstance(part, Or):
            yield from relied_on(next(each for each in part.operands if index.holds(each)))
        else:
            yield from literals(part)

    for goal, wanted in dict.fromkeys(relied_on(formula)):
        if not wanted:
            ban = goal, False
            for own in conditions if goal.robot is None else [conditions[goal.robot]]:
                own.append(ban)
        elif not (isinstance(goal, Task) and goal.job is not None):
            robot = index.first_to_meet(goal)
            assert robot is not None
            if isinstance(goal, Task):
                steps = steps_through(site, paths[robot], goal.stops) or ()
                placed[robot] += [(step, Activity(goal, stage)) for stage, step in enumerate(steps)]
            else:
                conditions[robot].append((goal, True))
    ordered = (sorted(own, key=lambda made: made[0]) for own in placed)
    return [
        Itinerary([activity for _, activity in own], [step for step, _ in own], kept)
        for own, kept in zip(ordered, conditions)
    ]


def may_end(site: Site, conditions: Sequence[SignedGoal]) -> np.ndarray:
    """Mark the nodes on which a robot may end under these ends and avoids."""
    allowed = site.map.free.copy()
    for goal, wanted in conditions:
        assert not isinstance(goal, Task)
        if wanted:
            inside = np.zeros(site.map.size, bool)
            inside[goal.nodes(site)] = True
            allowed &= inside
        else:
            allowed[goal.nodes(site)] = False
    return allowed


def as_assigned(itineraries: Mapping[int, Itinerary]) -> GoalFormula:
    """State the part of the mission that these robots have, with every goal tied to its robot."""
    parts = []
    for robot, itinerary in itineraries.items():
        signed = [*((activity.task, True) for activity in itinerary.activities), *itinerary.conditions]
        parts += [literal(replace(goal, robot=robot), wanted) for goal, wanted in signed]
    return join(And, parts)


def as_one_task(itinerary: Itinerary, robot: int) -> Itinerary:
    """Make a robot's activities the stops of a single task, so that a search keeps their order."""
    task = Task(tuple(activity.stop for activity in itinerary.activities), robot)
    return itinerary._replace(activities=[Activity(task, stage) for stage in range(len(task.stops))])


def with_tasks(formula: GoalFormula, rewrite: Callable[[Task], GoalFormula]) -> GoalFormula:
    """Replace each task of a formula by what `rewrite` gives."""
    return normalise(
        formula, lambda goal, wanted: rewrite(goal) if isinstance(goal, Task) else literal(goal, wanted)
    )


def required_part(problem: Problem) -> GoalFormula:
    """State the mission without the jobs that may be left out."""
    if not problem.worth:
        return problem.merged
    return with_tasks(problem.merged, lambda task: TRUE if task.worth else task)


def optional_drops(problem: Problem) -> list[Task]:
    """List the jobs that may be left out and yet be needed, as they make room for other loads."""
    return [task for task in problem.tasks if task.worth and task.stops[0].load_change < 0]


def allowing(formula: GoalFormula, tasks: Sequence[Task]) -> GoalFormula:
    """Mention these tasks in a formula without requiring them, so that a search may do them."""
    return And((*conjuncts(formula), *(Or((task, TRUE)) for task in tasks))) if tasks else formula


def forgone_by(problem: Problem, itineraries: Iterable[Itinerary]) -> float:
    """Add up the worth of the jobs that these itineraries leave out."""
    if not problem.worth:
        return 0.0
    done = {activity.task.job for itinerary in itineraries for activity in itinerary.activities}
    return math.fsum(task.worth for task in problem.tasks if task.job not in done)


def asked_of(formula: GoalFormula, robots: Collection[int]) -> GoalFormula:
    """State what these robots must do, whatever the others do. If they cannot, nor can the fleet."""

    def rewrite(goal: Goal, wanted: bool) -> GoalFormula:
        theirs = goal.robot in robots or (goal.robot is None and not wanted)
        return literal(goal, wanted) if theirs else TRUE

    return normalise(formula, rewrite)
