"""Jobs that may be left out go in after the required ones, as many as fit, the best for their cost first.

Greed alone never opens up a far cluster of jobs. So a few that were left out often go in first, as seeds.
"""

import numpy as np

from tamp_graph.runtime.compiled import inner_kernel
from tamp_graph.runtime.random_numbers import draw
from tamp_graph.solvers.routing.lns.candidate import ABSENT, Candidate, LnsData, SoftObjective
from tamp_graph.solvers.routing.lns.insertion import InsertionTable, cheapest_insertion, insert
from tamp_graph.solvers.routing.lns.limits import RouteLimits

_MOST_TRIED = 150  # in one iteration, on average
_SEEDING = 0.5  # the share of iterations
_MOST_SEEDS = 2
_LEAST_COST = 1e-9


@inner_kernel
def insert_worthy(
    data: LnsData,
    limits: RouteLimits | None,
    candidate: Candidate,
    owner_before: np.ndarray,
    objective: SoftObjective,
    insertion: InsertionTable,
    keys: np.ndarray,
    rng: np.ndarray,
) -> None:
    """Insert unassigned jobs that have a worth. `owner_before` is from before the ruin."""
    if limits is None or objective.price == 0:
        return
    worth = data.items.worth
    if draw(rng) < _SEEDING:
        for item in range(len(worth)):
            keys[item] = draw(rng) if worth[item] > 0 and owner_before[item] == ABSENT else 0.0
        _insert_in_order(data, candidate, objective, insertion, keys, 1 + int(draw(rng) * _MOST_SEEDS), rng)
    absent = 0
    for item in range(len(worth)):
        absent += worth[item] > 0 and candidate.owner[item] == ABSENT
    power = 1 + 2 * draw(rng)
    noise = 2 * draw(rng)
    was_optimistic = limits.is_optimistic[0]
    limits.is_optimistic[0] = True  # a rough cost will do for the order
    for item in range(len(worth)):
        keys[item] = 0.0
        if worth[item] > 0 and candidate.owner[item] == ABSENT and draw(rng) * absent < _MOST_TRIED:
            cost = cheapest_insertion(data, candidate, item, ABSENT, objective, insertion, rng)[0]
            keys[item] = worth[item] ** power / max(cost, _LEAST_COST) * (1 + noise * draw(rng))
    limits.is_optimistic[0] = was_optimistic
    _insert_in_order(data, candidate, objective, insertion, keys, len(keys), rng)


@inner_kernel
def _insert_in_order(
    data: LnsData,
    candidate: Candidate,
    objective: SoftObjective,
    insertion: InsertionTable,
    keys: np.ndarray,
    most: int,
    rng: np.ndarray,
) -> int:
    """Insert and count up to `most` items, by falling keys above 0. An item that is tried loses its key."""
    inserted = 0
    while inserted < most:
        chosen = 0
        for item in range(len(keys)):
            chosen = item if keys[item] > keys[chosen] else chosen
        if keys[chosen] == 0:
            break
        keys[chosen] = 0.0
        robot = cheapest_insertion(data, candidate, chosen, ABSENT, objective, insertion, rng)[1]
        if robot != ABSENT:
            insert(data, candidate, chosen, robot, insertion)
            inserted += 1
    return inserted


@inner_kernel
def forgone(data: LnsData, candidate: Candidate) -> float:
    """Add up the worth of the jobs that a candidate leaves out."""
    total = 0.0
    for item in range(len(candidate.owner)):
        total += data.items.worth[item] * (candidate.owner[item] == ABSENT)
    return total
