"""The problem that every engine solves: robots as they stand, a formula over goals, and an objective.

A variant of the problem is a field with a neutral default, and a `Feature` that says it is in use. An exact
engine lists the features that it knows, so it stands aside for any new one.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from tamp_graph.mission.normal import FALSE, literal, normalise
from tamp_graph.mission.syntax import Chain, FinishBy, Formula, conjuncts, literals
from tamp_graph.paths.roadmap import Closure, Roadmap
from tamp_graph.problem.goals import End, Goal, GoalFormula, Task, Touch, forbidden, merge_choices
from tamp_graph.problem.rewriting import goal_formula
from tamp_graph.problem.score import widened
from tamp_graph.site.model import Site
from tamp_graph.site.region import Place
from tamp_graph.site.situation import Situation
from tamp_graph.site.vehicle import Battery

Objective = Literal["distance", "time", "any"]
"""Under `any` the first plan will do, as the question is only whether there is one."""

Feature = Literal[
    "choices", "order", "jobs", "loads", "makespan", "sizes", "skills", "windows", "battery", "worth"
]
"""What a problem may have beyond plain visits, ends and avoids, for the least distance."""


class RobotState(NamedTuple):
    """Where a robot stands when the plan begins, and what it can do."""

    name: str
    node: int
    speed: float = 1.0
    capacity: int = 1
    skills: tuple[str, ...] = ()
    battery: Battery | None = None
    charge: float = 1.0
    aboard: float = 0
    """The sizes of the loads that it starts with, which its `drop` jobs take off."""


class Demands(NamedTuple):
    """A formula, sorted into what engines handle in different ways."""

    goals: list[Goal]
    """Those that a plan may have to meet, or that have a worth. The first `required` of them it must."""
    required: int
    conditions: list[GoalFormula]
    """The `or`s that must hold too."""
    banned_ends: list[End]
    avoided: list[Touch]


@dataclass(frozen=True, eq=False)
class Problem:
    """One mission for the robots that are in service. Goals name a robot by its index in `robots`."""

    roadmap: Roadmap
    robots: tuple[RobotState, ...]
    formula: GoalFormula
    objective: Objective = "distance"
    closed: frozenset[Place] = frozenset()
    finish_by: float = math.inf
    """The second by which every robot has reached its end."""
    halted: tuple[RobotState, ...] = ()
    """The other robots, which only stand in the way."""

    @staticmethod
    def of(roadmap: Roadmap, situation: Situation, mission: Formula, objective: Objective) -> "Problem":
        """State a mission as a problem, from where the robots stand."""
        site = situation.site
        aboard = dict.fromkeys(site.robots, 0.0)
        finish_by = math.inf
        for part in conjuncts(mission):
            if type(part) is FinishBy:
                finish_by = min(finish_by, float(part.seconds))
            elif type(part) is Chain and part.kind == "drop" and part.robot:
                aboard[part.robot] += part.options.size
        working: list[RobotState] = []
        halted: list[RobotState] = []
        for name, node in zip(site.robots, situation.starts):
            robot = RobotState(
                name, node, *site.vehicle(name), situation.charges.get(name, 1.0), aboard[name]
            )
            (halted if name in situation.halted else working).append(robot)
        formula = goal_formula(situation, mission) if finish_by >= 0 else FALSE
        return Problem(
            roadmap, tuple(working), formula, objective, situation.closed, finish_by, tuple(halted)
        )

    def asking(self, formula: GoalFormula, objective: Objective | None = None) -> "Problem":
        """Make the same fleet's problem with another formula, and perhaps another objective."""
        return replace(self, formula=formula, objective=objective or self.objective)

    def among(self, robots: Iterable[int], formula: GoalFormula) -> "Problem":
        """Make the problem of these robots alone. The formula may name no others."""
        numbers = {robot: number for number, robot in enumerate(robots)}

        def renumbered(goal: Goal, positive: bool) -> GoalFormula:
            return literal(goal if goal.robot is None else replace(goal, robot=numbers[goal.robot]), positive)

        fleet = tuple(self.robots[robot] for robot in numbers)
        return replace(self, robots=fleet, formula=normalise(formula, renumbered))

    @property
    def site(self) -> Site:
        return self.roadmap.site

    @property
    def starts(self) -> list[int]:
        return [robot.node for robot in self.robots]

    @property
    def timed(self) -> bool:
        """Whether the makespan is minimized."""
        return self.objective == "time"

    @property
    def paced(self) -> bool:
        """Whether ways are measured in time rather than distance, as speed limits make the two differ.

        Where routes have resources to keep, ways are measured in both.
        """
        return self.timed and self.site.map.speed_limits is not None and not self.has_resources

    @property
    def has_resources(self) -> bool:
        """Whether a route must be followed stop by stop, for its time, its load or its charge."""
        return not self.features.isdisjoint(("sizes", "windows", "battery", "worth"))

    @property
    def counts_time(self) -> bool:
        """Whether it matters when things happen."""
        return self.timed or "windows" in self.features

    @cached_property
    def charges(self) -> list[Task]:
        """The task of charging at each charger, if any robot has a battery."""
        regions = self.site.regions.items() if "battery" in self.features else ()
        return [Task.charge(self.site, name) for name, region in regions if region.charger]

    @cached_property
    def worth(self) -> float:
        """The worth of all the jobs that may be left out."""
        return math.fsum(task.worth for task in self.tasks) if "worth" in self.features else 0.0

    @cached_property
    def merged(self) -> GoalFormula:
        """The formula, with each choice among regions as one goal."""
        return merge_choices(self.formula)

    @cached_property
    def demands(self) -> Demands:
        """The formula, sorted into goals, conditions and bans."""
        required: list[Goal] = []
        conditions: list[GoalFormula] = []
        banned: list[End | Touch] = []
        worthy: list[Goal] = []
        for part in conjuncts(self.merged):
            if isinstance(part, Task) and part.worth:
                worthy.append(part)
            elif isinstance(part, Task | End):
                required.append(part)
            elif goal := forbidden(part):
                banned.append(goal)
            else:
                conditions.append(part)
        optional = (goal for condition in conditions for goal, _ in literals(condition))
        return Demands(
            list(dict.fromkeys([*required, *worthy, *optional])),
            len(required),
            conditions,
            [goal for goal in banned if isinstance(goal, End)],
            [goal for goal in banned if isinstance(goal, Touch)],
        )

    @cached_property
    def tasks(self) -> list[Task]:
        """Every task of the formula, the required ones first."""
        return [goal for goal in self.demands.goals if isinstance(goal, Task)]

    @cached_property
    def features(self) -> frozenset[Feature]:
        used: dict[Feature, bool] = {
            "choices": bool(self.demands.conditions),
            "order": any(len(task.stops) > 1 for task in self.tasks),
            "makespan": self.timed,
            "windows": self.finish_by < math.inf,
            "battery": any(robot.battery for robot in self.robots),
            "sizes": any(robot.aboard for robot in self.robots),
        }
        if jobs := [task for task in self.tasks if task.job is not None]:
            stops = [stop for task in jobs for stop in task.stops]
            used["jobs"] = True
            used["loads"] = any(task.carries for task in jobs)
            used["sizes"] |= any(abs(stop.load_change) not in (0, 1) for stop in stops)
            used["skills"] = any(task.needs for task in jobs)
            used["windows"] |= any(stop.earliest > 0 or stop.latest < math.inf for stop in stops)
            used["worth"] = any(task.worth for task in jobs)
        return frozenset(feature for feature, is_used in used.items() if is_used)

    def may_do(self, robot: int, task: Task) -> bool:
        """Whether a robot is allowed to do a task, has the skills for it, and could hold its load."""
        state = self.robots[robot]
        return (
            task.robot in (None, robot)
            and task.stops[0].load_change <= widened(state.capacity)
            and task.needs.issubset(state.skills)
        )

    def closure(self, robot: int) -> Closure:
        """Say what a robot must keep out of, and how its ways are measured."""
        regions = frozenset(goal.region for goal in self.demands.avoided if goal.robot in (None, robot))
        return Closure(regions, self.closed, self.robots[robot].speed if self.paced else 0.0)
