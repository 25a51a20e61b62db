"""The size of a graph, known before it is built."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from tamp_graph import limits
from tamp_graph.errors import LimitError
from tamp_graph.net.petri import PetriNet

_BYTES_PER_OUTCOME = 200
_STEPS_PER_SECOND = 2e9
_ARCS_PER_SECOND = 3e7


class Estimate(NamedTuple):
    outcomes: int
    """An upper bound on the pairs (regions visited, regions occupied)."""
    seconds: float
    """A rough figure from counts alone, so that choices made with it are the same on every machine."""


def occupied_sets(
    labels: list[int], implied: list[int], indicators: int, robots: int
) -> Iterator[dict[int, int]]:
    """After 0, 1, ... robots have stopped: each set they can occupy, and the regions then surely visited."""
    sets = {0: indicators}
    yield sets
    for _ in range(robots):
        grown: dict[int, int] = {}
        for occupied, visited in sets.items():
            for label, visits in zip(labels, implied):
                grown[occupied | label] = grown.get(occupied | label, -1) & (visited | visits)
            if len(grown) > limits.GRAPH_OCCUPIED_SETS:
                raise _too_large(f"more than {limits.GRAPH_OCCUPIED_SETS:,} sets of occupied regions")
        sets = grown
        yield sets


def estimate(net: PetriNet) -> Estimate:
    """Size the compact graph, or raise a LimitError that names what to reduce."""
    places = len(net.key_places)
    remedy = "Use smaller regions, larger cells, or `use: [end]` for regions that are only ended in."
    limits.require_at_most(places, limits.GRAPH_PLACES, "cells on the borders of regions", remedy)
    regions = int(net.visit_labels.max()).bit_length()
    labels, implied = net.final_labels.tolist(), net.implied_visits.tolist()
    states = []
    for sets in occupied_sets(labels, implied, net.visited_at_start, len(net.tokens)):
        states.append(sum(1 << regions - visited.bit_count() for visited in sets.values()))
        if states[-1] > limits.GRAPH_OUTCOMES:
            raise _too_large(f"{states[-1]:,} outcomes or more, past the limit of {limits.GRAPH_OUTCOMES:,}")

    trees = 4 * places * len(net.visit_labels)
    sweeps = 12 * states[0] * places * (os.cpu_count() or 1)
    memory = _BYTES_PER_OUTCOME * states[-1] + 16 * sum(states) + trees + sweeps
    require_memory(memory)
    steps = sum(states[:-1]) * places * (places + 30) + 1000 * states[-1]
    seconds = steps / _STEPS_PER_SECOND + places * len(net.transitions.costs) / _ARCS_PER_SECOND
    return Estimate(states[-1], seconds)


def require_memory(needed: int) -> None:
    try:
        present = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows has no sysconf
        present = 8 * 2**30
    if needed > 0.75 * present:
        raise _too_large(
            f"about {needed / 2**30:.0f} GiB to build, on a machine of {present / 2**30:.0f} GiB"
        )


def _too_large(need: str) -> LimitError:
    return LimitError(
        f"the graph would need {need}. Each `visit` region doubles it: remove regions, give them "
        "`use: [visit]` or `use: [end]` alone, or use fewer robots."
    )
