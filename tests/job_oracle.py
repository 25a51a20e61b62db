"""Brute force for jobs and their rules: all that each robot can do, node by node, in every combination.

To ask about a changed mission, pass `best` or `soonest` what `with_options`, `alone` or `changed` return.
"""

import heapq
import itertools
import math
from typing import NamedTuple

from tests.oracle import CHAINS, HALTED, JOBS, Oracle, cells_of, holds, options_of, place

ROUNDING = 3e-10


def atoms(mission):
    if mission[0] in ("and", "or"):
        return [atom for part in mission[1] for atom in atoms(part)]
    return atoms(mission[1]) if mission[0] == "not" else [mission]


def jobs_in(mission):
    return {atom[3]: atom for atom in atoms(mission) if atom[0] in JOBS}


def changed(mission, change):
    """The mission with `change(atom)` in place of each atom. `("and", [])` is true."""
    if mission[0] in ("and", "or"):
        return mission[0], [changed(part, change) for part in mission[1]]
    return ("not", changed(mission[1], change)) if mission[0] == "not" else change(mission)


def with_options(mission, number, **options):
    """The mission with some options of one job changed. `by=None` lifts its deadline."""
    job = jobs_in(mission)[number]
    other = (*job[:4], options_of(job)._replace(**options))
    return changed(mission, lambda atom: other if atom == job else atom)


def alone(mission, number):
    """A mission of just this job, which may not be left out."""
    return with_options(jobs_in(mission)[number], number, worth=None)


def exceeds(value, limit):
    return value > limit + ROUNDING * abs(limit)


def window(job, stage):
    """When one of a job's stops may start, and when it must be finished."""
    options = options_of(job)
    is_first = stage == 0
    is_last = stage == len(job[1]) - 1
    opens = [time for time, binds in ((options.after, is_first), (options.drop_after, is_last)) if binds]
    closes = [time for time, binds in ((options.pick_by, is_first), (options.by, is_last)) if binds]
    return (
        max((time for time in opens if time is not None), default=0),
        min((time for time in closes if time is not None), default=math.inf),
    )


def load_of(progress):
    """What a robot has aboard, given pairs of a chain of its own and the number of its stops made."""
    return sum(
        options_of(job).size for job, made in progress if (job[0], made) in (("carry", 1), ("drop", 0))
    )


def worth_of(jobs):
    return round(sum(options_of(job).worth or 0 for job in jobs), 9)


def finish_by(mission):
    return min((atom[1] for atom in atoms(mission) if atom[0] == "finish_by"), default=math.inf)


class Robot(NamedTuple):
    """A robot as a site's description gives it. With no battery, its range has no end."""

    speed: float = 1
    capacity: int = 1
    skills: tuple = ()
    range: float = math.inf
    charge_time: float = 0
    reserve: float = 0

    @staticmethod
    def of(spec):
        spec = spec if isinstance(spec, dict) else {}
        own = {key: spec[key] for key in ("speed", "capacity", "skills") if key in spec}
        return Robot(**own, **spec.get("battery", {}))


class Day(NamedTuple):
    """One thing that one robot can do."""

    duration: float
    distance: float
    seen: frozenset
    """The regions and chains that it passed, of those that the mission speaks of."""
    end: frozenset
    jobs: frozenset
    finished: float | None
    """When it finished the stop that is being timed, if it made that."""


class Best(NamedTuple):
    """The best plan for one objective, which has the most worth."""

    makespan: float
    distance: float
    worth: float
    least: dict
    """For each worth that a plan can have, the least makespan or distance of those that have it."""


class JobOracle(Oracle):
    """`at` gives the robots that are away from home, `limits` the top speed of some moves, `halt` the robots
    that are out of service, and `charge` the charges at the start."""

    def __init__(self, site, at=None, limits=None, halt=(), charge=None, blocked=(), **options):
        self.homes = {robot: place(spec) for robot, spec in site["robots"].items()}
        starts = self.homes | {robot: place(position) for robot, position in (at or {}).items()}
        self.halted = set(halt)
        blocked = {*blocked, *self.obstructed(starts)}
        super().__init__({**site, "robots": starts}, named=True, blocked=blocked, **options)
        regions = site["regions"]
        for here in map(starts.get, halt):
            self.labels[here] = frozenset(name for name in regions if here in cells_of(regions[name]))
        self.vehicles = {robot: Robot.of(spec) for robot, spec in site["robots"].items()}
        self.charges = dict.fromkeys(starts, 1) | (charge or {})
        self.limits = limits or {}
        self.dwell = {name: region.get("dwell", 0) for name, region in regions.items()}
        self.chargers = {name for name, region in regions.items() if region.get("charger")}
        self.poses = {name: place(region["pose"]) for name, region in regions.items() if "pose" in region}

    def obstructed(self, starts):
        """Where halted robots stand, unless one in service stands there too or both have it as their home."""
        working = starts.keys() - self.halted
        depots = set(map(self.homes.get, self.halted)) & set(map(self.homes.get, working))
        return set(map(starts.get, self.halted)) - set(map(starts.get, working)) - depots

    def search(self):
        """Chains differ from one mission to the next, so nothing is searched beforehand."""

    def best(self, mission):
        """For each objective, the `Best`, or None."""
        scores = {}
        for days in self.plans(mission):
            worth = worth_of(job for day in days for job in day.jobs)
            makespan = round(max(day.duration for day in days), 10)
            scores.setdefault(worth, []).append((makespan, sum(day.distance for day in days)))
        if not scores:
            return {"time": None, "distance": None}
        most = max(scores)
        soonest = {worth: min(makespan for makespan, _ in own) for worth, own in scores.items()}
        shortest = {worth: min(distance for _, distance in own) for worth, own in scores.items()}
        return {
            "time": Best(*min(scores[most]), most, soonest),
            "distance": Best(*min(scores[most], key=lambda score: score[1]), most, shortest),
        }

    def soonest(self, mission, number, stage=-1):
        """The soonest that any plan finishes a stop of this job, by default its last, or None."""
        job = jobs_in(mission)[number]
        plans = self.plans(mission, (job, stage % len(job[1])))
        return min((day.finished for days in plans for day in days if day.finished is not None), default=None)

    def plans(self, mission, timed=None):
        """Yield a `Day` for each robot, in every way that satisfies the mission and does no job twice."""
        choices = [self.days(robot, mission, timed) for robot in self.robots]
        for job_sets in itertools.product(*choices):
            if sum(map(len, job_sets)) == len(frozenset().union(*job_sets)):
                kinds = (choice[jobs].values() for choice, jobs in zip(choices, job_sets))
                for alike in itertools.product(*kinds):
                    visited = {robot: day.seen | day.jobs for robot, (day, *_) in zip(self.robots, alike)}
                    if holds(
                        mission, visited, {robot: day.end for robot, (day, *_) in zip(self.robots, alike)}
                    ):
                        yield from itertools.product(*alike)

    def days(self, robot, mission, timed=None):
        """By jobs, then by all else that it does, each `Day` that no other beats in time and distance.

        A label is dropped only if another at the same state is as short, as soon and as well charged.
        """
        mine = [atom for atom in atoms(mission) if len(atom) == 2 or atom[2] in (None, robot)]
        chains = [atom for atom in mine if atom[0] in CHAINS]
        watched = {mark + atom[1] for atom in mine if atom[0] in ("visit", "avoid") for mark in ("", "~")}
        ending = {name for atom in mine if atom[0] == "park" for name in atom[1]} | {HALTED}
        ending |= {"@" if atom[0] == "home" else atom[1] for atom in mine if atom[0] in ("home", "end")}
        vehicle = self.vehicles[robot]
        limit = finish_by(mission)
        stops_at = Memo(lambda key: list(self.stops(robot, chains, *key)))
        moves_from = Memo(lambda here: list(self.exits(robot, here, watched)))
        whole_after = Memo(lambda progress: whole_chains(chains, progress))
        order = itertools.count()
        queue = []
        labels = {}
        days = {}

        def is_beaten(time, charge, state):
            for sooner, fuller in labels.get(state, ()):
                if sooner <= time + 1e-12 and fuller >= charge - 1e-14:
                    return True
            return False

        def reach(cost, time, charge, state):
            if not is_beaten(time, charge, state) and not exceeds(time, limit):
                heapq.heappush(queue, (cost, time, next(order), charge, state))

        start = self.starts[self.robots.index(robot)]
        reach(0, 0, self.charges[robot], (start, self.labels[start] & watched, (0,) * len(chains), None))
        while queue:
            cost, time, _, charge, state = heapq.heappop(queue)
            if is_beaten(time, charge, state):
                continue
            labels.setdefault(state, []).append((time, charge))
            here, seen, progress, finished = state
            if whole := whole_after[progress]:
                passed, jobs = whole
                kind = seen | passed, self.end_marks(robot, here) & ending, jobs, finished
                alike = days.setdefault(jobs, {}).setdefault(kind, [])
                if not alike or time < alike[-1].duration - 1e-12:
                    alike.append(Day(time, cost, *kind))
            for stop, opens, dwell, closes, further in stops_at[here, progress]:
                if not exceeds(over := max(time, opens) + dwell, closes):
                    reach(cost, over, charge, (here, seen, further, over if stop == timed else finished))
            if charge < 1 and any(self.may_stop(robot, charger, here) for charger in self.chargers):
                reach(cost, time + (1 - charge) * vehicle.charge_time, 1, state)
            for there, step, seconds, marks in moves_from[here]:
                if (left := charge - step / vehicle.range) >= vehicle.reserve - ROUNDING:
                    reach(cost + step, time + seconds, left, (there, seen | marks, progress, finished))
        return days

    def stops(self, robot, chains, here, progress):
        """Yield each stop that a robot may make where it is, with its times and the progress after it."""
        vehicle = self.vehicles[robot]
        for index, (chain, made) in enumerate(zip(chains, progress)):
            if made == len(chain[1]) or (region := chain[1][made]) not in self.labels[here]:
                continue
            further = (*progress[:index], made + 1, *progress[index + 1 :])
            if chain[0] == "then":
                yield (chain, made), 0, 0, math.inf, further
                continue
            has_room = not exceeds(load_of(zip(chains, further)), vehicle.capacity)
            if has_room and self.may_do(robot, chain) and self.may_stop(robot, region, here):
                opens, closes = window(chain, made)
                yield (chain, made), opens, self.dwell[region], closes, further

    def exits(self, robot, here, watched):
        """Yield each move that a robot may make, with its cost, its seconds and the regions that it meets."""
        for there, cost in () if robot in self.halted else self.moves[here].items():
            marks = (self.labels[there] | self.touched[here, there]) & watched
            yield there, cost, self.seconds(robot, here, there), marks

    def may_do(self, robot, job):
        return job[2] in (None, robot) and set(options_of(job).needs) <= set(self.vehicles[robot].skills)

    def may_stop(self, robot, region, here):
        is_placed = region in self.labels[here] and self.poses.get(region, here) == here
        return is_placed and robot not in self.halted

    def seconds(self, robot, here, there):
        speed = min(self.vehicles[robot].speed, self.limits.get((here, there), math.inf))
        return self.moves[here][there] / speed

    def end_marks(self, robot, position):
        if robot in self.halted:
            return self.labels[position] | {"@", HALTED}
        return self.labels[position] | ({"@"} if position == self.homes[robot] else set())

    def fault(self, mission, plan, best):
        """What is wrong with a plan, given `best` for its objective. A `feasible` one needs true bounds."""
        if best is None or not plan.robots:
            return None if best is None and plan.status == "infeasible" else f"{plan.status}, against {best}"
        if fault := self.route_fault(mission, plan):
            return fault
        worth = round(plan.worth or 0, 9)
        if (plan.worth_bound or 0) < best.worth * (1 - 1e-9):
            return f"the worth bound {plan.worth_bound} is under the optimum {best}"
        least = min((least for other, least in best.least.items() if other >= worth), default=-math.inf)
        if plan.lower_bound > least * (1 + 1e-9):
            return f"the bound {plan.lower_bound} at a worth of {worth} is above the optimum {best}"
        if plan.status == "optimal" and not is_best(plan, best):
            return (
                f"optimal at {plan.makespan}, {plan.cost} and a worth of {worth}, but the optimum is {best}"
            )
        return None

    def route_fault(self, mission, plan):
        """What is wrong with a plan's routes, or with what it says of them."""
        jobs = jobs_in(mission)
        visited = {}
        ends = {}
        done = []
        for (robot, route), start in zip(plan.robots.items(), self.starts):
            if route.path[0] != start or (robot in self.halted and len(route.path) > 1):
                return f"{robot} is not where it stands"
            if fault := self.stop_fault(robot, route, jobs) or self.replay_fault(robot, route, jobs):
                return f"{robot} {fault}"
            own = {jobs[stop.job] for stop in route.stops if stop.action != "charge"}
            visited[robot] = own.union(
                *map(self.labels.get, route.path),
                *map(self.touched.get, itertools.pairwise(route.path)),
                (atom for atom in atoms(mission) if atom[0] == "then" and self.passes(robot, route, atom)),
            )
            ends[robot] = self.end_marks(robot, route.path[-1])
            done += own
        routes = plan.robots.values()
        if len(done) > len(set(done)):
            return "a job is done twice"
        if not math.isclose(sum(route.cost for route in routes), plan.cost):
            return "the paths do not cost what the plan says"
        if plan.makespan != max(route.duration for route in routes):
            return "the makespan is not the longest duration"
        if exceeds(plan.makespan, finish_by(mission)) or not holds(mission, visited, ends):
            return "the routes do not satisfy the mission"
        return worth_fault(plan, jobs, done) or charger_fault(plan)

    def stop_fault(self, robot, route, jobs):
        """What is wrong with the order and places of a route's stops."""
        if any(a.step > b.step for a, b in itertools.pairwise(route.stops)):
            return "has its stops out of order"
        if not all(self.may_stop(robot, stop.region, route.path[stop.step]) for stop in route.stops):
            return "stops where it may not"
        for stop in route.stops:
            may_charge = stop.region in self.chargers and self.vehicles[robot].range < math.inf
            if stop.action == "charge" and not (may_charge and stop.job is None):
                return "charges where it may not"
        for number in {stop.job for stop in route.stops if stop.action != "charge"}:
            kind, regions, *_ = job = jobs[number]
            actions = ("pick", "drop") if kind == "carry" else (kind,) * len(regions)
            due = [(action, region, options_of(job).id) for action, region in zip(actions, regions)]
            made = [(stop.action, stop.region, stop.id) for stop in route.stops if stop.job == number]
            if not self.may_do(robot, job) or made != due:
                return f"does not do job {number} as written"
        return None

    def replay_fault(self, robot, route, jobs):
        """Drive a route, and tell what limit it breaks or what it misstates. Its `times` may be late."""
        vehicle = self.vehicles[robot]
        progress = {job: 0 for job in jobs.values() if job[2] in (None, robot)}
        charge = self.charges[robot]
        now = cost = 0
        for step, there in enumerate(route.path):
            if step:
                here = route.path[step - 1]
                if there not in self.moves[here]:
                    return f"cannot make its move {step}"
                cost += self.moves[here][there]
                charge -= self.moves[here][there] / vehicle.range
                now += self.seconds(robot, here, there)
                now = max(now, route.times[step]) if route.times else now
                if charge < vehicle.reserve - ROUNDING:
                    return f"is under its reserve at step {step}"
            for stop in (stop for stop in route.stops if stop.step == step):
                if stop.action == "charge":
                    opens, closes = 0, math.inf
                    seconds = (1 - charge) * vehicle.charge_time
                    charge = 1
                else:
                    opens, closes = window(jobs[stop.job], progress[jobs[stop.job]])
                    seconds = self.dwell[stop.region]
                    progress[jobs[stop.job]] += 1
                moments = now, max(now, opens), max(now, opens) + seconds
                now = moments[-1]
                if exceeds(now, closes) or exceeds(load_of(progress.items()), vehicle.capacity):
                    return f"is late or overloaded at step {step}"
                if not all(map(agree, moments, (stop.arrive, stop.start, stop.leave))):
                    return f"misstates the times of its stop at step {step}, which are {moments}"
        if not (agree(cost, route.cost) and agree(now, route.duration)):
            return f"misstates its cost or duration, which are {cost} and {now}"
        if route.charge is None if vehicle.range == math.inf else agree(charge, route.charge):
            return None
        return f"misstates its charge, which is {charge}"

    def passes(self, robot, route, chain):
        ahead = list(chain[1])
        for position in route.path:
            while ahead and ahead[0] in self.labels[position]:
                ahead.pop(0)
        return chain[2] in (None, robot) and not ahead


class Memo(dict):
    """A function's values, each worked out when it is first looked up."""

    def __init__(self, work_out):
        self.work_out = work_out

    def __missing__(self, key):
        self[key] = self.work_out(key)
        return self[key]


def whole_chains(chains, progress):
    """The ordered visits and the jobs that are finished, or None while some chain is only begun."""
    if any(0 < made < len(chain[1]) for chain, made in zip(chains, progress)):
        return None
    whole = frozenset(chain for chain, made in zip(chains, progress) if made)
    jobs = frozenset(chain for chain in whole if chain[0] in JOBS)
    return whole - jobs, jobs


def agree(value, claimed):
    return claimed is not None and math.isclose(value, claimed, rel_tol=1e-9, abs_tol=1e-9)


def is_best(plan, best):
    """Whether a plan is as good as the optimum. Under `time`, distance breaks ties."""
    is_as_soon = plan.minimize != "time" or agree(best.makespan, plan.makespan)
    return agree(best.worth, plan.worth or 0) and is_as_soon and agree(best.distance, plan.cost)


def worth_fault(plan, jobs, done):
    worthy = [job for job in jobs.values() if options_of(job).worth]
    if not worthy:
        return None if plan.worth is plan.worth_bound is plan.skipped is None else "it has a needless worth"
    left_out = sorted((job[3], options_of(job).id) for job in worthy if job not in done)
    if not agree(worth_of(done), plan.worth) or left_out != [(job.job, job.id) for job in plan.skipped]:
        return "it misstates its worth or the jobs that it skips"
    if plan.status == "optimal" and plan.worth_bound != plan.worth:
        return "it is optimal, and its worth is not its bound"
    return None


def charger_fault(plan):
    scheduled = [route for route in plan.robots.values() if route.times]
    charges = [stop for route in scheduled for stop in route.stops if stop.action == "charge"]
    for one, other in itertools.combinations(charges, 2):
        if one.region == other.region and exceeds(min(one.leave, other.leave), max(one.start, other.start)):
            return f"two robots charge in {one.region} at once"
    return None
