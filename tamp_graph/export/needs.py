"""Finds where along its routes a plan does what the mission asks."""

from collections.abc import Container, Iterator
from functools import cache

import numpy as np

from tamp_graph.checker.checker import Checker
from tamp_graph.maps.base import Paths
from tamp_graph.mission.normal import FALSE, TRUE, negation_normal_form, normalise
from tamp_graph.mission.syntax import Atom, Chain, Formula, Not, Or, Park, Term, conjuncts, literals
from tamp_graph.plan.result import Plan, origin_of
from tamp_graph.site.situation import Situation

Needs = dict[int, list[str]]
"""For steps of one robot's path, the regions that the mission needs it to be in there."""


def needs_of(plan: Plan) -> dict[str, Needs]:
    """Return for each robot the regions that the mission needs it in, by step."""
    origin = origin_of(plan)
    paths = {robot: route.path for robot, route in plan.robots.items()}
    done = {stop.job for route in plan.robots.values() for stop in route.stops if stop.job is not None}
    return needed_regions(origin.situation, origin.mission, paths, done)


def needed_regions(
    situation: Situation, mission: Formula, paths: Paths, done: Container[int] = ()
) -> dict[str, Needs]:
    """Assign each term that the plan relies on to one robot, at one step.

    Ends are placed first and anyone's visits last, so that a step serves all the terms that it can.
    `done` are the jobs that the plan does, whose stops it lists itself.
    """
    site = situation.site
    nodes = {robot: np.array([site.map.locate(at) for at in path]) for robot, path in paths.items()}
    served: dict[str, dict[str, int]] = {robot: {} for robot in paths}

    @cache
    def inside(robot: str, region: str) -> np.ndarray:
        return np.flatnonzero(np.isin(nodes[robot], site.regions[region].nodes))

    def chances(term: Term) -> Iterator[tuple[int, str]]:
        for robot in [term.robot] if term.robot else paths:
            steps = inside(robot, term.region)
            steps = steps[steps == len(nodes[robot]) - 1] if term.kind == "end" else steps
            if len(steps):
                yield int(steps[0]), robot

    def serve(choices: list[Term]) -> None:
        options = [(step, robot, term.region) for term in choices for step, robot in chances(term)]
        if not any(region in served[robot] for _, robot, region in options):
            step, robot, region = min(options, key=lambda option: option[0])
            served[robot][region] = step

    def pass_through(chain: Chain) -> Iterator[tuple[str, list[int]]]:
        for robot in [chain.robot] if chain.robot else paths:
            steps = [0]
            for region in chain.regions:
                steps += inside(robot, region)[inside(robot, region) >= steps[-1]][:1].tolist() or [
                    len(nodes[robot])
                ]
            if steps[-1] < len(nodes[robot]):
                yield robot, steps[1:]

    relied_on = _relied_on(situation, mission, paths, done)
    for atom in sorted((atom for atom in relied_on if isinstance(atom, Term | Park)), key=_turn):
        if isinstance(atom, Term):
            serve([atom])
        else:
            for robot in (robot for robot in paths if robot not in situation.halted):
                serve([Term("end", region, robot) for region in atom.regions])
    needs = {robot: _by_step(steps) for robot, steps in served.items()}
    for chain in (atom for atom in relied_on if isinstance(atom, Chain) and atom.job is None):
        robot, steps = next(pass_through(chain))
        for step, region in zip(steps, chain.regions):
            needs[robot][step] = list(dict.fromkeys([*needs[robot].get(step, ()), region]))
    return needs


def _relied_on(situation: Situation, mission: Formula, paths: Paths, done: Container[int]) -> list[Atom]:
    """Choose atoms that the routes make true, and that satisfy the mission with none to spare."""
    parts = conjuncts(negation_normal_form(mission))
    required = dict.fromkeys(part for part in parts if isinstance(part, Atom))
    choices = [part for part in parts if isinstance(part, Or)]
    checker = Checker(situation.site).given(situation)
    holds = {
        (atom, positive): not checker.broken(atom if positive else Not(atom), paths, done)
        for atom, positive in dict.fromkeys(literal for choice in choices for literal in literals(choice))
    }

    def is_met(choice: Formula) -> bool:
        signed = normalise(choice, lambda atom, positive: TRUE if holds[atom, positive] else FALSE)
        return signed == TRUE

    optional = [
        atom for (atom, positive), true in holds.items() if positive and true and atom not in required
    ]
    for atom in reversed(optional):
        holds[atom, True] = False
        holds[atom, True] = not all(map(is_met, choices))
    return [*required, *(atom for atom in optional if holds[atom, True])]


def _turn(atom: Term | Park) -> int:
    if isinstance(atom, Park):
        return 2
    return (3 if atom.kind == "visit" else 0) + (atom.robot is None)


def _by_step(steps: dict[str, int]) -> Needs:
    """Group regions by step. Of those that share one, the region in which the robot was to end comes last."""
    needs: Needs = {}
    for region, step in reversed(steps.items()):
        needs.setdefault(step, []).append(region)
    return needs
