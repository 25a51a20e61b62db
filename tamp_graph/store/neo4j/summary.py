"""What a client knows of a graph that stays on the server: enough to say where to seek."""

from typing import NamedTuple

import numpy as np

from tamp_graph.basis.graph import Markings
from tamp_graph.mission.syntax import Formula, Term, conjuncts, literals, truth_table
from tamp_graph.net.scope import Scope


class Summary(NamedTuple):
    """The distinct visited sets and occupied sets, each in order of its lowest rank. No costs, no edges."""

    visited: np.ndarray
    visited_ranks: np.ndarray
    occupied: np.ndarray
    occupied_ranks: np.ndarray
    visited_at_lowest: np.ndarray
    """For each occupied set, the index of the visited set of its lowest marking."""
    together: np.ndarray
    """[occupied set, packed bits over visited sets]: which pairs some marking has."""

    @staticmethod
    def of(markings: Markings) -> "Summary":
        visited, visited_ranks, visited_index = _by_first_appearance(markings.visited)
        occupied, occupied_ranks, occupied_index = _by_first_appearance(markings.occupied)
        together = np.zeros((len(occupied), -(-len(visited) // 8)), np.uint8)
        bits = np.uint8(128) >> (visited_index & 7).astype(np.uint8)
        np.bitwise_or.at(together, (occupied_index, visited_index >> 3), bits)
        return Summary(
            visited, visited_ranks, occupied, occupied_ranks, visited_index[occupied_ranks], together
        )


def _by_first_appearance(sets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    distinct, firsts = np.unique(sets, return_index=True)
    order = np.argsort(firsts)
    index = np.argsort(order).astype(np.int32)[np.searchsorted(distinct, sets)]
    return distinct[order].astype(np.int64), firsts[order], index


def _terms(formula: Formula) -> list[Term]:
    return [atom for atom, _ in literals(formula) if isinstance(atom, Term)]


class Group(NamedTuple):
    """Masks over the summary's sets. Every pair of them satisfies the mission."""

    visited: np.ndarray
    occupied: np.ndarray


class Candidates:
    def __init__(self, scope: Scope, summary: Summary) -> None:
        self.summary = summary
        self._columns = {
            use: {name: sets >> bit & 1 == 1 for bit, name in enumerate(scope.bits(use))}
            for use, sets in (("visit", summary.visited), ("end", summary.occupied))
        }

    def groups(self, mission: Formula) -> list[Group]:
        """The outcomes that satisfy the mission. Each visited set listed has a marking that does."""
        masks = {
            "visit": np.ones(len(self.summary.visited), bool),
            "end": np.ones(len(self.summary.occupied), bool),
        }
        mixed = []
        for part in conjuncts(mission):
            kinds = {term.kind for term in _terms(part)}
            if len(kinds) == 1:
                masks[kinds.pop()] &= truth_table(part, self._column)
            else:
                mixed.append(part)
        groups = []
        for occupied in self._split(masks["end"], mixed):
            visited = masks["visit"] & self._given(int(occupied.argmax()), mixed)
            present = np.bitwise_or.reduce(self.summary.together[occupied], axis=0)
            visited &= np.unpackbits(present, count=len(visited)).view(bool)
            if visited.any():
                groups.append(Group(visited, occupied))
        return groups

    def _column(self, term: Term) -> np.ndarray:
        return self._columns[term.kind][term.region]

    def _split(self, occupied: np.ndarray, mixed: list[Formula]) -> list[np.ndarray]:
        """Part the occupied sets so that the sets of one part agree on every `end` in `mixed`."""
        parts = [occupied] if occupied.any() else []
        for term in {term: None for part in mixed for term in _terms(part) if term.kind == "end"}:
            halves = (part & side for part in parts for side in (self._column(term), ~self._column(term)))
            parts = [half for half in halves if half.any()]
        return parts

    def _given(self, occupied: int, mixed: list[Formula]) -> np.ndarray | np.bool:
        """The visited sets that satisfy `mixed` beside one occupied set."""
        table = np.True_
        for part in mixed:
            table = table & truth_table(
                part, lambda term: self._column(term)[occupied if term.kind == "end" else slice(None)]
            )
        return table
