"""Martins' algorithm finds the paths that no other beats in both distance and time.

Martins, "On a Multicriteria Shortest Path Problem", 1984. Where there are too many, we keep only those that
are clearly quicker than every shorter one.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tamp_graph.runtime.compiled import kernel, record_type

_LABEL = record_type([("distance", "f8"), ("paced", "f8"), ("node", "i4"), ("parent", "i4")])
_LABELS_A_NODE = 8
_SPARE_LABELS = 2_000
_GAINS = 1e-12, 0.01, 0.1, 0.5, 1.0  # in time, that a longer path must bring; the last leaves one a node


class ParetoTree(NamedTuple):
    """The Pareto-optimal paths from one source."""

    labels: np.ndarray
    """One for each path, the shortest first, with its `distance`, its `paced` cost and its last `node`."""
    is_whole: bool
    """Otherwise some were left out."""

    def path(self, label: int) -> list[int]:
        """List the nodes of a path after the source."""
        nodes = []
        while label:
            nodes.append(int(self.labels["node"][label]))
            label = self.labels["parent"][label]
        return nodes[::-1]


def pareto_tree(distances: csr_array, paced: csr_array, source: int) -> ParetoTree:
    """Search from a source. The two matrices have the same arcs, with their lengths and their paced costs."""
    labels = np.empty(_LABELS_A_NODE * distances.shape[0] + _SPARE_LABELS, _LABEL)
    for gain in _GAINS:
        count = _martins(
            distances.indptr, distances.indices, distances.data, paced.data, source, gain, labels
        )
        if count < len(labels):
            break
    return ParetoTree(labels[:count], gain == _GAINS[0])


@kernel
def _martins(
    first: np.ndarray,
    heads: np.ndarray,
    lengths: np.ndarray,
    paced: np.ndarray,
    source: int,
    gain: float,
    labels: np.ndarray,
) -> int:
    """Fill in the labels, until there are no more or no room is left, and count them."""
    to_beat = np.full(len(first) - 1, np.inf)
    queue = [(0.0, 0.0, source + 0, 0)]
    count = 0
    while queue and count < len(labels):
        distance, cost, node, parent = heapq.heappop(queue)
        if cost < to_beat[node]:
            to_beat[node] = cost * (1 - gain)
            label = labels[count]
            label.distance = distance
            label.paced = cost
            label.node = node
            label.parent = parent
            for arc in range(first[node], first[node + 1]):
                if cost + paced[arc] < to_beat[heads[arc]]:
                    heapq.heappush(queue, (distance + lengths[arc], cost + paced[arc], heads[arc] + 0, count))
            count += 1
    return count
