"""The paper's construction (Algorithm 1), expanding basis markings in order of cost."""

import heapq
import math
from collections import Counter

import numpy as np

from tamp_graph import limits
from tamp_graph.background import run_watched
from tamp_graph.basis.estimate import require_memory
from tamp_graph.basis.partition import Firings, basis_partition, list_firings
from tamp_graph.basis.tree import Tree, gather_runs
from tamp_graph.compiled import kernel
from tamp_graph.errors import LimitError
from tamp_graph.net.monitored import MonitoredNet
from tamp_graph.reporting import Reporter

_BYTES_PER_MARKING = 200
_REMEDY = "Use the `compact` construction, or fewer robots and regions."


def build_paper(net: MonitoredNet, reporter: Reporter, implicit: np.ndarray | None = None) -> Tree:
    firings = list_firings(net, basis_partition(net) if implicit is None else implicit)
    capacity = _most_markings(net, firings)
    limits.require_at_most(capacity, limits.GRAPH_OUTCOMES, "possible markings", _REMEDY)
    require_memory(_BYTES_PER_MARKING * capacity)
    places = len(net.end_labels)
    if places ** len(net.tokens) << net.all_indicators.bit_length() >= 2**63:
        raise LimitError(f"a marking of this site does not fit in 63 bits. {_REMEDY}")

    control = np.zeros(2, np.int64)  # markings expanded so far; nonzero to stop
    arguments = net.tokens, net.indicators, net.end_labels, firings, capacity, control
    with reporter.stage("Building the graph", capacity) as advance:
        shown = 0

        def tick() -> None:
            nonlocal shown
            advance(control[0] - shown)
            shown = control[0]

        columns = run_watched(lambda: _expand(*arguments), tick, lambda: control.fill(1))
    cost, visited, occupied, parent, robot, firing = _without_spare_stops(
        columns, firings.target >= net.key_places
    )
    offsets, moves = gather_runs(firing[1:], firings.offsets, firings.moves)
    return Tree(cost, visited, occupied, parent, robot, np.diff(offsets, prepend=0).astype(np.int32), moves)


def _without_spare_stops(columns: tuple[np.ndarray, ...], stops: np.ndarray) -> list[np.ndarray]:
    """Markings with a stopped robot are our addition, and serve only as targets.

    So one is kept only if it is the cheapest of its outcome, or leads to one that is.
    """
    _, visited, occupied, parent, _, firing = columns
    stopped = np.append(False, stops[firing[1:]])
    while (inherited := stopped[parent] & ~stopped).any():
        stopped |= inherited
    by_outcome = np.lexsort((visited, occupied))  # stable, and markings are in order of cost
    changes = (np.diff(visited[by_outcome], prepend=-1) | np.diff(occupied[by_outcome], prepend=-1)) != 0
    keep, wanted = ~stopped, by_outcome[changes]
    while len(wanted := wanted[~keep[wanted]]):
        keep[wanted] = True
        wanted = parent[wanted]
    kept = [column[keep] for column in columns]
    kept[3] = (np.cumsum(keep) - 1)[parent[keep]]
    return kept


def _most_markings(net: MonitoredNet, firings: Firings) -> int:
    """Some robots are still at their starts, and the rest are spread over the places that firings reach.

    A region that holds a token has its indicator set; any other may have it set or not.
    """
    robots = len(net.tokens)
    labels = net.visit_labels[np.unique(firings.target)].tolist()
    places_in = Counter(label & -label for label in labels)
    ways = [1] + [0] * robots  # by the number of tokens placed
    for region in (0, *(1 << bit for bit in range(net.all_indicators.bit_length()))):
        spread = [math.comb(places_in[region] + tokens - 1, tokens) for tokens in range(1, robots + 1)]
        here = [2 if region else 1, *spread]
        ways = [sum(ways[i] * here[tokens - i] for i in range(tokens + 1)) for tokens in range(robots + 1)]
    return sum(math.comb(robots, moved) * ways[moved] for moved in range(robots + 1))


@kernel
def _key(tokens: np.ndarray, indicators: int, places: int, scratch: np.ndarray) -> int:
    """Tokens are interchangeable, so a marking's key lists their places in order."""
    for i in range(len(tokens)):
        j = i
        while j and scratch[j - 1] > tokens[i]:
            scratch[j] = scratch[j - 1]
            j -= 1
        scratch[j] = tokens[i]
    key = indicators
    for place in scratch:
        key = key * places + place
    return key


@kernel
def _expand(
    starts: np.ndarray,
    indicators: int,
    end_labels: np.ndarray,
    firings: Firings,
    capacity: int,
    control: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Dijkstra's algorithm over basis markings. Returns `Tree` columns, with each edge's firing."""
    places, robots = len(end_labels), len(starts)
    bits = int(np.log2(capacity)) + 2
    table = np.full(1 << bits, -1, np.int32)  # open addressing, at most half full
    keys, cost, visited = np.empty(capacity, np.int64), np.empty(capacity), np.empty(capacity, np.int64)
    tokens_of = np.empty((capacity, robots), np.int16)
    parent, firing = np.zeros(capacity, np.int32), np.zeros(capacity, np.int32)
    robot, order = np.zeros(capacity, np.int16), np.empty(capacity, np.int32)
    occupied, held = np.zeros(capacity, np.int64), np.zeros(places, np.bool_)
    tokens, scratch = starts.copy(), starts.copy()

    def slot_of(key: int) -> int:
        slot = np.int64((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits))
        while table[slot] >= 0 and keys[table[slot]] != key:
            slot = (slot + 1) & (len(table) - 1)
        return int(slot)

    keys[0], cost[0], visited[0], tokens_of[0] = (
        _key(tokens, indicators, places, scratch),
        0,
        indicators,
        starts,
    )
    table[slot_of(keys[0])] = 0
    queue = [(0.0, table[slot_of(keys[0])])]
    found, expanded = 1, 0
    while queue and not control[1]:
        reached, marking = heapq.heappop(queue)
        if reached > cost[marking]:
            continue
        order[expanded] = marking
        tokens[:] = tokens_of[marking]
        for place in tokens:
            held[place] = True
            occupied[expanded] |= end_labels[place]
        for mover in range(robots):
            source = tokens[mover]
            for f in range(firings.first[source], firings.first[source + 1]):
                minimal = True
                for i in range(firings.offsets[f], firings.offsets[f + 1] - 1):
                    minimal &= not held[firings.moves[i] % places]
                if not minimal:
                    continue
                tokens[mover] = firings.target[f]
                marked = visited[marking] | firings.indicators[f]
                key = _key(tokens, marked, places, scratch)
                slot = slot_of(key)
                if table[slot] < 0:
                    table[slot], keys[found], cost[found], visited[found] = found, key, np.inf, marked
                    found += 1
                child = table[slot]
                if reached + firings.cost[f] < cost[child]:
                    cost[child], tokens_of[child] = reached + firings.cost[f], tokens
                    parent[child], robot[child], firing[child] = expanded, mover, f
                    heapq.heappush(queue, (cost[child], child))
            tokens[mover] = source
        for place in tokens:
            held[place] = False
        expanded += 1
        control[0] = expanded
    order = order[:expanded]
    return cost[order], visited[order], occupied[:expanded], parent[order], robot[order], firing[order]
