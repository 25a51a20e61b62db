"""What a construction returns, and how that becomes a graph ready to store."""

from typing import NamedTuple

import numpy as np

from tamp_graph.basis.graph import BasisGraph, Markings, Net
from tamp_graph.net.monitored import MonitoredNet
from tamp_graph.net.simplified import SimplifiedNet
from tamp_graph.runtime.compiled import kernel


class Tree(NamedTuple):
    """Like `Markings`, in any order that has parents first. `moves` are the simplified net's numbers."""

    cost: np.ndarray
    visited: np.ndarray
    occupied: np.ndarray
    parent: np.ndarray
    robot: np.ndarray
    lengths: np.ndarray
    moves: np.ndarray

    @staticmethod
    def root(visited: int, occupied: int) -> "Tree":
        zero = np.zeros(1, np.int32)
        sets = np.array([visited]), np.array([occupied])
        return Tree(np.zeros(1), *sets, zero, zero.astype(np.int16), zero, zero[:0])


def rank(tree: Tree, simplified: SimplifiedNet, net: MonitoredNet, construction: str) -> BasisGraph:
    """Sort the markings by cost, and keep only the transitions that they fire."""
    order = _order_by_cost(tree.cost)
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order), dtype=np.int32)

    fired = np.zeros(simplified.costs.size, bool)
    fired[tree.moves] = True
    renumbered = (np.cumsum(fired) - 1).astype(np.int32)
    offsets, moves = gather_runs(order, np.append(0, np.cumsum(tree.lengths)), renumbered[tree.moves])

    markings = Markings(
        cost=tree.cost[order],
        visited=_narrow(tree.visited, net.visit_labels)[order],
        occupied=_narrow(tree.occupied, net.end_labels)[order],
        parent=ranks[tree.parent[order]],
        robot=tree.robot[order],
        offsets=_narrow(offsets, offsets[-1:]),
        moves=_narrow(moves, np.array([fired.sum()])),
    )
    nodes = np.full(len(net.end_labels), -1)
    nodes[: net.key_places] = simplified.nodes
    transitions = simplified.project(np.flatnonzero(fired))
    return BasisGraph(construction, Net(nodes, net.visit_labels, net.end_labels, transitions), markings)


def _order_by_cost(cost: np.ndarray) -> np.ndarray:
    """Stable, so that a parent stays ahead of a child of equal cost. numpy sorts 16-bit keys by radix."""
    small = cost.max() < 2**16 and np.array_equal(cost, np.rint(cost))
    return np.argsort(cost.astype(np.uint16) if small else cost, kind="stable")


def _narrow(values: np.ndarray, largest: np.ndarray) -> np.ndarray:
    return values.astype(np.min_scalar_type(int(largest.max())))


@kernel
def gather_runs(chosen: np.ndarray, offsets: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the runs `values[offsets[i]:offsets[i + 1]]`, the chosen ones in order, with their new offsets."""
    new_offsets = np.zeros(len(chosen) + 1, np.int64)
    for position, run in enumerate(chosen):
        new_offsets[position + 1] = new_offsets[position] + offsets[run + 1] - offsets[run]
    gathered = np.empty(new_offsets[-1], values.dtype)
    for position, run in enumerate(chosen):
        for i in range(offsets[run + 1] - offsets[run]):
            gathered[new_offsets[position] + i] = values[offsets[run] + i]
    return new_offsets, gathered
