"""A bound that needs no table of entrances: the regions that must be visited lie some way apart."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from tamp_graph.mission.syntax import conjuncts
from tamp_graph.paths.network import seconds_for
from tamp_graph.paths.roadmap import Closure
from tamp_graph.problem.goals import End, Task
from tamp_graph.problem.model import Problem
from tamp_graph.problem.score import IMPOSSIBLE, Score
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.region import Place


def separation_bound(problem: Problem, budget: Budget, seconds: float) -> Score:
    """Bound a problem by its farthest region, and by a spanning tree if about `seconds` allow."""
    site = problem.site
    network = problem.roadmap.network(Closure(closed=problem.closed))
    choices: list[tuple[Place, ...]] = []
    for part in conjuncts(problem.formula):
        if isinstance(part, Task) and not part.worth:
            choices += [stop.places for stop in part.stops]
        elif isinstance(part, End) and not part.outside:
            choices.append(part.places)
    places = dict.fromkeys(choice[0] for choice in choices if len(choice) == 1)
    sets = [np.array(problem.starts), *(site.region_at(place).nodes for place in places)]
    apart = network.distances(
        sets if seconds_for(site.map, len(sets)) < seconds else sets[:1], sets, budget.require_time
    )
    if (farthest := apart[0].max()) == np.inf:
        return IMPOSSIBLE
    distance = farthest
    if len(apart) > 1:  # SciPy takes a zero for no edge
        tree = minimum_spanning_tree(np.maximum(np.minimum(apart, apart.T), 1e-7)).data
        distance = max(farthest, tree[tree > 1e-7].sum() * (1 - 1e-9))
    speeds = [robot.speed for robot in problem.robots]
    return Score(
        float(max(farthest / max(speeds), distance / sum(speeds))) if problem.timed else 0.0, float(distance)
    )
