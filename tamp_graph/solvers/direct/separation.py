"""A bound that needs no table of entrances: the regions that must be visited lie some way apart."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from tamp_graph.mission.syntax import Formula, conjuncts
from tamp_graph.paths.network import seconds_for
from tamp_graph.paths.roadmap import Closure, Roadmap
from tamp_graph.runtime.budget import Budget
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.direct.goals import Goal
from tamp_graph.solvers.direct.scaling import IMPOSSIBLE, Score


def separation_bound(
    roadmap: Roadmap, situation: Situation, formula: Formula, budget: Budget, *, timed: bool, seconds: float
) -> Score:
    """The farthest region; and if about `seconds` allow, a spanning tree of the starts and the regions."""
    site, network = situation.site, roadmap.network(Closure(closed=situation.closed))
    goals: list[Any] = [part for part in conjuncts(formula) if isinstance(part, Goal) and not part.outside]
    places = dict.fromkeys(
        place for goal in goals for place in (goal.regions if goal.is_chain or len(goal.regions) == 1 else ())
    )
    sets = [np.array(situation.starts), *(site.region_at(place).nodes for place in places)]
    apart = network.distances(
        sets if seconds_for(site.map, len(sets)) < seconds else sets[:1], sets, budget.require_time
    )
    if (farthest := apart[0].max()) == np.inf:
        return IMPOSSIBLE
    distance = farthest
    if len(apart) > 1:  # SciPy takes a zero for no edge
        tree = minimum_spanning_tree(np.maximum(np.minimum(apart, apart.T), 1e-7)).data
        distance = max(farthest, tree[tree > 1e-7].sum() * (1 - 1e-9))
    speeds = [site.vehicle(robot).speed for robot in site.robots]
    return Score(
        float(max(farthest / max(speeds), distance / sum(speeds))) if timed else 0.0, float(distance)
    )
