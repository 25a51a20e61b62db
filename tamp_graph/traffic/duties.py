"""What each robot must keep doing, whatever else changes, for the mission to stay true."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tamp_graph.mission.normal import TRUE, join, literal, normalise
from tamp_graph.mission.syntax import And, Formula, Not, Or
from tamp_graph.site.model import Site
from tamp_graph.solvers.direct.goals import Agenda, Goal, NodePaths, holds, steps_through
from tamp_graph.traffic.rules import Traffic


class Call(NamedTuple):
    """A stop, or a visit that counts. It can be made anywhere in its region."""

    goal: Goal
    stage: int
    """Which of a chain's regions."""

    def nodes(self, site: Site) -> np.ndarray:
        return (
            site.regions[self.goal.regions[self.stage]].nodes if self.goal.is_chain else self.goal.nodes(site)
        )

    def dwell(self, site: Site) -> float:
        return 0.0 if self.goal.job is None else float(site.regions[self.goal.regions[self.stage]].dwell)


class Duty(NamedTuple):
    calls: list[Call]
    steps: list[int]
    """[call]: where the path that it was read from makes it."""
    terms: list[tuple[Goal, bool]]
    """The ends and the negated goals that it answers for, each with its sign."""

    @property
    def avoided(self) -> frozenset[str]:
        return frozenset(goal.regions[0] for goal, _ in self.terms if goal.kind == "touch")


def may_end(site: Site, terms: Sequence[tuple[Goal, bool]]) -> np.ndarray:
    """[node]"""
    allowed = site.map.free.copy()
    for goal, positive in terms:
        inside = np.zeros(site.map.size, bool)
        for place in goal.regions:
            inside[site.region_at(place).nodes] = True
        allowed &= inside == (positive != goal.outside)
    return allowed


def duties_of(traffic: Traffic, formula: Formula, paths: NodePaths, agendas: Sequence[Agenda]) -> list[Duty]:
    """The formula is in negation normal form, so it stays true while the literals that it relies on do."""
    site, terms = traffic.site, [list[tuple[Goal, bool]]() for _ in paths]
    calls: list[list[tuple[int, Call]]] = []
    for path, agenda in zip(paths, agendas):
        steps = steps_through(site, path, [job.regions[stage] for job, stage in agenda]) if agenda else []
        calls.append([(step, Call(*stop)) for step, stop in zip(steps or (), agenda)])
    for goal, positive in dict.fromkeys(_relied_on(traffic, formula, paths, agendas)):
        concerned = range(len(paths)) if goal.robot is None else [goal.robot]
        if not positive:
            for robot in concerned:
                terms[robot].append((goal, False))
        elif goal.job is None:
            robot, steps = next((r, met) for r in concerned if (met := _meeting(site, goal, paths[r])))
            if goal.kind == "end":
                terms[robot].append((goal, True))
            else:
                calls[robot] += [(step, Call(goal, stage)) for stage, step in enumerate(steps)]
    ordered = (sorted(own, key=lambda made: made[0]) for own in calls)
    return [Duty([c for _, c in own], [step for step, _ in own], kept) for own, kept in zip(ordered, terms)]


def _relied_on(traffic: Traffic, formula: Any, paths: NodePaths, agendas: Sequence[Agenda]) -> list[Any]:
    if isinstance(formula, And):
        return [each for part in formula.operands for each in _relied_on(traffic, part, paths, agendas)]
    if isinstance(formula, Or):
        chosen = next(part for part in formula.operands if holds(part, traffic.roadmap, paths, agendas))
        return _relied_on(traffic, chosen, paths, agendas)
    return [(formula.operand, False) if isinstance(formula, Not) else (formula, True)]


def _meeting(site: Site, goal: Goal, path: Sequence[int]) -> list[int] | None:
    if goal.is_chain:
        return steps_through(site, path, goal.regions)
    inside = np.isin(path[-1:] if goal.kind == "end" else path, goal.nodes(site))
    return [int(inside.argmax())] if inside.any() else None


def as_assigned(duties: Mapping[int, Duty]) -> Formula:
    """The part of the mission that these robots have, with every goal tied to its robot."""
    parts: list[Any] = []
    for robot, duty in duties.items():
        signed = [*((call.goal, True) for call in duty.calls), *duty.terms]
        parts += [literal(goal._replace(robot=robot), positive) for goal, positive in signed]
    return join(And, parts)


def asked_of(formula: Formula, robots: Collection[int]) -> Formula:
    """What these robots must do, whatever the others do. If they cannot, nor can the fleet."""

    def rewrite(goal: Goal, positive: bool) -> Formula:
        theirs = goal.robot in robots or (goal.robot is None and not positive)
        return literal(goal, positive) if theirs else TRUE

    return normalise(formula, rewrite)
