"""Keeping a mission's `or`s true: adding the alternative that looks cheapest, dropping spare ones."""

from typing import NamedTuple

import numpy as np

from tamp_graph.mission.syntax import And, Or
from tamp_graph.problem.goals import GoalFormula
from tamp_graph.runtime.compiled import inner_kernel
from tamp_graph.runtime.random_numbers import draw
from tamp_graph.solvers.routing.lns.candidate import ABSENT, Candidate, LnsData, SoftObjective
from tamp_graph.solvers.routing.lns.insertion import InsertionTable, cheapest_insertion, insert
from tamp_graph.solvers.routing.lns.ruin import close_gaps, remove

_ALL = -1
_ANY = -2
_ROOT = -1


class Conditions(NamedTuple):
    """The conditions as AND/OR trees, one after another, each with its nodes in pre-order."""

    first_node: np.ndarray
    """[tree]"""
    parent: np.ndarray
    """[node]"""
    item: np.ndarray
    """[node]: a leaf's item, or else `_ALL` or `_ANY`."""
    cost: np.ndarray
    """Scratch, [node]: of making it true."""
    best_child: np.ndarray
    """Scratch, [node]: for an `_ANY`."""
    chosen: np.ndarray
    """Scratch, [node]: the tree relies on it."""
    needed: np.ndarray
    """Scratch, [item]: some tree relies on it."""


def pack_conditions(formulas: list[GoalFormula], item_of: dict[GoalFormula, int], items: int) -> Conditions:
    """Put formulas into arrays. A literal with no item is true already."""
    nodes: list[tuple[int, int]] = []

    def add(part: GoalFormula, parent: int) -> None:
        number = len(nodes)
        nodes.append((parent, _ANY if isinstance(part, Or) else item_of.get(part, _ALL)))
        for operand in part.operands if isinstance(part, And | Or) else ():
            add(operand, number)

    firsts = [0]
    for formula in formulas:
        add(formula, _ROOT)
        firsts.append(len(nodes))
    parent, item = np.array(nodes, np.int64).reshape(-1, 2).T.copy()
    scratch = np.zeros(len(nodes)), np.zeros(len(nodes), np.int64), np.zeros(len(nodes), bool)
    return Conditions(np.array(firsts), parent, item, *scratch, np.zeros(items, bool))


@inner_kernel
def satisfy(
    data: LnsData,
    candidate: Candidate,
    trees: Conditions,
    objective: SoftObjective,
    insertion: InsertionTable,
    rng: np.ndarray,
    most: int,
) -> int:
    """Insert items to make up to `most` conditions true, drop spare items, and count those still false."""
    count = len(trees.first_node) - 1
    false = 0
    start = int(draw(rng) * count)
    noise = 3 * draw(rng) ** 3
    for turn in range(count):
        first, end = trees.first_node[(start + turn) % count], trees.first_node[(start + turn) % count + 1]
        if most and not _holds(candidate, trees, first, end):
            most = most - 1
            for node in range(first, end):
                if trees.item[node] >= 0 and candidate.owner[trees.item[node]] == ABSENT:
                    cost = cheapest_insertion(
                        data, candidate, trees.item[node], ABSENT, objective, insertion, rng
                    )[0]
                    trees.cost[node] = (abs(cost) + 1e-300) * (1 + noise * draw(rng)) + noise * draw(
                        rng
                    ) * 1e-9
            _choose(trees, first, end)
            _insert_chosen(data, candidate, trees, first, end, objective, insertion, rng)
    for item in range(len(trees.needed)):
        trees.needed[item] = data.items.required[item] or data.items.worth[item] > 0
    for tree in range(count):
        false += not _holds(candidate, trees, trees.first_node[tree], trees.first_node[tree + 1])
    for node in range(len(trees.item)):
        if trees.chosen[node] and trees.item[node] >= 0:
            trees.needed[trees.item[node]] = True
    for item in range(len(trees.needed)):
        if not trees.needed[item]:
            remove(data, candidate, item)
    close_gaps(data, candidate)
    return false


@inner_kernel
def _holds(candidate: Candidate, trees: Conditions, first: int, end: int) -> bool:
    for node in range(first, end):
        trees.cost[node] = trees.item[node] >= 0 and candidate.owner[trees.item[node]] == ABSENT
    _choose(trees, first, end)
    return trees.cost[first] == 0


@inner_kernel
def _choose(trees: Conditions, first: int, end: int) -> None:
    """Choose the cheapest way to make a tree true, from its leaves' costs."""
    for node in range(first, end):
        if trees.item[node] < 0:
            trees.cost[node], trees.best_child[node] = 0.0 if trees.item[node] == _ALL else np.inf, _ROOT
    for node in range(end - 1, first, -1):
        parent = trees.parent[node]
        if trees.item[parent] == _ALL:
            trees.cost[parent] += trees.cost[node]
        elif trees.cost[node] <= trees.cost[parent]:
            trees.cost[parent], trees.best_child[parent] = trees.cost[node], node
    trees.chosen[first] = True
    for node in range(first + 1, end):
        parent = trees.parent[node]
        trees.chosen[node] = trees.chosen[parent] and (
            trees.item[parent] == _ALL or trees.best_child[parent] == node
        )


@inner_kernel
def _insert_chosen(
    data: LnsData,
    candidate: Candidate,
    trees: Conditions,
    first: int,
    end: int,
    objective: SoftObjective,
    insertion: InsertionTable,
    rng: np.ndarray,
) -> None:
    for node in range(first, end):
        item = trees.item[node]
        if trees.chosen[node] and item >= 0 and candidate.owner[item] == ABSENT:
            robot = cheapest_insertion(data, candidate, item, ABSENT, objective, insertion, rng)[1]
            if robot != ABSENT:
                insert(data, candidate, item, robot, insertion)
