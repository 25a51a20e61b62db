"""What the routing engines share while they work on one problem: the incumbent and the bound."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING

from tamp_graph.problem.data import ProblemData
from tamp_graph.problem.distance_matrix import BestTours, Tour
from tamp_graph.problem.score import IMPOSSIBLE, NO_BOUND, Score
from tamp_graph.runtime.progress import Progress
from tamp_graph.runtime.search_monitor import SearchMonitor
from tamp_graph.solvers.routing.assignment import EndAssignment
from tamp_graph.solvers.routing.bounds.relaxations import with_distance
from tamp_graph.solvers.routing.exact.subset_dp import SubsetDp

if TYPE_CHECKING:
    from tamp_graph.solvers.routing.exact.label_dp import LabelDp
    from tamp_graph.solvers.routing.lns.search import LargeNeighbourhoodSearch


class RoutingSearch:
    """The best tours that any engine has found, and the best bound.

    `may_hold` can prove that there is no plan. A `hasty` search ends once the exact engines have had a turn.
    """

    def __init__(
        self, data: ProblemData, monitor: SearchMonitor, may_hold: Callable[[], bool], *, hasty: bool
    ) -> None:
        self.data = data
        self.problem = data.problem
        self.monitor = monitor
        self.budget = monitor.budget
        self.progress = Progress(monitor.budget)
        self.may_hold = may_hold
        self.hasty = hasty
        self.tours: list[Tour] | None = None
        self.score = IMPOSSIBLE
        self.bound = NO_BOUND
        self.ends: EndAssignment | None = None
        """The ends that LNS starts from, if they have been assigned."""
        self.lns: LargeNeighbourhoodSearch | None = None
        self.proof_in_reach = True
        """False once an exact engine has stalled. A later one might prove another plan than it would have."""
        self.until_the_end = ExitStack()
        """Holds what must go on while later engines run."""
        self._tick: Callable[[], None] | None = None

    @cached_property
    def subset_dp(self) -> SubsetDp:
        """The dynamic program, which several rows of the table ask for its cost."""
        return SubsetDp(self.data)

    @cached_property
    def label_dp(self) -> "LabelDp":
        """The same for a problem with resources."""
        from tamp_graph.solvers.routing.exact.label_dp import LabelDp

        return LabelDp(self.data)

    @property
    def proved(self) -> bool:
        return self.bound.proves(self.score)

    @property
    def done(self) -> bool:
        return self.proved or bool(self.tours and self.problem.objective == "any")

    def offer(self, tours: list[Tour] | None) -> None:
        """Make these tours the incumbent, if they are better."""
        if tours and not (score := self.data.matrix.score(tours)).proves(self.score):
            self.tours = tours
            self.score = score
            self.budget.keep_back(self.data.matrix.seconds_to_spell(score.distance))

    def settle(self, tours: list[Tour] | None) -> None:
        """End the search with tours that are proved optimal, or with the proof that there are none."""
        self.tours = tours
        self.bound = self.score = self.data.matrix.score(tours) if tours else IMPOSSIBLE

    def take_labelled(self, found: BestTours) -> None:
        """Take in the result of an engine that minimizes the whole score, and looks only for one as good."""
        if found.exact and (found.tours or not self.tours):
            self.settle(found.tours)
        else:
            self.offer(found.tours)

    def take(self, found: BestTours) -> None:
        """Take in the result of an engine that minimizes distance."""
        self.offer(found.tours)
        self.raise_bound(self.score.distance if found.exact else found.bound)

    def raise_bound(self, distance: float) -> None:
        """Take in a bound on the distance, and what follows from it for the makespan."""
        self.bound = with_distance(self.data, self.bound, distance) if distance < math.inf else IMPOSSIBLE

    def best_known(self) -> Score:
        """Give the best score so far, with what LNS has found on its own thread."""
        return min(self.score, self.lns.best_score() if self.lns else IMPOSSIBLE)

    def show(self, pending: Score = IMPOSSIBLE, pending_bound: float = 0.0) -> None:
        """Show and record how the search stands. The first call puts up the progress bar.

        `pending` and `pending_bound` are from an engine that has not handed its result in yet.
        """
        timed = self.problem.timed
        self._tick = self._tick or self.until_the_end.enter_context(self.monitor.stage("Searching"))
        best = min(self.best_known(), pending)
        bound = max(self.bound.minimized(timed), pending_bound)
        self.progress.record(best.minimized(timed), bound, best.distance, best.forgone)
        self.monitor.show(best.minimized(timed), bound if self.data.matrix.complete else 0.0)
        self._tick()

    def pause(self) -> None:
        """Show how the search stands, and raise `OutOfTime` if the time is up or the search has stalled."""
        self.show()
        self.budget.require_time()
