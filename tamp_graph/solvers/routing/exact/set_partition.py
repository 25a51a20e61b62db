"""Set partitioning shares tasks among the robots, given each robot's best value for every subset of them.

It is a dynamic program over the robots, in turn. A subset is a number whose bit t is task t. Time takes two
passes: the least makespan, then the least distance within it. In both, the most worth comes first.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from tamp_graph.mission.syntax import And, truth_table
from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.goals import Goal, Task
from tamp_graph.problem.score import TOLERANCE
from tamp_graph.runtime.compiled import inner_kernel

MOST_ENTRIES = 48_000_000  # of all tables together, at 8 bytes each
STEPS_AT_ONCE = 50_000_000
_END_SETS = 5_000
_STEPS_A_CALL = 4_000

SubsetValues = dict[int, np.ndarray]
"""For some robots: by the end goals that they meet, as bits, the best value [subset] of doing just that."""


class Share(NamedTuple):
    """What one robot is given."""

    ends: int
    subset: int


class SetPartition:
    """The partition of some of a problem's tasks, the required ones first. Its cost is known beforehand."""

    def __init__(self, data: ProblemData, tasks: Sequence[Task]) -> None:
        self._data = data
        self._tasks = tasks
        self._required = len(set(tasks).intersection(data.required_tasks))
        self.finals: list[dict[int, tuple[int, ...]]] = []
        """[robot]: the classes that it may finish in, by the end goals that they meet."""
        self.entries = 0
        self.steps = self._count_steps()
        """Roughly the nanoseconds that a pass takes at worst. Infinite if the problem is too large."""

    def least_makespan(
        self, durations: list[SubsetValues], longest: float, pause: Callable[[], None]
    ) -> float:
        """Find the least makespan. Plans that take over `longest` may be missed, and `pause` may raise."""
        return self._best(self._combine(durations, longest, pause)[-1])[0]

    def shortest(self, distances: list[SubsetValues], pause: Callable[[], None]) -> list[Share] | None:
        """Find each robot's share of the plan with the least distance, if there is a plan."""
        levels = self._combine(distances, None, pause)
        cost, ends, subset = self._best(levels[-1])
        if cost == math.inf:
            return None
        shares = []
        for robot in range(self._data.robots - 1, 0, -1):
            parts = self.subsets[self.subsets & ~subset == 0]
            options = (
                (sums.min(), ends_before, own_ends, parts.item(sums.argmin()))
                for ends_before, before in levels[robot - 1].items()
                for own_ends, own in distances[robot].items()
                if ends_before | own_ends == ends
                for sums in [before[subset ^ parts] + own[parts]]
            )
            _, ends, own_ends, part = min(options)
            shares.append(Share(own_ends, part))
            subset ^= part
        return [Share(ends, subset), *reversed(shares)]

    @cached_property
    def subsets(self) -> np.ndarray:
        return np.arange(1 << len(self._tasks))

    def _finals_of(self, robot: int) -> dict[int, tuple[int, ...]]:
        data = self._data
        matrices = data.matrix.arrays
        allowed = data.may_finish[robot].nonzero()[0]
        met = matrices.in_class[data.ends][:, allowed].T & matrices.concerns[data.ends, robot]
        finals: dict[int, list[int]] = {}
        for final, bits in zip(allowed.tolist(), np.packbits(met, axis=1, bitorder="little")):
            finals.setdefault(int.from_bytes(bits.tobytes(), "little"), []).append(final)
        return {ends: tuple(classes) for ends, classes in finals.items()}

    def _count_steps(self) -> float:
        """Find the robots' finals and count the work, but give up as soon as there is too much."""
        robots = self._data.robots
        tasks = len(self._tasks)
        steps = 0
        end_sets = {0}
        spent: set[int] = set()  # sets of ends that add nothing to `end_sets`
        for robot in range(robots):
            self.finals.append(finals := self._finals_of(robot))
            quick = robot == 0 or (self._required == tasks and robot == robots - 1)
            steps += len(end_sets) * len(finals) * (_STEPS_A_CALL + (2 if quick else 3) ** tasks)
            if finals.keys() != spent or not spent:
                grown: set[int] = set()
                for ends in finals:
                    grown.update(before | ends for before in end_sets)
                    if len(grown) > _END_SETS:
                        return math.inf
                spent = set(finals) if grown == end_sets else set()
                end_sets = grown
            self.entries += (len(end_sets) + 3 * len(finals)) << tasks
            if self.entries > MOST_ENTRIES:
                return math.inf
        return steps

    def _combine(
        self, robots: list[SubsetValues], longest: float | None, pause: Callable[[], None]
    ) -> list[SubsetValues]:
        """Compute the best values for the first robot, for the first two, and so on.

        Values add up. But given `longest` the greatest counts, and any above `longest` may be lost.
        """
        levels = [robots[0]]
        size = len(self.subsets)
        by_maximum = longest is not None
        at_once = max(1, int(STEPS_AT_ONCE / 1.5 ** len(self._tasks)) // 4)
        most = math.inf if longest is None else longest
        plain = by_maximum and not (self._data.ends or self._data.problem.demands.conditions)
        idle = max(own[0].item(0) if own else math.inf for own in robots) if plain else math.inf
        for count, own in enumerate(robots[1:], 2):
            if idle < math.inf:  # the robots so far could do it all, while the others only finish
                most = min(most, max(idle, levels[-1][0].item(-1)))
            needed = (1 << self._required) - 1 if count == len(robots) else 0
            rule = needed, by_maximum, most * (1 + TOLERANCE)
            level: SubsetValues = {}
            for (ends_before, before), (ends, values) in product(levels[-1].items(), own.items()):
                if ends_before | ends not in level:
                    level[ends_before | ends] = np.full(size, np.inf)
                for first in range(0, size, at_once):
                    pause()
                    _join(level[ends_before | ends], before, values, first, first + at_once, *rule)
            levels.append(level)
        return levels

    def _best(self, level: SubsetValues) -> tuple[float, int, int]:
        """Find the best value that satisfies the mission, its end goals, and a subset with no spare task."""
        data = self._data
        demands = data.problem.demands
        needed = (1 << self._required) - 1
        subsets = self.subsets[self.subsets & needed == needed]
        met: dict[Goal, Any] = dict.fromkeys(demands.goals[: demands.required], -1)
        met |= {task: subsets >> bit for bit, task in enumerate(self._tasks) if bit >= self._required}
        accepted = {}
        for ends, values in level.items():
            if all(ends >> bit & 1 for bit, row in enumerate(data.ends) if row < demands.required):
                met |= {demands.goals[row]: ends >> bit & 1 for bit, row in enumerate(data.ends)}
                holds = truth_table(And(tuple(demands.conditions)), met.__getitem__) & 1
                accepted[ends] = np.where(holds, values[subsets], np.inf)
        if data.problem.worth:
            self._keep_most_worth(subsets, list(accepted.values()))
        best = math.inf, 0, 0
        for ends, values in accepted.items():
            first = int((values <= values.min() * (1 + TOLERANCE)).argmax())
            best = min(best, (values.item(first), ends, subsets.item(first)), key=lambda b: (b[0], b[2]))
        return best

    def _keep_most_worth(self, subsets: np.ndarray, accepted: list[np.ndarray]) -> None:
        """Make each value infinite whose subset forgoes more worth than some plan does."""
        forgone = np.zeros(len(subsets))
        for bit, task in enumerate(self._tasks):
            forgone += task.worth * (~subsets >> bit & 1)
        least = min((forgone[values < np.inf].min(initial=np.inf) for values in accepted), default=np.inf)
        for values in accepted:
            values[forgone > least * (1 + TOLERANCE)] = np.inf


@inner_kernel
def _join(
    joined: np.ndarray,
    before: np.ndarray,
    own: np.ndarray,
    first: int,
    end: int,
    needed: int,
    by_maximum: bool,
    most: float,
) -> None:
    """Add a robot that does a subset from `first` to `end`, so that all together cover `needed`."""
    for part in range(first, min(end, len(own))):
        if own[part] < np.inf and own[part] <= most:
            theirs, free = needed & ~part, (len(own) - 1) & ~needed & ~part
            some = free
            while True:
                earlier = before[theirs | some]
                value = max(earlier, own[part]) if by_maximum else earlier + own[part]
                joined[part | theirs | some] = min(joined[part | theirs | some], value)
                if not some:
                    break
                some = (some - 1) & free
