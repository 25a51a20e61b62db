"""These classes read published routing instances, and state each as a site and a mission.

A published window bounds the start of service, so a job's `by` is its end plus the service time.
"""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tamp_graph import Plan, Planner, Site

Point = tuple[float, float]
Spec = dict[str, Any]


class Statement(NamedTuple):
    """Holds an instance as a user would write it."""

    site: Spec
    terms: list[str]

    def plan(self, seconds: float, minimize: Any = "distance") -> Plan:
        planner = Planner(Site.from_dict(self.site))
        return planner.plan(" and ".join(self.terms), minimize=minimize, time_limit=seconds)


class Customer(NamedTuple):
    """Holds one row of an instance. The first is the depot."""

    point: Point
    demand: float = 0
    early: float = 0
    late: float = math.inf
    service: float = 0

    def window(self, opens: str = "after", closes: str = "by") -> str:
        """Write its window as two options of a job."""
        return f"{opens}={self.early}, {closes}={self.late + self.service}"


def euclidean_site(customers: Sequence[Customer], robots: int, vehicle: Mapping[str, Any]) -> Spec:
    """Make a complete graph with robots at the depot. Row i is the region ci, which may share a node."""
    points = dict.fromkeys(customer.point for customer in customers)
    nodes = {point: f"n{number}" for number, point in enumerate(points)}
    return {
        "map": {
            "edges": [(nodes[a], nodes[b], math.dist(a, b)) for a, b in itertools.combinations(nodes, 2)]
        },
        "regions": {
            f"c{row}": {"nodes": [nodes[customer.point]], "dwell": customer.service}
            for row, customer in enumerate(customers)
        },
        "robots": {f"r{number}": {"at": "n0", **vehicle} for number in range(robots)},
    }


def rows_served(plan: Plan) -> list[list[int]]:
    """List the rows at which each robot stops, in order."""
    return [[int(stop.region[1:]) for stop in route.stops] for route in plan.robots.values()]


class PickupAndDelivery(NamedTuple):
    """Holds one of Li and Lim's instances."""

    capacity: int
    customers: list[Customer]
    loads: list[tuple[int, int]]
    """The rows of each pick-up and its delivery."""

    @staticmethod
    def read(path: Path) -> "PickupAndDelivery":
        rows = np.loadtxt(path, int, skiprows=1).tolist()
        return PickupAndDelivery(
            int(path.read_text().split()[1]),
            [Customer((x, y), *rest) for _, x, y, *rest, _, _ in rows],
            [(row[0], row[-1]) for row in rows if row[-1]],
        )

    def stated(self, robots: int) -> Statement:
        jobs = [
            f"carry(c{pick}, c{drop}, size={self.customers[pick].demand}, "
            f"{self.customers[pick].window('after', 'pick_by')}, {self.customers[drop].window('drop_after')})"
            for pick, drop in self.loads
        ]
        site = euclidean_site(self.customers, robots, {"capacity": self.capacity})
        return Statement(site, [*jobs, "home", f"finish_by({self.customers[0].late})"])

    def replay(self, routes: Sequence[Sequence[int]]) -> float:
        """Give the unrounded distance of routes through these rows, or infinity if they break a rule."""
        places = {row: (robot, turn) for robot, route in enumerate(routes) for turn, row in enumerate(route)}
        if sorted(itertools.chain(*routes)) != list(range(1, len(self.customers))):
            return math.inf
        if any(
            places[pick][0] != places[drop][0] or places[pick] > places[drop] for pick, drop in self.loads
        ):
            return math.inf
        distance = 0.0
        for route in routes:
            now = load = 0.0
            for here, there in itertools.pairwise(self.customers[row] for row in (0, *route, 0)):
                leg = math.dist(here.point, there.point)
                distance += leg
                now = max(now + here.service + leg, there.early)
                load += there.demand
                if now > there.late + 1e-6 or load > self.capacity:
                    return math.inf
        return distance


class TimedTour(NamedTuple):
    """Holds one of Potvin and Bengio's instances of the travelling salesman with time windows."""

    times: np.ndarray
    """[from, to]: the service at the first, which is on the diagonal, and then the drive."""
    windows: np.ndarray

    @staticmethod
    def read(path: Path) -> "TimedTour":
        count, *numbers = map(float, path.read_text().split())
        size = int(count)
        return TimedTour(
            np.reshape(numbers[: size**2], (size, size)), np.reshape(numbers[size**2 :], (-1, 2))
        )

    def stated(self) -> Statement:
        services = self.times.diagonal().tolist()
        pairs = itertools.permutations(range(len(services)), 2)
        site = {
            "map": {"arcs": [(f"n{a}", f"n{b}", self.times.item(a, b) - services[a]) for a, b in pairs]},
            "regions": {
                f"c{row}": {"nodes": [f"n{row}"], "dwell": each} for row, each in enumerate(services)
            },
            "robots": {"r": "n0"},
        }
        (_, closing), *windows = self.windows.tolist()
        jobs = [
            f"work(c{row}, after={early}, by={late + services[row]})"
            for row, (early, late) in enumerate(windows, 1)
        ]
        return Statement(site, [*jobs, "home", f"finish_by({closing})"])

    def replay(self, tour: Iterable[int]) -> dict[str, float]:
        """Give a tour's travel time and makespan on the published matrix, or infinities if it is late.

        That matrix is rounded, and breaks the triangle inequality by up to 0.0003. A plan may gain so much by
        driving through a third node, which this takes back.
        """
        travel = now = 0.0
        for here, there in itertools.pairwise([0, *tour, 0]):
            travel += self.times[here, there]
            now = max(now + self.times[here, there], self.windows[there, 0])
            if now > self.windows[there, 1] + 1e-6:
                return {"distance": math.inf, "time": math.inf}
        return {"distance": travel, "time": now}


class ElectricTours(NamedTuple):
    """Holds one of Schneider, Stenger and Goeke's instances."""

    rows: list[Customer]
    kinds: list[str]
    """[row]: `d` for the depot, `f` for a charger, or `c` for a customer."""
    constants: dict[str, float]
    """The battery Q, capacity C, consumption r, time to charge a unit g, and speed v."""

    @staticmethod
    def read(path: Path) -> "ElectricTours":
        text = path.read_text()
        lines = [words for line in text.splitlines()[1:] if "/" not in line and (words := line.split())]
        numbers = [list(map(float, words[2:])) for words in lines]
        return ElectricTours(
            [Customer((x, y), *rest) for x, y, *rest in numbers],
            [words[1] for words in lines],
            {name: float(value) for name, value in re.findall(r"^(\w) .*/(.+)/", text, re.MULTILINE)},
        )

    @property
    def fits_one_vehicle(self) -> bool:
        """Tell whether the demands, which a mission cannot state, are too small to matter."""
        return sum(row.demand for row in self.rows) <= self.constants["C"]

    def stated(self, robots: int) -> Statement:
        energy = self.constants["Q"]
        battery = {"range": energy / self.constants["r"], "charge_time": energy * self.constants["g"]}
        site = euclidean_site(self.rows, robots, {"speed": self.constants["v"], "battery": battery})
        for region, kind in zip(site["regions"].values(), self.kinds):
            region["charger"] = kind == "f"
        jobs = [
            f"work(c{row}, {self.rows[row].window()})" for row, kind in enumerate(self.kinds) if kind == "c"
        ]
        return Statement(site, [*jobs, "home", f"finish_by({self.rows[0].late})"])


class Orienteering(NamedTuple):
    """Holds one of Chao's instances of team orienteering. Routes run from the first point to the last."""

    robots: int
    longest: float
    points: list[Point]
    scores: list[float]

    @staticmethod
    def read(path: Path) -> "Orienteering":
        _, _, _, robots, _, longest, *numbers = path.read_text().split()
        xs, ys, scores = np.array(numbers, float).reshape(-1, 3).T.tolist()
        return Orienteering(int(robots), float(longest), list(zip(xs, ys)), scores)

    def stated(self) -> Statement:
        """State it. Where the end is out of reach, all routes are unused and need not get there."""
        site = euclidean_site([Customer(point) for point in self.points], self.robots, {})
        jobs = [f"work(c{row}, worth={score})" for row, score in enumerate(self.scores) if score]
        if math.dist(self.points[0], self.points[-1]) > self.longest:
            return Statement(site, [*jobs, "finish_by(0)"])
        return Statement(site, [*jobs, f"park(c{len(self.points) - 1})", f"finish_by({self.longest})"])
