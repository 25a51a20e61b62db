"""Lower bounds: from spanning trees, and from solving for some of the goals alone.

Take each required goal at the moment it is first met. Every route is then a path from its robot's
start through some goals, so with all starts joined in one root, the routes form a spanning tree.
"""

from typing import NamedTuple

import numpy as np

from tamp_graph.runtime.compiled import inner_kernel, kernel
from tamp_graph.solvers.direct.routing import Matrices

_ROUNDS = 400
_CORE_STEPS = 1_000_000_000
_CORE_GOALS = 16


@kernel
def goal_distances(matrices: Matrices, required: int) -> tuple[np.ndarray, np.ndarray]:
    """The least cost [point, goal] of meeting a goal from a point, and [goal, goal] of joining two."""
    near = _costs_of_meeting(matrices, required)
    gap = np.full((required, required), np.inf)
    for a in range(required):
        for point in np.flatnonzero(matrices.at_point[a]):
            for b in range(required):
                gap[a, b] = gap[b, a] = min(gap[a, b], near[point, b])
        for final in np.flatnonzero(matrices.in_class[a]):  # one finish meets all the goals of its class
            for b in range(required):
                gap[a, b] = 0 if matrices.in_class[b, final] else gap[a, b]
    return near, gap


@kernel
def _costs_of_meeting(matrices: Matrices, required: int) -> np.ndarray:
    groups, points, _ = matrices.finish.shape
    near = np.full((points, required), np.inf)
    for goal in range(required):
        entrances, finals = np.flatnonzero(matrices.at_point[goal]), np.flatnonzero(matrices.in_class[goal])
        for group in range(groups):
            for point in range(points):
                for entrance in entrances:
                    near[point, goal] = min(near[point, goal], matrices.travel[group, point, entrance])
                for final in finals:
                    near[point, goal] = min(near[point, goal], matrices.finish[group, point, final])
    return near


def tree_bound(matrices: Matrices, required: int, known: float) -> float:
    bound, penalties, _ = _tree(matrices, required, known)
    return bound if bound == np.inf else max(0.0, bound - _slack(bound, penalties))


def _slack(bound: float, penalties: np.ndarray) -> float:
    return 1e-11 * (abs(bound) + 2 * penalties.sum())  # far above the rounding of these sums


def _tree(matrices: Matrices, required: int, known: float) -> tuple[float, np.ndarray, np.ndarray]:
    """Held and Karp's bound, as `_held_karp` gives it.

    A start has at most one edge and a goal two, or one if it is an end that no other end shares.
    Penalties on those degrees are tuned by subgradient steps towards `known`, the cost of some plan.
    """
    robots = len(matrices.group)
    near, gap = goal_distances(matrices, required)
    weights = np.block([[np.full((robots, robots), np.inf), near[:robots]], [near[:robots].T, gap]])
    ends = matrices.in_class[:required]
    lone_end = ends.any(axis=1) & ~ends[:, ends.sum(axis=0) > 1].any(axis=1)
    degrees = np.concatenate([np.ones(robots), 2.0 - lone_end])
    rounds = min(_ROUNDS, 1 + 10**8 // weights.size) if known < np.inf else 1
    return _held_karp(weights, degrees, robots, known, rounds)


def tree_bound_on_arcs(matrices: Matrices, required: int, known: float) -> tuple[float, np.ndarray]:
    """The bound, and what it becomes [group, p, q] for plans that go from p straight to q."""
    robots, (bound, penalties, dearest) = len(matrices.group), _tree(matrices, required, known)
    if bound == np.inf:
        return bound, matrices.travel

    # A point stands for a node of the tree only if it meets one goal, and that goal is required.
    node = np.full(matrices.at_point.shape[1], -1)
    goals, points = np.nonzero(matrices.at_point[:required] & (matrices.at_point.sum(axis=0) == 1))
    node[:robots], node[points] = np.arange(robots), robots + goals
    forced = matrices.travel + (penalties[node, None] + penalties[node] - dearest[np.ix_(node, node)])
    through = np.where((node[:, None] >= 0) & (node >= 0), bound + forced, 0)
    slack = _slack(bound, penalties)
    return max(0.0, bound - slack), np.maximum(through - slack, matrices.travel)


@kernel
def _spanning_tree(weights: np.ndarray, penalties: np.ndarray, roots: int) -> tuple[np.ndarray, ...]:
    """Prim's algorithm. Nodes in the order joined, and each one's parent and edge weight."""
    size = len(weights)
    order, parent, edge = np.arange(size), np.zeros(size, np.int64), np.full(size, np.inf)
    edge[:roots] = 0
    for joined in range(1, size):
        last, nearest = order[joined - 1], joined
        for i in range(max(joined, roots), size):
            node = order[i]
            weight = weights[last, node] + penalties[last] + penalties[node]
            if weight < edge[node]:
                edge[node], parent[node] = weight, last
            if joined >= roots and edge[node] < edge[order[nearest]]:
                nearest = i
        order[joined], order[nearest] = order[nearest], order[joined]
    return order, parent, edge


@kernel
def _held_karp(
    weights: np.ndarray, degrees: np.ndarray, roots: int, known: float, rounds: int
) -> tuple[float, np.ndarray, np.ndarray]:
    """The best bound, its penalties, and the dearest edge on the tree's path between any two nodes."""
    penalties, best_penalties = np.zeros(len(weights)), np.zeros(len(weights))
    best, pace = -np.inf, 1.5
    for _ in range(rounds):
        bound, excess = _penalised_tree(weights, penalties, degrees, roots)
        if bound > best:
            best, best_penalties = bound, penalties.copy()
        if bound >= known or known == np.inf or not _step(penalties, excess, pace * (known - bound)):
            break
        pace *= 0.985
    return best, best_penalties, _dearest_edges(weights, best_penalties, roots)


@kernel
def _penalised_tree(
    weights: np.ndarray, penalties: np.ndarray, degrees: np.ndarray, roots: int
) -> tuple[float, np.ndarray]:
    """The bound under these penalties, and [node] how many more edges the tree has there than a plan may."""
    _, parent, edge = _spanning_tree(weights, penalties, roots)
    bound, excess = 0.0, -degrees
    for node in range(len(weights)):
        bound += edge[node] - penalties[node] * degrees[node]
        excess[node] += node >= roots
        excess[parent[node]] += node >= roots
    return bound, excess


@kernel
def _step(penalties: np.ndarray, excess: np.ndarray, gain: float) -> bool:
    """Move the penalties along the subgradient, to raise the bound by about `gain`. False if none moves."""
    norm = 0.0
    for node in range(len(penalties)):
        norm += excess[node] ** 2 if excess[node] > 0 or penalties[node] > 0 else 0
    if norm == 0:
        return False
    for node in range(len(penalties)):
        penalties[node] = max(0, penalties[node] + gain / norm * excess[node])
    return True


@kernel
def _dearest_edges(weights: np.ndarray, penalties: np.ndarray, roots: int) -> np.ndarray:
    order, parent, edge = _spanning_tree(weights, penalties, roots)
    dearest = np.zeros(weights.shape)
    for joined in range(roots, len(weights)):
        node = order[joined]
        for other in order[:joined]:
            dearest[node, other] = dearest[other, node] = max(edge[node], dearest[parent[node], other])
    return dearest


class Core(NamedTuple):
    """A few far-flung goals, and the least cost [subset of them, point] of meeting those from there."""

    goals: np.ndarray
    cost: np.ndarray


def core_costs(matrices: Matrices, required: int) -> Core:
    """Where goals are many-pointed a tree may use two points of one goal, and this bound is far tighter."""
    robots, points = len(matrices.group), matrices.at_point.shape[1]
    near, _ = goal_distances(matrices, required)
    travel = matrices.travel.min(axis=0)
    size = min(required, _CORE_GOALS, (_CORE_STEPS // points**2).bit_length() - 1)
    ends = matrices.in_class[:required].any(axis=1)
    remoteness = np.where(ends, np.inf, near[:robots].min(axis=0))
    goals: list[int] = []
    for _ in range(size):
        goals.append(int(remoteness.argmax()))
        remoteness = np.minimum(remoteness, near[matrices.at_point[goals[-1]]].min(axis=0, initial=np.inf))
        remoteness[goals] = -1
    bits = 1 << np.arange(size)
    masks = bits @ matrices.at_point[goals], bits @ matrices.in_class[goals]
    return Core(
        np.array(goals, np.int64),
        _costs_to_go(travel.T.copy(), matrices.finish.min(axis=0).T.copy(), *masks, size, robots),
    )


@kernel
def _costs_to_go(
    arriving: np.ndarray,
    finish: np.ndarray,
    at_point: np.ndarray,
    in_class: np.ndarray,
    size: int,
    robots: int,
) -> np.ndarray:
    """Held and Karp's recursion, relaxed: after one robot finishes, any may set out, even a second time.

    `arriving[q, p]` is the cost from point p to point q, and `finish[class, p]` that of finishing.
    `at_point` and `in_class` hold the goals that each meets, as bits.
    """
    cost = np.zeros((1 << size, len(arriving)))
    afresh = np.zeros(1 << size)  # for robots that have not set out
    for unmet in range(1, 1 << size):
        row = cost[unmet]
        row[:] = np.inf
        for point in range(len(at_point)):
            if at_point[point] & unmet:
                _lower(row, arriving[point], cost[unmet & ~at_point[point], point])
        for final in range(len(in_class)):
            if in_class[final] & unmet:
                _lower(row, finish[final], afresh[unmet & ~in_class[final]])
        afresh[unmet] = row[1:robots].min() if robots > 1 else np.inf
        for point in range(len(row)):
            row[point] = min(row[point], afresh[unmet])
    return cost


@inner_kernel
def _lower(costs: np.ndarray, legs: np.ndarray, rest: float) -> None:
    for point in range(len(costs)):
        costs[point] = min(costs[point], legs[point] + rest)
