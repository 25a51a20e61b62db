"""How long a solver may take."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tamp_graph.runtime.background import interrupt_heeded
from tamp_graph.runtime.reporting import QUIET, Reporter

DEFAULT_SECONDS = 60.0


class OutOfTime(Exception):
    """The budget ran out before there was anything to report."""


class Budget:
    def __init__(self, seconds: float = DEFAULT_SECONDS, reporter: Reporter = QUIET) -> None:
        self.seconds = seconds
        self.reporter = reporter
        self._started = time.perf_counter()
        self._interrupted = False
        self._kept_back = min(0.5, seconds / 20)
        self._spared = 0.0
        self.shown: tuple[float, float] | None = math.inf, 0.0
        """The best cost and bound so far. None once the engines work on less than the whole mission."""

    @property
    def used(self) -> float:
        return time.perf_counter() - self._started

    @property
    def left(self) -> float:
        """For searching. A little is kept back to write out and check the plan."""
        return (
            0.0 if self._interrupted else max(0.0, self.seconds - self._kept_back - self._spared - self.used)
        )

    def keep_back(self, seconds: float) -> None:
        """End the search this long before the limit, for work that must follow it."""
        self._kept_back = max(self._kept_back, seconds)

    @contextmanager
    def sparing(self, seconds: float) -> Iterator[None]:
        """Keep this long for a later stage."""
        before, self._spared = self._spared, self._spared + seconds
        try:
            yield
        finally:
            self._spared = before

    def show(self, cost: float, bound: float) -> None:
        """Tell whoever waits of a plan's cost, which is infinite for none, and of a bound."""
        if self.shown:
            self.shown = cost, bound = min(cost, self.shown[0]), max(bound, self.shown[1])
            self.reporter.status(
                f"{f'best {cost:.6g}' if cost < math.inf else 'no plan yet'}, bound {bound:.6g}"
            )

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For start-up and building, which do not count."""
        used = self.used
        yield
        self._started = time.perf_counter() - used

    @contextmanager
    def loading(self) -> Iterator[None]:
        """A pause for kernels, which take a while to compile on their first use."""
        with self.paused(), self.reporter.stage("Loading the solver (it is compiled on first use)"):
            yield

    @property
    def ending(self) -> str:
        """Why the search stopped, as the start of a sentence."""
        return (
            "The search was interrupted"
            if self._interrupted
            else f"The time limit of {self.seconds:g} s was reached"
        )

    def require_time(self, seconds: float = 0.0) -> None:
        """Give up, unless there is more than this left for work that cannot be stopped."""
        if self.left <= seconds:
            self._kept_back += seconds
            raise OutOfTime

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Where the reporter allows it, Ctrl-C ends the budget and keeps what has been found."""
        try:
            yield
        except (KeyboardInterrupt, SystemError) as error:
            if not (_is_interrupt(error) and self.reporter.absorb_interrupt()):
                raise
            self._interrupted = True
            interrupt_heeded.set()

    @contextmanager
    def stage(self, description: str) -> Iterator[Callable[[], None]]:
        """A progress bar of the time used. Call the function to move it on."""
        with self.reporter.stage(description, self.seconds) as advance:
            left = self.seconds

            def tick() -> None:
                nonlocal left
                advance(left - self.left)
                left = self.left

            yield tick


def _is_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C comes wrapped in a SystemError if it falls while a kernel hands back its arrays."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)
