"""A budget says how long a solver may take, by a clock that the caller can supply."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Clock = Callable[[], float]
"""Reads seconds from any fixed moment."""

DEFAULT_SECONDS = 60.0
"""The most that a mission takes when no time limit is given."""

default_clock: Clock = time.perf_counter


class OutOfTime(Exception):
    """The budget ran out before there was anything to report."""


class Stalled(OutOfTime):
    """The engine at work should end, as nothing is being gained. Later ones still have their time."""


class Budget:
    """Holds the time limit of one mission. Every stage reads the time from it, and from nowhere else.

    Unless the limit was given, it is only a ceiling, and a search also ends when it stalls: see `progress`.
    """

    def __init__(
        self, seconds: float = DEFAULT_SECONDS, clock: Clock | None = None, *, limit_given: bool = True
    ) -> None:
        self.seconds = seconds
        self.limit_given = limit_given
        self.is_stalling: Callable[[], bool] = lambda: False
        """Tells whether the engine at work has been waited for long enough."""
        self.stalled = False
        """Whether a search has ended for that reason, so that a given limit would have let it go on."""
        self.cancelled = False
        """Set it to end the search at once, as if the time were up."""
        self._clock = clock or default_clock
        self._started = self._clock()
        self._kept_back = min(0.5, seconds / 20)
        self._spared = 0.0
        self._pauses = 0
        self._paused_at: float | None = None
        self._lock = threading.Lock()

    @property
    def used(self) -> float:
        """The seconds so far, without pauses."""
        paused_at = self._paused_at
        return (self._clock() if paused_at is None else paused_at) - self._started

    @property
    def left(self) -> float:
        """The seconds left for searching. A little is kept back to write out and check the plan."""
        return 0.0 if self.cancelled else max(0.0, self.seconds - self._kept_back - self._spared - self.used)

    @property
    def ending(self) -> str:
        """Why the search stopped, as the start of a sentence."""
        if self.cancelled:
            return "The search was interrupted"
        if self._spared > self.seconds / 10:
            return f"The search used its share of the time limit of {self.seconds:g} s"
        return f"The time limit of {self.seconds:g} s was reached"

    def require_time(self, seconds: float = 0.0) -> None:
        """Raise `OutOfTime`, unless there is more than this left for work that cannot be stopped.

        An engine that may stall gets `Stalled` from here too.
        """
        if self.left <= seconds:
            self._kept_back += seconds
            raise OutOfTime
        if self.is_stalling():
            raise Stalled

    def refund(self, seconds: float) -> None:
        """Give back time that turned out to be start-up."""
        self._started += seconds

    def keep_back(self, seconds: float) -> None:
        """End the search this long before the limit, for work that must follow it."""
        self._kept_back = max(self._kept_back, seconds)

    @contextmanager
    def sparing(self, seconds: float) -> Iterator[None]:
        """Keep this long for a later stage."""
        before = self._spared
        self._spared += seconds
        try:
            yield
        finally:
            self._spared = before

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock for start-up and building, which do not count. Threads' pauses may overlap."""
        with self._lock:
            self._pauses += 1
            if self._pauses == 1:
                self._paused_at = self._clock()
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if not self._pauses and self._paused_at is not None:
                    self._started += self._clock() - self._paused_at
                    self._paused_at = None
