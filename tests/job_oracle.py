"""Brute force for jobs, order and time: all that each robot can do, cell by cell, in every combination."""

import heapq
import itertools
import math
import operator

from tests.oracle import CHAINS, Oracle, holds, place


def atoms(mission):
    if mission[0] in ("and", "or"):
        return [atom for part in mission[1] for atom in atoms(part)]
    return atoms(mission[1]) if mission[0] == "not" else [mission]


class JobOracle(Oracle):
    """`at` gives the robots that are away from home, and `limits` the top speed of some moves."""

    def __init__(self, site, at=None, limits=None, **options):
        super().__init__({**site, "robots": site["robots"] | (at or {})}, named=True, **options)
        self.homes = {robot: place(spec) for robot, spec in site["robots"].items()}
        vehicles = {robot: spec if isinstance(spec, dict) else {} for robot, spec in site["robots"].items()}
        self.speed = {robot: vehicle.get("speed", 1) for robot, vehicle in vehicles.items()}
        self.capacity = {robot: vehicle.get("capacity", 1) for robot, vehicle in vehicles.items()}
        self.limits = limits or {}
        self.dwell = {name: region.get("dwell", 0) for name, region in site["regions"].items()}

    def search(self):
        """Chains differ from one mission to the next, so nothing is searched beforehand."""

    def best(self, mission):
        """For each objective, the best (makespan, distance), or None."""
        options = [self.days(robot, mission) for robot in self.robots]
        soonest = shortest = math.inf, math.inf
        for days in itertools.product(*options):
            durations, costs, seen, ends, jobs = zip(*days)
            score = round(max(durations), 10), sum(costs)
            if score < soonest or score[1] < shortest[1]:
                visited = dict(zip(self.robots, map(operator.or_, seen, jobs)))
                once = sum(map(len, jobs)) == len(frozenset().union(*jobs))
                if once and holds(mission, visited, dict(zip(self.robots, ends))):
                    soonest, shortest = min(soonest, score), min(shortest, score, key=lambda s: s[1])
        return (
            {"time": soonest, "distance": shortest}
            if soonest[0] < math.inf
            else {"time": None, "distance": None}
        )

    def seconds(self, robot, here, there):
        speed = min(self.speed[robot], self.limits.get((here, there), math.inf))
        return self.moves[here].get(there, math.inf) / speed

    def days(self, robot, mission):
        """Each (duration, distance, what it passed, where it ends, its jobs) that no other beats in both."""
        mine = [atom for atom in atoms(mission) if atom[0] in ("park", "home") or atom[2] in (None, robot)]
        chains = [atom for atom in mine if atom[0] in CHAINS]
        watched = {mark + atom[1] for atom in mine if atom[0] in ("visit", "avoid") for mark in ("", "~")}
        ending = {name for atom in mine if atom[0] == "park" for name in atom[1]}
        ending |= {"@" if atom[0] == "home" else atom[1] for atom in mine if atom[0] in ("home", "end")}
        start, order = self.starts[self.robots.index(robot)], itertools.count()
        queue, done, days = [(0, 0, 0, start, self.labels[start] & watched, (0,) * len(chains))], {}, {}
        while queue:
            cost, time, _, here, seen, progress = heapq.heappop(queue)
            if time >= done.get((here, seen, progress), math.inf):
                continue
            done[here, seen, progress] = time if self.limits else 0
            if all(made in (0, len(chain[1])) for chain, made in zip(chains, progress)):
                whole = frozenset(chain for chain, made in zip(chains, progress) if made)
                jobs = frozenset(chain for chain in whole if chain[0] != "then")
                day = seen | whole - jobs, self.end_marks(robot, here) & ending, jobs
                duration = time + sum(self.dwell[region] for job in jobs for region in job[1])
                if all(duration < other[0] - 1e-12 for other in days.setdefault(day, [])):
                    days[day].append((duration, cost, *day))
            load = sum(chain[0] == "carry" and made == 1 for chain, made in zip(chains, progress))
            for i, ((kind, regions, *_), made) in enumerate(zip(chains, progress)):
                full = kind == "carry" and made == 0 and load == self.capacity[robot]
                if made < len(regions) and regions[made] in self.labels[here] and not full:
                    stopped = (*progress[:i], made + 1, *progress[i + 1 :])
                    heapq.heappush(queue, (cost, time, next(order), here, seen, stopped))
            for there, step in self.moves[here].items():
                marks = seen | (self.labels[there] | self.touched[here, there]) & watched
                if (later := time + self.seconds(robot, here, there)) < done.get(
                    (there, marks, progress), math.inf
                ):
                    heapq.heappush(queue, (cost + step, later, next(order), there, marks, progress))
        return list(itertools.chain(*days.values()))

    def end_marks(self, robot, position):
        return self.labels[position] | ({"@"} if position == self.homes[robot] else set())

    def fault(self, mission, plan, best):
        """What is wrong with a plan, given `best` for its objective. A `feasible` one needs a true bound."""
        if best is None or not plan.robots:
            return None if best is None and plan.status == "infeasible" else f"{plan.status}, against {best}"
        timed = plan.minimize == "time"
        if plan.lower_bound > best[not timed] * (1 + 1e-9):
            return f"the bound {plan.lower_bound} is above the optimum {best}"
        found = zip((plan.cost, plan.makespan), best[::-1][: 1 + timed])
        if plan.status == "optimal" and not all(math.isclose(*pair, rel_tol=1e-9) for pair in found):
            return f"optimal at {plan.makespan}, {plan.cost}, but the optimum is {best}"
        return self.route_fault(mission, plan)

    def route_fault(self, mission, plan):
        jobs = {atom[3]: atom for atom in atoms(mission) if atom[0] in ("work", "carry")}
        visited, ends, total = {}, {}, 0
        for (robot, route), start in zip(plan.robots.items(), self.starts):
            steps = list(itertools.pairwise(route.path))
            cost = sum(self.moves[a].get(b, math.inf) for a, b in steps)
            driving = sum(self.seconds(robot, *step) for step in steps)
            duration = driving + sum(self.dwell[stop.region] for stop in route.stops)
            waited = route.schedule and route.duration > duration
            if route.path[0] != start or not (waited or math.isclose(duration, route.duration)):
                return f"{robot}'s path or duration is wrong"
            if fault := self.stop_fault(robot, route, jobs):
                return f"{robot} {fault}"
            visited[robot] = {jobs[stop.job] for stop in route.stops}.union(
                *map(self.labels.get, route.path),
                *map(self.touched.get, steps),
                (atom for atom in atoms(mission) if atom[0] == "then" and self.passes(robot, route, atom)),
            )
            ends[robot], total = self.end_marks(robot, route.path[-1]), total + cost
        if not math.isclose(total, plan.cost):
            return "the paths do not cost what the plan says"
        return None if holds(mission, visited, ends) else "the routes do not satisfy the mission"

    def stop_fault(self, robot, route, jobs):
        if any(a.step > b.step for a, b in itertools.pairwise(route.stops)):
            return "has its stops out of order"
        if any(stop.region not in self.labels[route.path[stop.step]] for stop in route.stops):
            return "stops outside a region"
        for number in {stop.job for stop in route.stops}:
            _, regions, owner, _ = jobs[number]
            if owner not in (None, robot) or regions != tuple(
                s.region for s in route.stops if s.job == number
            ):
                return f"does not do job {number} as written"
        loads = itertools.accumulate({"pick": 1, "drop": -1, "work": 0}[s.action] for s in route.stops)
        return "is overloaded" if max(loads, default=0) > self.capacity[robot] else None

    def passes(self, robot, route, chain):
        ahead = list(chain[1])
        for position in route.path:
            while ahead and ahead[0] in self.labels[position]:
                ahead.pop(0)
        return chain[2] in (None, robot) and not ahead
