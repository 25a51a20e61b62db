"""Robots that obey nothing but their waits, at random speeds and with random stalls."""

import itertools
import random
from collections import defaultdict

import numpy as np

from tamp_graph import Planner
from tests.oracle import collides


def drive(plan, rng):
    """[robot][step]: when it arrives and when it leaves. None if the robots deadlock."""
    arrived = {robot: [0.0] for robot in plan.robots}
    left = {robot: [] for robot in plan.robots}
    waits = defaultdict(list)
    for robot, route in plan.robots.items():
        for wait in route.waits:
            waits[robot, wait.step].append(wait)
    paces = {robot: 10 ** rng.uniform(-2, 2) for robot in plan.robots}
    moved = True
    while moved:
        moved = False
        for robot, route in plan.robots.items():
            for step in range(len(left[robot]), len(route.path) - 1):
                if any(len(arrived[wait.robot]) <= wait.reached for wait in waits[robot, step]):
                    break
                free = max([arrived[robot][step], *(arrived[w.robot][w.reached] for w in waits[robot, step])])
                left[robot].append(free + (rng.random() < 0.05) * rng.expovariate(0.01))
                crawl = 100 if rng.random() < 0.03 else 1
                arrived[robot].append(left[robot][-1] + paces[robot] * crawl * rng.uniform(0.2, 2))
                moved = True
    if any(len(arrived[robot]) < len(route.path) for robot, route in plan.robots.items()):
        return None
    return {robot: np.column_stack([arrived[robot], [*left[robot], 1e12]]) for robot in plan.robots}


class Course:
    """A plan on its map, to be driven many times."""

    def __init__(self, site, plan):
        self.map, self.plan = site.map, plan
        self.nodes = {robot: list(map(site.map.locate, route.path)) for robot, route in plan.robots.items()}
        self.points = {robot: site.map.coordinates(nodes) @ (1, 1j) for robot, nodes in self.nodes.items()}
        floors = getattr(site.map, "floors", None) or [""] * site.map.size
        numbers = {floor: 1 << number for number, floor in enumerate(set(floors))}
        self.floors = {
            robot: np.array([numbers[floors[n]] for n in own]) for robot, own in self.nodes.items()
        }

    def fault(self, rng):
        """What went wrong in one run, or None."""
        run = drive(self.plan, rng)
        if run is None:
            return "deadlock"
        for what, stays in self.stays(run).items():
            for (_, until, robot), (since, _, other) in itertools.combinations(sorted(stays), 2):
                if robot != other and since < until:
                    return f"{robot} and {other} share {what}"
        for one, other in itertools.combinations(run, 2) if self.map.radius else ():
            if (gap := self.closest(run, one, other)) < 2 * self.map.radius - 1e-5:
                return f"{one} and {other} come within {gap}"
        return None

    def stays(self, run):
        """A node or a group is in use from setting out for it until the arrival beyond it."""
        stays, (tails, heads, _) = defaultdict(list), self.map.arcs
        groups = defaultdict(list)
        for name, nodes, arcs in self.map.groups:
            for member in (*nodes.tolist(), *zip(tails[arcs].tolist(), heads[arcs].tolist())):
                groups[member].append(name)
        for robot, nodes in self.nodes.items():
            arrives, leaves = run[robot].T.tolist()
            for node, since, until in zip(nodes, [-1, *leaves], [*arrives[1:], np.inf]):
                for what in (node, *groups[node]):
                    stays[what].append((since, until, robot))
            for lane, since, until in zip(itertools.pairwise(nodes), leaves, arrives[1:]):
                crossing = [("the middle", sum(lane))] * self.is_diagonal(*lane)
                for what in (*groups[lane], *crossing):
                    stays[what].append((since, until, robot))
        return stays

    def is_diagonal(self, here, there):
        width = getattr(self.map, "width", 0)
        return bool(width) and here % width != there % width and here // width != there // width

    def closest(self, run, *pair):
        """Between two events both move in straight lines, so the least gap can be worked out."""
        times = np.union1d(*(run[robot] for robot in pair))
        one, other = (np.interp(times, run[robot].ravel(), self.points[robot].repeat(2)) for robot in pair)
        floors = []
        for robot in pair:
            events = np.searchsorted(run[robot].ravel(), times[:-1], "right") - 1
            floors.append(self.floors[robot][events // 2] | self.floors[robot][(events + 1) // 2])
        gaps, changes = (one - other)[:-1], np.diff(one - other)
        shares = np.clip(-(gaps * changes.conj()).real / np.maximum(abs(changes) ** 2, 1e-300), 0, 1)
        return abs(gaps + shares * changes)[floors[0] & floors[1] > 0].min(initial=np.inf)


def assert_drivable(site, plan):
    for route in plan.robots.values():
        assert [position for position, _ in itertools.groupby(route.schedule)] == route.path
    ticks = list(zip(*(route.schedule for route in plan.robots.values()), strict=True))
    assert len(set(ticks[0])) == len(ticks[0])
    for before, after in itertools.pairwise(ticks):
        assert before != after
        assert not collides(before, after)
    course = Course(site, plan)
    assert [course.fault(random.Random(run)) for run in range(3)] == [None] * 3


def planned(site, mission, **options):
    plan = Planner(site).plan(mission, collision_free=True, solver="direct", **options)
    if plan.robots:
        assert_drivable(site, plan)
    return plan
