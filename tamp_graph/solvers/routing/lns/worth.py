"""Jobs that may be left out go in after the required ones, as many as fit, in one of a few orders."""

import numpy as np

from tamp_graph.runtime.compiled import inner_kernel
from tamp_graph.runtime.random_numbers import draw
from tamp_graph.solvers.routing.lns.candidate import ABSENT, Candidate, LnsData, SoftObjective
from tamp_graph.solvers.routing.lns.insertion import InsertionTable, cheapest_insertion, insert
from tamp_graph.solvers.routing.lns.limits import RouteLimits

_MOST_TRIED = 150  # in one iteration, on average
_RANDOM_ORDER = 0.2
_LEAST_COST = 1e-9


@inner_kernel
def insert_worthy(
    data: LnsData,
    limits: RouteLimits | None,
    candidate: Candidate,
    objective: SoftObjective,
    insertion: InsertionTable,
    keys: np.ndarray,
    rng: np.ndarray,
) -> None:
    """Insert unassigned jobs that have a worth: mostly the best for their cost first. `keys` is scratch."""
    if limits is None or objective.price == 0:
        return
    worth = data.items.worth
    absent = 0
    for item in range(len(worth)):
        absent += worth[item] > 0 and candidate.owner[item] == ABSENT
    at_random = draw(rng) < _RANDOM_ORDER
    power = 1 + 2 * draw(rng)
    noise = 2 * draw(rng)
    for item in range(len(worth)):
        keys[item] = 0.0
        if worth[item] > 0 and candidate.owner[item] == ABSENT and draw(rng) * absent < _MOST_TRIED:
            cost = cheapest_insertion(data, candidate, item, ABSENT, objective, insertion, rng)[0]
            if cost < np.inf:
                merit = 0.0 if at_random else worth[item] ** power / max(cost, _LEAST_COST)
                keys[item] = merit * (1 + noise * draw(rng)) if merit else 1 + draw(rng)
    while True:
        chosen = 0
        for item in range(len(worth)):
            chosen = item if keys[item] > keys[chosen] else chosen
        if keys[chosen] == 0:
            return
        keys[chosen] = 0.0
        robot = cheapest_insertion(data, candidate, chosen, ABSENT, objective, insertion, rng)[1]
        if robot != ABSENT:
            insert(data, candidate, chosen, robot, insertion)


@inner_kernel
def forgone(data: LnsData, candidate: Candidate) -> float:
    """Add up the worth of the jobs that a candidate leaves out."""
    total = 0.0
    for item in range(len(candidate.owner)):
        total += data.items.worth[item] * (candidate.owner[item] == ABSENT)
    return total
