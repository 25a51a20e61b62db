"""Reinsertion repairs routes that cannot be scheduled: it sheds jobs until they can, and puts each back.

This is ruin and recreate (Schrimpf, Schneider, Stamm-Wilbrandt and Dueck, "Record Breaking Optimization
Results Using the Ruin and Recreate Principle", 2000) on a schedule rather than on routes. A job goes back
only where its robot then finds a trip, so the schedule is always drivable, and lacks only jobs.
"""

import math
import random
from collections.abc import Callable, Iterable, Sequence

from tamp_graph.problem.goals import Task
from tamp_graph.problem.itineraries import Itinerary
from tamp_graph.problem.routes import Activity
from tamp_graph.traffic.path_table import PathTable
from tamp_graph.traffic.prioritized import plan_in_order
from tamp_graph.traffic.revisions import Reviser
from tamp_graph.traffic.timing import first_late, timetable

_FAILURES = 2  # of one robot, before prioritized planning gives up
_SHARE_FOR_SHEDDING = 0.3  # of the time left
_CHARGINGS_TRIED = 2  # with a charge more, and as many without
_PLACES_A_ROBOT = 2
_PLACES_TRIED = 6
_MOST_RUINED = 3
_OPTIONAL_JOBS_A_ROUND = 3
_ROUNDING = 1e-9


class Reinsertion:
    """Revises the itineraries of a path table, and passes each schedule with all required jobs to `offer`.

    The required jobs are those of the `routed` itineraries, which have decided the mission's choices.
    """

    def __init__(
        self, table: PathTable, routed: Sequence[Itinerary], offer: Callable[[PathTable], object]
    ) -> None:
        self._table = table
        self._offer = offer
        self._problem = problem = table.traffic.problem
        self._revisers = [
            Reviser(table.traffic, table.costs_to_go, robot, itinerary)
            for robot, itinerary in enumerate(table.itineraries)
        ]
        chosen = {activity.task.job for itinerary in routed for activity in itinerary.activities} - {None}
        self._jobs = [task for task in problem.tasks if task.worth or task.job in chosen]
        self._rng = random.Random(0)

    @property
    def shortfall(self) -> tuple[int, float]:
        """Count the required jobs that the table lacks, and add up the worth of the others."""
        missing = self._missing()
        return sum(not task.worth for task in missing), math.fsum(task.worth for task in missing)

    def shed(self, order: Sequence[int]) -> bool:
        """Give these robots trips, with other charges or fewer jobs where need be. False if none helps.

        Once that has had its share of the time, a robot that finds no trip sheds a job without evicting.
        """
        table = self._table
        budget = table.traffic.budget
        hurry_at = (1 - _SHARE_FOR_SHEDDING) * budget.left
        untried = set(order)
        while True:
            is_hurried = budget.left < hurry_at
            waiting = [robot for robot in order if robot not in table.trips]
            if not (stuck := self._plan(waiting, 1 if is_hurried else _FAILURES)):
                break
            candidates = [] if is_hurried else sorted(stuck & untried)
            untried -= stuck
            if not any(self._charge_otherwise(robot, stuck) for robot in candidates):
                if not self._shed_a_job(stuck):
                    return False
                untried |= stuck
        self._offer_if_whole()
        return True

    def recreate(self, jobs: Iterable[Task] | None = None) -> None:
        """Insert each of these jobs, or of all that are missing, if it fits. The worthiest go first."""
        for task in sorted(self._missing() if jobs is None else jobs, key=_importance, reverse=True):
            if self._insert(task):
                self._offer_if_whole()

    def make_room(self, forgone: float, patience: int) -> None:
        """Ruin around missing jobs, until no more than this worth is missing or so many rounds fail."""
        idle = 0
        while (before := self.shortfall) > (0, forgone * (1 + _ROUNDING)) and idle < patience:
            missing = self._missing()
            required = [task for task in missing if not task.worth]
            optional = [task for task in missing if task.worth]
            optional = self._rng.sample(optional, min(len(optional), _OPTIONAL_JOBS_A_ROUND))
            first = self._rng.choice(required or optional)
            self._ruin_and_recreate(first, required + optional, lambda: self.shortfall)
            idle = 0 if self.shortfall < before else idle + 1

    def shorten(self, patience: int) -> None:
        """Ruin around the jobs that cost the most to do, until so many rounds in a row gain nothing."""
        idle = 0
        while idle < patience and (detours := self._detours()):
            before = self._rank()
            (first,) = self._rng.choices(list(detours), [detour**2 for detour in detours.values()])
            self._ruin_and_recreate(first, [], self._rank)
            idle = 0 if self._rank() < before else idle + 1

    def _ruin_and_recreate(self, first: Task, others: list[Task], rank: Callable[[], tuple]) -> None:
        """Take out jobs near one, and insert that one, them and the others. A worse result is undone."""
        table = self._table
        trips, itineraries = dict(table.trips), list(table.itineraries)
        before = rank()
        missing = self._missing()
        for robot in range(table.count):
            if first in self._jobs_of(robot):
                self._replan(robot, self._without(robot, first))
        self._ruin(first)
        wanted = [task for task in self._missing() if task is first or task in others or task not in missing]
        self._rng.shuffle(wanted)
        self.recreate(task for task in wanted if task is first)
        self.recreate(task for task in wanted if task is not first)
        if rank() > before:
            table.restore(trips, itineraries)

    def _rank(self) -> tuple[float, ...]:
        trips = self._table.trips.values()
        makespan = max(trip.finish for trip in trips) if self._problem.timed else 0.0
        totals = *self.shortfall, makespan, math.fsum(trip.distance for trip in trips)
        return tuple(float(f"{total:.11g}") for total in totals)

    def _detours(self) -> dict[Task, float]:
        """Estimate the distance that each job adds to its robot's route, where it adds any."""
        detours = {}
        for robot, reviser in enumerate(self._revisers):
            self._table.traffic.budget.require_time()
            activities = self._table.itineraries[robot].activities
            whole = reviser.estimate(activities).distance
            for task in self._jobs_of(robot):
                detours[task] = whole - reviser.estimate([a for a in activities if a.task != task]).distance
        return {task: detour for task, detour in detours.items() if detour > 0}

    def _jobs_of(self, robot: int) -> list[Task]:
        activities = self._table.itineraries[robot].activities
        return [task for task, stage, _ in activities if task.job is not None and stage == 0]

    def _missing(self) -> list[Task]:
        done = {task.job for robot in range(self._table.count) for task in self._jobs_of(robot)}
        return [task for task in self._jobs if task.job not in done]

    def _offer_if_whole(self) -> None:
        if not self.shortfall[0]:
            self._offer(self._table)

    def _plan(self, robots: list[int], most_failures: int) -> set[int]:
        timed = self._problem.timed
        return plan_in_order(self._table, robots, minimize_time=timed, most_failures=most_failures)

    def _charge_otherwise(self, robot: int, stuck: set[int]) -> bool:
        """Find trips for the stuck robots, by giving one of them a charge more, less or elsewhere."""
        if not self._problem.robots[robot].battery:
            return False
        before = self._table.itineraries[robot].activities
        others = [each for each in self._revisers[robot].with_charges(before) if each != before]
        is_late = bool(others) and any(self._first_late(each) is not None for each in stuck)
        more = [each for each in others if len(each) > len(before) and not is_late]
        as_many = [each for each in others if len(each) <= len(before)]
        choices = more[:_CHARGINGS_TRIED] + as_many[:_CHARGINGS_TRIED]
        return any(self._replan(robot, activities, stuck) for activities in choices)

    def _shed_a_job(self, stuck: set[int]) -> bool:
        """Take away the least worthy job that may be to blame: a stuck robot's, or else one in its way."""
        table = self._table
        in_the_way = {other for robot in stuck for other in table.conflicting(robot, table.alone(robot))}
        for robots in stuck, in_the_way, range(table.count):
            if suspects := [(robot, task) for robot in sorted(robots) for task in self._suspects(robot)]:
                robot, task = min(suspects, key=lambda suspect: _importance(suspect[1]))
                if robot in table.trips:
                    table.remove(robot)
                table.assign(robot, self._revisers[robot].itinerary(self._without(robot, task)))
                return True
        return False

    def _suspects(self, robot: int) -> list[Task]:
        """List a robot's jobs from the last, or from the first that is late if it has no trip."""
        late = self._first_late(robot) if self._jobs_of(robot) else None
        blamed = self._table.itineraries[robot].activities[: None if late is None else late + 1]
        jobs = [activity.task for activity in reversed(blamed) if activity.task.job is not None]
        return jobs or self._jobs_of(robot)

    def _first_late(self, robot: int) -> int | None:
        """Find the first activity that a robot without a trip cannot make in time, or at all."""
        table = self._table
        itinerary = table.itineraries[robot]
        if robot in table.trips:
            return None
        if trip := table.overrunning(robot):
            return first_late(itinerary, timetable(table.traffic, robot, trip, itinerary))
        return first_late(itinerary, self._revisers[robot].estimate(itinerary.activities))

    def _without(self, robot: int, task: Task) -> list[Activity]:
        """Give a robot's activities without a job, and without any loads that then do not fit."""
        activities = [each for each in self._table.itineraries[robot].activities if each.task != task]
        reviser = self._revisers[robot]
        stays_aboard = task.stops[0].load_change < 0
        while stays_aboard and not reviser.estimate(activities, with_battery=False).feasible:
            if not (loads := [each.task for each in activities if each.task.carries]):
                break
            activities = [each for each in activities if each.task != loads[-1]]
        return next(iter(reviser.with_charges(activities)), activities)

    def _insert(self, task: Task) -> bool:
        """Add a job in the cheapest of a few places for which trips are found."""
        table = self._table
        makespan = max(trip.finish for trip in table.trips.values())
        places = []
        for robot, reviser in enumerate(self._revisers):
            if self._problem.may_do(robot, task):
                table.traffic.budget.require_time()
                activities = table.itineraries[robot].activities
                distance = reviser.estimate(activities).distance
                own = [
                    (
                        max(makespan, stats.duration) * self._problem.timed,
                        stats.distance - distance,
                        robot,
                        new,
                    )
                    for stats, new in reviser.insertions(activities, task)
                ]
                places += sorted(own, key=lambda place: place[:2])[:_PLACES_A_ROBOT]
        tried = 0
        for *_, robot, activities in sorted(places, key=lambda place: place[:2]):
            choices = self._revisers[robot].with_charges(activities)
            with_more = [each for each in choices if len(each) > len(choices[0])]
            if any(self._replan(robot, each) for each in choices[:1] + with_more[:1]):
                return True
            if (tried := tried + bool(choices)) == _PLACES_TRIED:
                break
        return False

    def _ruin(self, wanted: Task) -> None:
        """Take out a few jobs, mostly of robots that could do the wanted one and near it in time."""
        weights: dict[tuple[int, Task], float] = {}
        for robot, trip in self._table.trips.items():
            activities = self._table.itineraries[robot].activities
            scale = 1 + trip.finish / (1 + len(activities))
            for activity, time in zip(activities, trip.served.tolist() or [0.0] * len(activities)):
                if activity.task.job is not None:
                    apart = min(max(stop.earliest - time, time - stop.latest, 0) for stop in wanted.stops)
                    weight = (1 + 2 * self._problem.may_do(robot, wanted)) / (1 + apart / scale) ** 2
                    weights[robot, activity.task] = max(weight, weights.get((robot, activity.task), 0))
        count = self._rng.randint(1, _MOST_RUINED)
        drawn = self._rng.choices(list(weights), list(weights.values()), k=count) if weights else []
        for robot, task in dict.fromkeys(drawn):
            self._replan(robot, self._without(robot, task))

    def _replan(self, robot: int, activities: list[Activity], others: Iterable[int] = ()) -> bool:
        """Give a robot these activities, if trips are found for it, these others and any that they evict."""
        table = self._table
        trips, itineraries = dict(table.trips), list(table.itineraries)
        if robot in trips:
            table.remove(robot)
        table.assign(robot, self._revisers[robot].itinerary(activities))
        waiting = [robot, *sorted(set(others) - {robot} - trips.keys())]
        if table.alone(robot) and not self._plan(waiting, _FAILURES):
            return True
        table.restore(trips, itineraries)
        return False


def _importance(task: Task) -> float:
    return task.worth or math.inf
