"""What each robot must keep doing, whatever else changes, for the mission to stay true."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tamp_graph.mission.syntax import Formula, literals
from tamp_graph.paths.roadmap import Closure
from tamp_graph.paths.shortest import path_to
from tamp_graph.solvers.direct.goals import Agenda, steps_through, stops_on
from tamp_graph.traffic.rules import Traffic


class Duty(NamedTuple):
    calls: list[int]
    """The steps of its path at which it makes a stop, or a visit that counts."""
    closure: Closure
    may_end: np.ndarray
    """[node]"""


def duties_of(
    traffic: Traffic, formula: Formula, paths: list[list[int]], agendas: Sequence[Agenda]
) -> list[Duty]:
    """The formula is in negation normal form, so it stays true while each of its true literals does."""
    site = traffic.situation.site
    calls: list[set[int]] = [
        {stop.step for stop in stops_on(site, *own) or ()} for own in zip(paths, agendas)
    ]
    avoided: list[set[str]] = [set() for _ in paths]
    may_end = [site.map.free.copy() for _ in paths]
    signed: Any = dict.fromkeys(literals(formula))
    for goal, positive in signed:
        if goal.job is not None or goal.is_met(traffic.roadmap, paths) != positive:
            continue
        inside = np.zeros(site.map.size, bool)
        inside[goal.nodes(site)] = True
        concerned = range(len(paths)) if goal.robot is None else [goal.robot]
        if not positive:
            for robot in concerned:
                may_end[robot] &= ~inside
                avoided[robot].update(goal.regions if goal.kind == "touch" else ())
        elif goal.is_chain:
            passes = ((robot, steps_through(site, paths[robot], goal.regions)) for robot in concerned)
            robot, steps = next((robot, steps) for robot, steps in passes if steps)
            calls[robot].update(steps)
        elif goal.kind == "visit":
            robot = next(robot for robot in concerned if inside[paths[robot]].any())
            calls[robot].add(int(inside[paths[robot]].argmax()))
        else:
            may_end[next(robot for robot in concerned if inside[paths[robot][-1]])] &= inside
    closures = (Closure(frozenset(regions), traffic.situation.closed) for regions in avoided)
    return [Duty(sorted(steps), closure, ends) for steps, closure, ends in zip(calls, closures, may_end)]


def with_separate_ends(
    traffic: Traffic, paths: list[list[int]], duties: list[Duty]
) -> list[list[int]] | None:
    """Where routes end on one node, send all but the most constrained to the nearest other that will do."""
    paths, claimed = list(paths), set()
    for robot in sorted(
        range(len(paths)), key=lambda robot: (duties[robot].may_end.sum(), len(paths[robot]))
    ):
        calls, closure, may_end = duties[robot]
        if paths[robot][-1] in claimed:
            kept = paths[robot][: max(calls, default=0) + 1]
            (tree,) = traffic.roadmap.trees(closure, kept[-1:], traffic.budget)
            distances = np.where(may_end, tree.distances, np.inf)
            distances[[path[-1] for path in paths]] = np.inf
            if distances.min() == np.inf:
                return None
            paths[robot] = kept + path_to(int(distances.argmin()), tree.predecessors)
        claimed.add(paths[robot][-1])
    return paths
