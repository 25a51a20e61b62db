"""One shortest path, by a search that goes no further than it must."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from tamp_graph.runtime.compiled import inner_kernel, kernel


class Scratch(NamedTuple):
    """[node], clean between searches."""

    reached: np.ndarray
    before: np.ndarray
    wanted: np.ndarray

    @staticmethod
    def of(size: int) -> "Scratch":
        return Scratch(np.full(size, np.inf), np.empty(size, np.int32), np.zeros(size, bool))


class Cells(NamedTuple):
    """A grid's shape, for the estimate. A `width` of 0 means no grid."""

    width: int
    step: float
    diagonal: float
    """In steps: the cost of going one cell along and one across."""


@kernel
def shortest_leg(
    arcs: tuple[np.ndarray, ...], cells: Cells, source: int, targets: np.ndarray, scratch: Scratch
) -> tuple[float, np.ndarray]:
    """The cost of reaching the nearest target, and the nodes after the source. A*, where it can be."""
    (first, heads, costs), (reached, before, wanted) = arcs, scratch
    guided = cells.width > 0 and len(targets) == 1
    wanted[targets], reached[source] = True, 0.0
    queue, touched, found = [(0.0, -0.0, source)], [source], -1
    while queue and found < 0:
        _, negated, node = heapq.heappop(queue)
        if -negated > reached[node]:
            continue
        found = node if wanted[node] else -1
        for arc in range(first[node], first[node + 1]):
            head, cost = int(heads[arc] + 0), reached[node] + costs[arc]
            if cost < reached[head] * (1 - 1e-13 * guided):
                reached[head], before[head] = cost, node
                touched.append(head)
                heapq.heappush(
                    queue, (_estimate(cells, cost, head, targets[0]) if guided else cost, -cost, head)
                )
    cost, path = reached[found] if found >= 0 else np.inf, [source][:0]
    while found >= 0 and found != source:
        path.append(found)
        found = int(before[found] + 0)
    for node in touched:
        reached[node] = np.inf
    wanted[targets] = False
    return cost, np.array(path[::-1])


@inner_kernel
def _estimate(cells: Cells, cost: float, node: int, target: int) -> float:
    """In millionths of a step, so that rounding breaks no tie: ties go to the node that has come furthest."""
    along, across = (
        abs(node % cells.width - target % cells.width),
        abs(node // cells.width - target // cells.width),
    )
    steps = cost / cells.step + abs(along - across) + cells.diagonal * min(along, across)
    return float(math.floor(1e6 * steps + 0.5))
