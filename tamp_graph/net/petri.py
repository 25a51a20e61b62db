"""The TAMP Petri net: a place for each node, a transition for each arc, a token for each robot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tamp_graph import limits
from tamp_graph.maps.base import Arcs
from tamp_graph.site.model import Site


@dataclass(frozen=True, eq=False)
class PetriNet:
    """Every transition has one input and one output place, so `transitions` is all of Pre, Post and w."""

    transitions: Arcs
    tokens: np.ndarray
    """The initial marking: each robot's place."""
    visit_labels: np.ndarray
    """For each place, the paper's Π propositions: bit i is `site.regions_for("visit")[i]`."""
    end_labels: np.ndarray
    """The same for π and `end`."""
    final_labels: np.ndarray
    """The distinct end labels of free places: the ways in which a robot can stop."""
    implied_visits: np.ndarray
    """For each final label, the regions that a robot stopping there has surely visited."""

    @staticmethod
    def of(site: Site) -> "PetriNet":
        visit_labels, end_labels = _labels(site, "visit"), _labels(site, "end")
        free = site.map.free
        final_labels, kind = np.unique(end_labels[free], return_inverse=True)
        implied = np.full(len(final_labels), -1)
        np.bitwise_and.at(implied, kind, visit_labels[free])
        tokens = np.array(list(site.robots.values()))
        return PetriNet(site.map.arcs, tokens, visit_labels, end_labels, final_labels, implied)

    @cached_property
    def key_places(self) -> np.ndarray:
        """The places that simplification keeps: starts, and those through which a region is entered."""
        tails, heads, _ = self.transitions
        enters = self.visit_labels[heads] & ~self.visit_labels[tails] != 0
        return np.union1d(self.tokens, heads[enters])

    @cached_property
    def visited_at_start(self) -> int:
        return int(np.bitwise_or.reduce(self.visit_labels[self.tokens]))


def _labels(site: Site, use: str) -> np.ndarray:
    names = site.regions_for(use)
    remedy = "Remove regions, or narrow their `use`."
    limits.require_at_most(len(names), limits.GRAPH_REGIONS, f"`{use}` regions in a stored graph", remedy)
    labels = np.zeros(site.map.size, np.int64)
    for bit, name in enumerate(names):
        labels[site.regions[name].nodes] |= 1 << bit
    return labels
