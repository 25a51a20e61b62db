"""Routes are planned again where they pass a halted robot's lift, mutex group or body."""

from dataclasses import replace

import numpy as np

from tamp_graph.maps.graph import GraphMap
from tamp_graph.traffic.end_choices import Case, Router, route_briefly
from tamp_graph.traffic.feasibility import NoSchedule, halted_in_the_way
from tamp_graph.traffic.trips import Traffic


def clear_of_halted(traffic: Traffic, whole: Case, router: Router) -> Case:
    """Give routes that keep off the nodes near halted robots, or else `whole`. No schedule uses those nodes.

    This is for graphs. To close a grid's cell also forbids the moves beside it, which a schedule may need.
    """
    problem, outcome = whole
    assert outcome.routes
    if not (problem.halted and isinstance(traffic.map, GraphMap)):
        return whole
    taken = frozenset(np.flatnonzero(traffic.near_halted[traffic.conflicts.of_node]).tolist())
    if all(map(taken.isdisjoint, outcome.routes.paths)):
        return whole
    narrowed = replace(problem, closed=problem.closed | taken)
    other = route_briefly(narrowed, router, traffic.monitor)
    if other.exact and not other.routes:
        raise NoSchedule(halted_in_the_way(traffic))
    return Case(narrowed, other) if other.routes else whole
