"""The traffic engines share one search: the best schedule so far, and what is proved of all schedules."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from tamp_graph.mission.syntax import Or
from tamp_graph.problem.itineraries import Itinerary, forgone_by
from tamp_graph.problem.routes import Routes
from tamp_graph.problem.score import Score, proves
from tamp_graph.runtime.progress import Progress
from tamp_graph.runtime.tiering import require_compiled
from tamp_graph.traffic.adg import ActionDependencyGraph
from tamp_graph.traffic.allocation import Allocation
from tamp_graph.traffic.cost_to_go import CostToGoCache
from tamp_graph.traffic.end_choices import Case, Router
from tamp_graph.traffic.joint_search import JointResult
from tamp_graph.traffic.path_table import PathTable
from tamp_graph.traffic.timing import keeps_limits
from tamp_graph.traffic.trips import Traffic, Trips

_FEW_MOVES = 2500
_WORK_WORTH_COMPILING = 150_000  # vertices reserved, where planning a move counts as `_WORK_A_MOVE` more
_WORK_A_MOVE = 50
_SECONDS_TO_CHECK_A_TICK = 5e-7  # for each robot
_SECONDS_TO_CHECK_A_MOVE = 1e-5
_SECONDS_TO_CHECK_A_BODY = 6e-5  # for each move of a robot with a size
_MARGIN_FOR_CHECKING = 1.5  # once there is a schedule, as a better one is not worth missing the limit for

Effort = Literal["quick", "first", "best"]
"""A search ends at its first schedule, unless the `best` is wanted. A `quick` one tries no joint search."""


class Schedule(NamedTuple):
    """Holds conflict-free trips, their score, and the itineraries that they follow."""

    score: Score
    trips: Trips
    itineraries: Sequence[Itinerary]


class Fallback(NamedTuple):
    """Holds a schedule found with no regard to time, its plain routes, and the tables made for it."""

    routes: Routes
    schedule: Schedule
    costs_to_go: CostToGoCache


class TrafficSearch:
    """Tracks the best schedule that any engine has found, and bounds on its worth and its cost.

    `case` is the part of the mission's choices that is tried first. `router` is asked for other routes.
    """

    def __init__(
        self,
        traffic: Traffic,
        case: Case,
        effort: Effort = "best",
        fallback: Fallback | None = None,
        router: Router | None = None,
    ) -> None:
        self.case = case
        self.effort = effort
        self.router = router
        self.traffic = traffic
        self.problem = problem = traffic.problem
        self.costs_to_go = fallback.costs_to_go if fallback else CostToGoCache(traffic)
        routes = case.outcome.routes
        assert routes
        self.ideal = routes.score
        """The score of the plain routes, until a search has proved a better bound."""
        self.exact = case.outcome.exact
        """No schedule beats `ideal`."""
        self.bound = case.outcome.bound.minimized(problem.timed)
        """The distance or makespan that no schedule beats, if it is worth as much as `ideal`."""
        self.least_forgone = case.outcome.bound.forgone
        self.exhausted = False
        """The timed search has been completed."""
        self.incumbent: Schedule | None = None
        self.good_enough = False
        self.progress = Progress(traffic.budget)
        preferring = problem.merged if case.problem is problem else Or((case.problem.merged, problem.merged))
        self.allocation = Allocation(problem, preferring, routes.paths, routes.activities)
        self.stuck = set(range(len(problem.robots)))
        """The robots that no engine has yet found a way for, from these routes or others of their worth."""
        self.grown: PathTable | None = None
        """The trips that token passing found, which may lack jobs, until reinsertion takes them up."""
        self.moves = sum(map(len, routes.paths))
        traffic.budget.keep_back(_seconds_to_check(traffic, [len(path) for path in routes.paths]))
        if self.moves * (_WORK_A_MOVE + traffic.conflicts.mean_degree) > _WORK_WORTH_COMPILING:
            require_compiled()
        self.show_afresh()
        if fallback:
            _, trips, itineraries = fallback.schedule
            adg = ActionDependencyGraph(traffic, dict(sorted(trips.items())), itineraries)
            self.offer(adg.timed(), itineraries)

    @property
    def done(self) -> bool:
        """Tell whether the remaining engines can be skipped."""
        first_will_do = self.effort != "best" or self.problem.objective == "any"
        return self.good_enough or bool(self.incumbent and first_will_do)

    @property
    def has_many_moves(self) -> bool:
        return self.moves > _FEW_MOVES

    def show_afresh(self) -> None:
        """Show this search's costs from now on, unless it is only for a fallback."""
        if self.effort == "best":
            self.traffic.monitor.show_afresh(0.0 if self.problem.worth else self.bound)

    def empty_table(self, *, hasty: bool, but_for: Trips | None = None) -> PathTable:
        """Make a path table for the allocation's itineraries, with no trips but these."""
        itineraries = self.allocation.itineraries
        self.costs_to_go.prepare(itineraries)
        return PathTable(self.traffic, self.costs_to_go, itineraries, but_for or {}, hasty=hasty)

    def incumbents_table(self, *, hasty: bool) -> PathTable:
        assert self.incumbent
        _, trips, itineraries = self.incumbent
        return PathTable(self.traffic, self.costs_to_go, itineraries, trips, hasty=hasty)

    def by_priority(self, table: PathTable) -> list[int]:
        """Order the robots without trips by their slack, then those with an end first, then the longest."""
        allocation = self.allocation

        def priority(robot: int) -> tuple[float, bool, float]:
            has_end = any(wanted for _, wanted in allocation.itineraries[robot].conditions)
            return allocation.slack(robot), not (self.problem.timed or has_end), -allocation.seconds(robot)

        return sorted(set(range(table.count)) - table.trips.keys(), key=priority)

    def has_full_worth(self, score: Score) -> bool:
        """Tell whether a score forgoes no more than `ideal` does."""
        return proves(self.ideal.forgone, score.forgone)

    def bound_for(self, score: Score) -> float:
        """Give the distance or makespan that no schedule beats, if it is worth as much as this score."""
        return self.bound if self.has_full_worth(score) else 0.0

    def is_optimal(self, score: Score) -> bool:
        """Tell whether it is proved that no schedule beats this score."""
        if self.problem.timed:
            return self.exact and self.ideal.proves(score)
        return proves(self.least_forgone, score.forgone) and proves(self.bound_for(score), score.distance)

    def prove(self, best: Score) -> None:
        """Record that no schedule beats this score."""
        self.ideal = best
        self.exact = self.exhausted = True
        self.bound = best.minimized(self.problem.timed)
        self.least_forgone = best.forgone

    def offer(self, trips: Trips, itineraries: Sequence[Itinerary]) -> Score:
        """Make timed trips the incumbent, unless they are worse or break a limit. Returns their score."""
        timed = self.problem.timed
        makespan = max(trip.finish for trip in trips.values()) if timed else 0.0
        distance = math.fsum(trip.distance for trip in trips.values())
        score = Score(makespan, distance, forgone=forgone_by(self.problem, itineraries))
        before = self.incumbent
        if (not before or before.score.proves(score)) and keeps_limits(self.traffic, trips, itineraries):
            self.incumbent = Schedule(score, dict(trips), list(itineraries))
            checking = _seconds_to_check(self.traffic, [len(trip.nodes) for trip in trips.values()])
            self.traffic.budget.keep_back(_MARGIN_FOR_CHECKING * checking)
            if before and score.forgone < before.score.forgone:
                self.show_afresh()
            self.progress.record(score.minimized(timed), self.bound, score.distance, score.forgone)
            self.traffic.monitor.show(score.minimized(timed), self.bound_for(score))
        return score

    def offer_table(self, table: PathTable) -> Score:
        return self.offer(table.trips, table.itineraries)

    def adopt(self, found: JointResult) -> Schedule | None:
        """Time and offer a whole fleet's trips, which may share the mission out anew.

        Returns them as a schedule, or None if they break a limit.
        """
        assert found.trips
        allocation, trips = self.allocation.adopting(found.trips, found.jobs)
        itineraries = allocation.itineraries
        trips = ActionDependencyGraph(self.traffic, trips, itineraries).timed()
        if not keeps_limits(self.traffic, trips, itineraries):
            return None
        score = self.offer(trips, itineraries)
        if self.has_full_worth(score):
            self.stuck = set()
        return Schedule(score, trips, itineraries)


def _seconds_to_check(traffic: Traffic, lengths: list[int]) -> float:
    """Estimate how long it takes to write out and check a schedule whose paths have these lengths."""
    a_move = _SECONDS_TO_CHECK_A_BODY if traffic.map.radius else _SECONDS_TO_CHECK_A_MOVE
    return a_move * sum(lengths) + _SECONDS_TO_CHECK_A_TICK * len(lengths) * max(lengths)
