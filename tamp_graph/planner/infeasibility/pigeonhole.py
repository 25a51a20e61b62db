"""The pigeonhole principle gives a conflict with no search: more separate ends than there are robots.

Such a conflict has a term for each robot, and QuickXplain would solve the mission again for every one.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from tamp_graph.mission.syntax import Formula, Term, conjuncts
from tamp_graph.paths.roadmap import Closure
from tamp_graph.planner.infeasibility.trials import in_service
from tamp_graph.planner.inquiry import Inquiry

_LEAST_ROBOTS = 8  # with fewer, QuickXplain is quick, and finds the conflict that a stored graph would


def too_many_ends(inquiry: Inquiry) -> list[Formula] | None:
    """Find one more separate end than there are robots in service, such that any fewer can hold.

    Any fewer can if no robot is named twice, and every robot can reach every one of them without charging.
    """
    situation = inquiry.situation
    site = situation.site
    starts = dict(zip(site.robots, situation.starts))
    robots = in_service(situation)
    if len(robots) < _LEAST_ROBOTS:
        return None
    taken = np.zeros(site.map.size, bool)
    taken[[starts[robot] for robot in situation.halted]] = True  # they meet the ends in which they stand
    named = set[str | None](situation.halted)
    ends: list[Term] = []
    for part in conjuncts(inquiry.mission):
        if isinstance(part, Term) and part.kind == "end" and not (part.robot and part.robot in named):
            nodes = site.regions[part.region].nodes
            if len(ends) <= len(robots) and not taken[nodes].any():
                taken[nodes] = True
                named.add(part.robot)
                ends.append(part)
    if len(ends) <= len(robots):
        return None
    network = inquiry.version.roadmap.network(Closure(closed=situation.closed))
    _, component = connected_components(network.matrix, connection="strong")
    of_starts = component[[starts[robot] for robot in robots]]
    places = [site.regions[end.region].nodes for end in ends]
    if not ((of_starts == of_starts[0]).all() and all(of_starts[0] in component[nodes] for nodes in places)):
        return None
    for robot in robots:
        if battery := site.vehicle(robot).battery:
            left = max(0.0, situation.charges.get(robot, 1.0) - battery.reserve) * battery.range
            distances = dijkstra(network.matrix, indices=starts[robot], limit=left)
            if any(distances[nodes].min() > left for nodes in places):
                return None
    return list(ends)
