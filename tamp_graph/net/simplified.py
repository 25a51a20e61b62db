"""The simplified net (Definition 1): key places, joined by their minimal sequences.

A sequence from place p passes only through cells whose visit labels p has too, so firing it
visits nothing new until it arrives. Cut at each cell that adds a label, any walk is a chain of such
sequences and a last stretch that adds none. That stretch is what the paper's net lacks, and why
its robots cannot step out of a region and stop. Here it is a transition into a *final place*, of
which there is one for each set of regions that a robot can end in, and one for each robot's home.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from tamp_graph.net.petri import PetriNet
from tamp_graph.net.sequences import Sequences
from tamp_graph.paths.shortest import adjacency, path_to
from tamp_graph.runtime.reporting import QUIET, Reporter

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class SimplifiedNet:
    """Key places come first and final places after. Transition p → q has number `p * places + q`."""

    nodes: np.ndarray
    """The map node of each key place."""
    costs: np.ndarray
    """[key place, place]: the minimal sequence's cost, infinite where there is no transition."""
    arrivals: np.ndarray
    """[key place, place]: the map node at which that sequence ends."""
    predecessors: np.ndarray
    """[key place, map node]: each key place's shortest-path tree."""

    def project(self, transitions: np.ndarray) -> Sequences:
        """The paper's function f, for the given transitions: the cells that each one stands for."""
        sources, targets = np.divmod(transitions, self.costs.shape[1])
        ends = self.arrivals[sources, targets].tolist()
        paths = [path_to(end, self.predecessors[source]) for source, end in zip(sources, ends)]
        offsets = np.cumsum([0, *map(len, paths)])
        nodes = np.fromiter((node for path in paths for node in path), np.int32, offsets[-1])
        return Sequences(sources, targets, self.costs[sources, targets], offsets, nodes)


def simplify(net: PetriNet, reporter: Reporter = QUIET, usable: np.ndarray | bool = True) -> SimplifiedNet:
    """`usable` marks the transitions that may fire."""
    keys, size = net.key_places, len(net.visit_labels)
    costs = np.full((len(keys), len(keys) + len(net.finals.end_labels)), np.inf)
    arrivals = np.zeros(costs.shape, np.int32)
    arrivals[:, : len(keys)] = keys
    predecessors = np.empty((len(keys), size), np.int32)
    finals = [np.flatnonzero(net.end_labels == label) for label in net.final_labels]
    finals += list(net.homes[:, None])

    with reporter.stage("Simplifying the net", len(keys)) as advance:
        for label in np.unique(net.visit_labels[keys]):
            adds_label = net.visit_labels & ~label != 0
            passable = adjacency(net.transitions, size, usable & ~adds_label[net.transitions.tails])
            alike = np.flatnonzero(net.visit_labels[keys] == label)
            for sources in np.array_split(alike, min(len(alike), len(alike) * size // _CELLS_AT_ONCE + 1)):
                distances, predecessors[sources] = dijkstra(
                    passable, indices=keys[sources], return_predecessors=True
                )
                costs[sources, : len(keys)] = np.where(adds_label[keys], distances[:, keys], np.inf)
                distances[:, adds_label] = np.inf
                for place, cells in enumerate(finals, len(keys)):
                    nearest = cells[distances[:, cells].argmin(axis=1)]
                    arrivals[sources, place] = nearest
                    costs[sources, place] = distances[np.arange(len(sources)), nearest]
                advance(len(sources))
    return SimplifiedNet(keys, costs, arrivals, predecessors)
