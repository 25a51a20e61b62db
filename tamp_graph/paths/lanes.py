"""Distances on a grid from many sources at once, one in each lane of a vector.

Sweeps go up and down the node numbers in turn, and relax only the nodes that have changed. Labels are whole
numbers: a straight step weighs q and a diagonal p, where p/q is a convergent of √2. Of two paths with fewer
than q diagonals, the lighter is then truly the shorter, and its weight tells its exact length.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tamp_graph.runtime.compiled import inner_kernel, kernel

LANES = 16  # of 4 bytes: a node's labels are one cache line
STRAIGHT, DIAGONAL = 33_461, 47_321

_UNREACHED = 1_500_000_000  # below STRAIGHT * DIAGONAL
_PER_DIAGONAL = pow(DIAGONAL, -1, STRAIGHT)
_UP, _DOWN = 1, 2


class Weighted(NamedTuple):
    """Node n has the arcs `first[n]` up to `first[n + 1]`. Those from `rising[n]` lead to higher nodes."""

    first: np.ndarray
    rising: np.ndarray
    heads: np.ndarray
    weights: np.ndarray


class Sets(NamedTuple):
    """Set s is `nodes[first[s]:first[s + 1]]`."""

    first: np.ndarray
    nodes: np.ndarray


def room_for_labels(size: int) -> np.ndarray:
    """[node, lane], on a cache line's boundary."""
    spare = np.empty((size + 1) * LANES, np.int32)
    return spare[-spare.ctypes.data % (4 * LANES) // 4 :][: size * LANES].reshape(size, LANES)


@intrinsic
def _relax(_: Any, labels: Any, tail: Any, head: Any, weight: Any) -> Any:
    """Lower the head's labels through the tail's, and tell whether any fell. numba cannot vectorise it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(32), LANES)
        rows = builder.bitcast(
            context.make_array(labels)(context, builder, arguments[0]).data, vector.as_pointer()
        )
        source, target = (builder.gep(rows, [node]) for node in arguments[1:3])
        one = builder.insert_element(ir.Constant(vector, None), arguments[3], ir.IntType(32)(0))
        step = builder.shuffle_vector(one, one, ir.Constant(vector, None))
        through, before = builder.add(builder.load(source, align=4), step), builder.load(target, align=4)
        lower = builder.icmp_signed("<", through, before)
        builder.store(builder.select(lower, through, before), target, align=4)
        return builder.icmp_unsigned("!=", builder.bitcast(lower, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(labels, types.int64, types.int64, types.int32), generate


@kernel
def flood(arcs: Weighted, sources: Sets, labels: np.ndarray, stop: np.ndarray) -> bool:
    """Lane s starts from set s. False if a path is too long for the labels, or `stop[0]` was set."""
    labels[:] = _UNREACHED
    changed = np.zeros(len(labels), np.uint8)
    for lane in range(len(sources.first) - 1):
        for node in sources.nodes[sources.first[lane] : sources.first[lane + 1]]:
            labels[node, lane], changed[node] = 0, _UP | _DOWN
    while _sweep_up(arcs, labels, changed) | _sweep_down(arcs, labels, changed):
        if stop[0]:
            return False
    too_long = False
    for label in labels.ravel() if len(labels) * DIAGONAL >= _UNREACHED else labels[0]:
        too_long |= (label >= _UNREACHED - DIAGONAL) & (label < _UNREACHED)
    return not too_long


@inner_kernel
def _sweep_up(arcs: Weighted, labels: np.ndarray, changed: np.ndarray) -> bool:
    worked = False
    for node in range(len(changed)):
        if changed[node] & _UP:
            changed[node], worked = changed[node] & _DOWN, True
            for arc in range(np.uint32(arcs.rising[node]), np.uint32(arcs.first[node + 1])):
                head = np.uint32(arcs.heads[arc])
                changed[head] |= _relax(labels, node, head, arcs.weights[arc]) * (_UP | _DOWN)
    return worked


@inner_kernel
def _sweep_down(arcs: Weighted, labels: np.ndarray, changed: np.ndarray) -> bool:
    worked = False
    for node in range(len(changed) - 1, -1, -1):
        if changed[node] & _DOWN:
            changed[node], worked = changed[node] & _UP, True
            for arc in range(np.uint32(arcs.first[node]), np.uint32(arcs.rising[node])):
                head = np.uint32(arcs.heads[arc])
                changed[head] |= _relax(labels, node, head, arcs.weights[arc]) * (_UP | _DOWN)
    return worked


@kernel
def read_off(
    labels: np.ndarray, targets: Sets, step: float, distances: np.ndarray, nearest: np.ndarray
) -> None:
    """[lane, target set]: the distance, and the set's nearest node."""
    least = np.empty(LANES, np.int64)
    for target in range(len(targets.first) - 1):
        least[:] = _UNREACHED
        for node in targets.nodes[targets.first[target] : targets.first[target + 1]]:
            for lane in range(len(distances)):
                if labels[node, lane] < least[lane]:
                    least[lane], nearest[lane, target] = labels[node, lane], node
        for lane in range(len(distances)):
            diagonals = least[lane] * _PER_DIAGONAL % STRAIGHT
            length = (least[lane] - diagonals * DIAGONAL) // STRAIGHT + diagonals * math.sqrt(2)
            distances[lane, target] = step * length if least[lane] < _UNREACHED else np.inf


@kernel
def trace_back(entering: Weighted, labels: np.ndarray, lane: int, node: int) -> np.ndarray:
    """The nodes after the source, up to this one. Where it can, the path goes straight on."""
    path, heading = np.empty(labels[node, lane] // STRAIGHT, np.int32), 0
    at = len(path)
    while labels[node, lane]:
        at, before = at - 1, -1
        path[at] = node
        for arc in range(entering.first[node], entering.first[node + 1]):
            other = entering.heads[arc]
            tight = labels[other, lane] + entering.weights[arc] == labels[node, lane]
            before = other if tight and (before < 0 or other - node == heading) else before
        heading, node = before - node, before
    return path[at:]
