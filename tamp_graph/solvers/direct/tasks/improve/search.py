"""Rounds of annealing, which double in length at first, and then each begin afresh.

Rounds are counted in steps, so a search that meets its bound gives the same plan on any machine. Only the
round that runs into the time limit cools by the clock.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import NamedTuple

import numpy as np

from tamp_graph.runtime.budget import Budget
from tamp_graph.solvers.direct.scaling import Score
from tamp_graph.solvers.direct.tasks.improve.draft import Aim
from tamp_graph.solvers.direct.tasks.improve.model import Encoding
from tamp_graph.solvers.direct.tasks.improve.steps import Walk, take_steps
from tamp_graph.solvers.direct.tasks.problem import Shift, TaskProblem

_FIRST_ROUND = 3_000
_LONGEST_ROUND = 1_000  # steps for each stop; from there on, more rounds do better than longer ones
_PLACINGS_AT_ONCE = 100_000  # between looks at the clock; a step tries each gap and each point of its task
_COLD = 0.01  # of the typical rise in energy
_SETTLING = 0.1  # of a round, in which the target is the best makespan, so that only distance is left to gain
_ALL_MISSING = np.iinfo(np.int64).max


class _Manner(NamedTuple):
    """How a round searches. All but `heat` matter only where time is minimized."""

    heat: float
    """The first temperature, over the typical rise in energy."""
    weight: float
    """Of a second's driving, against a second past the target."""
    sooner: float
    """By what share the target is below the best makespan."""
    softness: float
    """As a share of the target."""


# Restarts take these in turn. A near target suits many short routes, and a far one a few long routes.
_MANNERS = (
    _Manner(0.3, 0.07, 0.005, 0.1),
    _Manner(1, 0.07, 0.1, 0.3),
    _Manner(1, 0.05, 0.005, 0.1),
    _Manner(2, 0.07, 0.3, 0.1),
)


class RuinAndRecreate:
    """`offer` is given the best plan after each round. `pause` is called often, and may raise."""

    def __init__(
        self,
        problem: TaskProblem,
        bound: Score,
        offer: Callable[[list[Shift]], None],
        pause: Callable[[], None],
    ) -> None:
        self._problem, self._bound, self._offer, self._pause = problem, bound, offer, pause
        self._encoding = encoding = Encoding(problem)
        tasks, items = encoding.model.tasks, len(encoding.model.rules.required)
        self._places = encoding.places()
        self._walk = Walk(
            current=encoding.empty_draft(),
            trial=encoding.empty_draft(),
            best=encoding.empty_draft(),
            missing=np.full(2, _ALL_MISSING),
            rises=np.zeros(200),
            rng=np.array([0x9E3779B97F4A7C15], np.uint64),
            queue=np.zeros(items, np.int64),
            keys=np.zeros(items),
            ruined=np.zeros(problem.robots, bool),
            held_back=np.zeros(len(tasks.dwell), bool),
        )
        points = max(1, len(tasks.points) // max(1, len(problem.stations)))
        placings = (len(tasks.station) + 4 * problem.robots + len(encoding.conditions.item)) * points
        self._at_once = max(1, _PLACINGS_AT_ONCE // placings)
        self._round_steps = _FIRST_ROUND
        self._manners = cycle(_MANNERS)
        self._manner = next(self._manners)
        self._steps_a_second = math.inf
        self._typical_rise = 0.0

    def begin(self) -> None:
        """A first plan, unless a few hundred tries give none."""
        with self._offering():
            self._step(0.0, 1, settling=False)
            for _ in range(300):
                if not self._walk.missing[1]:
                    return
                self._pause()
                self._step(0.0, 1, settling=False)

    def one_round(self, bound: Score, budget: Budget | None = None) -> None:
        """Given the budget, a round that leaves too little time for the next lasts until the limit."""
        self._bound = bound
        steps, stops = self._round_steps, len(self._encoding.model.rules.task_of)
        self._round_steps = max(steps, min(2 * steps, _LONGEST_ROUND * stops))
        with self._offering():
            if steps == self._round_steps:
                self._restart()
            self._typical_rise = self._typical_rise or self._descend()
            self._anneal(
                steps, budget.left if budget and budget.left < 3 * steps / self._steps_a_second else None
            )

    def _anneal(self, steps: int, seconds: float | None) -> None:
        started, done, at_once = time.perf_counter(), 0, min(self._at_once, steps // 50)
        while seconds or done < steps:
            self._pause()
            share = (time.perf_counter() - started) / seconds if seconds else done / steps
            heat = self._manner.heat
            temperature = self._typical_rise * heat * (_COLD / heat) ** min(1, share / (1 - _SETTLING))
            improved = self._step(temperature, at_once, settling=share > 1 - _SETTLING)
            if improved and self._bound.proves(self._best_score()):
                break
            done += at_once
        self._steps_a_second = max(1, done) / (time.perf_counter() - started)

    @contextmanager
    def _offering(self) -> Iterator[None]:
        """Offer the best draft afterwards, even if the time runs out."""
        try:
            yield
        finally:
            if not self._walk.missing[1]:
                self._offer(self._encoding.shifts(self._walk.best))

    def _restart(self) -> None:
        self._walk = self._walk._replace(current=self._encoding.empty_draft())
        self._walk.missing[0], self._manner, self._typical_rise = _ALL_MISSING, next(self._manners), 0.0

    def _descend(self) -> float:
        """Take only gains for a while, and return the median rise of the trials that were no gain."""
        rises, at_once = [], min(self._at_once, 100)
        for _ in range(0, 400, at_once):
            self._pause()
            self._step(0.0, at_once, settling=False)
            rises.append(self._walk.rises[:at_once].copy())
        later = np.concatenate(rises[len(rises) // 2 :])
        later = later[(later > 1e-9 * self._walk.current.distance.sum()) & (later < np.inf)]
        return float(np.median(later)) if len(later) else 0.0

    def _step(self, temperature: float, steps: int, *, settling: bool) -> bool:
        """Returns whether that gave a better plan."""
        encoding, walk, aim = self._encoding, self._walk, self._aim(settling)
        improved = take_steps(
            encoding.model, encoding.conditions, walk, self._places, aim, temperature, steps
        )
        return improved and not walk.missing[1]

    def _aim(self, settling: bool) -> Aim:
        if not self._problem.timed:
            return Aim(1.0, math.inf, 1.0)
        _, weight, sooner, softness = self._manner
        target = max(self._bound.makespan, self._best_score().makespan * (1 if settling else 1 - sooner))
        return Aim(weight / float(self._problem.fleet.speed.mean()), target, max(softness * target, 1e-9))

    def _best_score(self) -> Score:
        best = self._walk.best
        makespan = (
            (best.distance / self._problem.fleet.speed + best.dwell).max() if self._problem.timed else 0
        )
        return Score(float(makespan), float(best.distance.sum()))
