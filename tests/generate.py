"""Seeded small sites and missions, in the forms that the oracle takes."""

import itertools
import math
from dataclasses import replace

from tamp_graph import Site
from tamp_graph.maps.graph import GraphMap, Lane
from tests.job_oracle import JobOracle
from tests.oracle import Options, cells_of, moves_of, place
from tests.sites import with_radius


def random_site(rng, *, robots=3, regions=4, apart=False, name="site"):
    """Grids with walls and rooms, or graphs with one-way arcs and fractional costs. Regions may overlap."""
    while True:
        site = {"name": name, "map": random_grid(rng) if rng.random() < 0.55 else random_graph(rng)}
        free = sorted(moves_of(site))
        if len(free) > robots:
            break
    site["regions"] = {letter: random_region(rng, free) for letter in "abcdefgh"[: rng.randint(1, regions)]}
    count = rng.randint(1, robots)
    starts = rng.sample(free, count) if apart else rng.choices(free, k=count)
    site["robots"] = {f"r{number}": start for number, start in enumerate(starts, 1)}
    return site


def random_grid(rng):
    width, height = rng.choice([(7, 1), (5, 2), (3, 3), (4, 3), (4, 4)])
    walls = rng.choice([0, 0.15, 0.3])
    rows = ("".join("#" if rng.random() < walls else "." for _ in range(width)) for _ in range(height))
    return {"grid": "\n".join(rows), "moves": rng.choice([4, 4, 8])}


def random_graph(rng):
    nodes = [f"n{number}" for number in range(rng.randint(4, 9))]
    costs = rng.choice([[1], [1, 2, 3, 8], [0.1, 0.2, 0.3, 0.7, 2.5], [1, 1 + 1e-7, 2 - 1e-7, 1000.001]])

    def links(count):
        return [[*rng.choices(nodes, k=2), rng.choice(costs)] for _ in range(count)]

    return {"edges": links(rng.randint(1, len(nodes) + 2)), "arcs": links(rng.randint(0, len(nodes)))}


def random_region(rng, free):
    use = {"use": rng.choice([["visit", "end"]] * 4 + [["visit"], ["end"]])}
    some = rng.sample(free, rng.choice([1, 1, 2, min(3, len(free))]))
    if isinstance(free[0], str):
        return {"nodes": some, **use}
    if rng.random() < 0.6:
        return {"cells": some, **use}
    xs, ys = zip(*some)
    return {"rect": [min(xs), min(ys), max(xs), max(ys)], **use}


def random_mission(rng, site, *, named=False, park=False, depths=(0, 0, 1, 2)):
    """Half are conjunctions, as people write them. The rest nest freely."""
    ends = [name for name, region in site["regions"].items() if "end" in region["use"]]

    def term():
        if park and ends and rng.random() < 0.2:
            return ("park", rng.sample(ends, rng.randint(1, len(ends))))
        name = rng.choice(list(site["regions"]))
        kind = rng.choice(site["regions"][name]["use"])
        robot = rng.choice(list(site["robots"])) if named and rng.random() < 0.5 else None
        if rng.random() < 0.25:
            return ("avoid", name, robot) if kind == "visit" else ("not", (kind, name, robot))
        return (kind, name, robot)

    def formula(depth):
        if depth == 0 or rng.random() < 0.3:
            return term()
        joined = (rng.choice(["and", "or"]), [formula(depth - 1) for _ in range(rng.randint(2, 3))])
        return ("not", joined) if rng.random() < 0.2 else joined

    depth = rng.choice(depths)
    return ("and", [formula(depth) for _ in range(rng.randint(1, 4))])


def small_site(rng, **options):
    """Brute force that tracks each robot's own visits can take three robots only on few positions."""
    spec = random_site(rng, regions=3, **options)
    if len(moves_of(spec)) > 7:
        spec["robots"] = dict(list(spec["robots"].items())[:2])
    return spec


def working_site(rng, **options):
    """A small site whose regions may have a dwell, and whose robots may differ."""
    spec = random_site(rng, **options)
    for region in spec["regions"].values():
        region["dwell"] = rng.choice([0, 0, 1, 2.5, 10])
    spec["regions"]["a"]["use"] = ["visit", "end"]
    for robot, start in spec["robots"].items():
        vehicle = {"at": start, "speed": rng.choice([0.3, 1, 2]), "capacity": rng.choice([0, 1, 1, 2, 2])}
        spec["robots"][robot] = rng.choice([start, vehicle])
    return spec


def random_errands(rng, site, chains=3):
    """Up to that many chains, under `and` and `or`, among all the other terms."""
    stations = [name for name, region in site["regions"].items() if "visit" in region["use"]]
    numbers, begun = itertools.count(), itertools.count()

    def term():
        robot, draw = rng.choice([None, None, rng.choice(list(site["robots"]))]), rng.random()
        if draw < 0.1:
            return ("home", robot) if rng.random() < 0.8 else ("not", ("home", robot))
        if draw < 0.4 or next(begun) >= chains:
            return random_mission(rng, site, named=True, park=True, depths=[0, 0, 0, 1])[1][0]
        kind, length = rng.choice([("carry", 2)] * 4 + [("work", 1), ("work", 2), ("then", 2), ("then", 3)])
        regions = tuple(rng.choices(stations, k=length))
        return (kind, regions, robot) if kind == "then" else (kind, regions, robot, next(numbers))

    def formula(kind):
        if rng.random() < 0.75:
            return term()
        return (kind, [formula("and" if kind == "or" else "or") for _ in range(2)])

    return ("and", [formula("or") for _ in range(rng.randint(1, 4))])


def with_speed_limits(rng, spec):
    """A site on a graph, about half of whose arcs have a top speed, and those speeds."""
    site = Site.from_dict(spec)
    moves = moves_of(spec)
    limits = {
        (a, b): rng.choice([0.1, 0.25, 0.5, 1.5]) for a in moves for b in moves[a] if rng.random() < 0.5
    }
    lanes = [Lane(a, b, cost, limits.get((a, b), 9)) for a in moves for b, cost in moves[a].items()]
    graph = GraphMap.from_arcs(lanes, dict(zip(site.map.names, site.map.points)))
    return replace(site, map=graph), limits


class Plant:
    """A small site with chargers, poses, skills and batteries, and missions on it that mix every rule.

    Ranges and times are drawn from the map's own distances, so that many bind, and some exactly.
    `situation` has the `at`, `halt` and `charge` to plan with.
    """

    def __init__(self, rng):
        self.rng = rng
        self.spec = {"name": "plant", "map": connected_map(rng)}
        self.distances = distances_on(self.spec)
        self.free = sorted(self.distances)
        self.across = max(far for row in self.distances.values() for far in row.values() if far < math.inf)
        self.spec["regions"] = {name: self.station() for name in "abcd"[: rng.choice([2, 3, 4, 4])]}
        rng.choice(list(self.spec["regions"].values()))["charger"] = True
        robots = [f"r{number + 1}" for number in range(rng.choice([1, 1, 2, 2, 2, 3]))]
        self.spec["robots"] = fleet = {robot: self.robot() for robot in robots}
        self.situation = {
            "at": {robot: rng.choice(self.free) for robot in robots if rng.random() < 0.2},
            "halt": [robot for robot in robots if rng.random() < 0.06 * len(robots) - 0.04],
            "charge": {
                robot: rng.choice([0.05, 0.3, 0.5, 0.5, 0.6, 0.75, 0.75, 0.9])
                for robot in robots
                if "battery" in fleet[robot] and rng.random() < 0.5
            },
        }
        is_limited = "grid" not in self.spec["map"] and rng.random() < 0.4
        self.site, limits = (
            with_speed_limits(rng, self.spec) if is_limited else (Site.from_dict(self.spec), {})
        )
        self.oracle = JobOracle(self.spec, limits=limits, **self.situation)

    def station(self):
        rng = self.rng
        region = random_region(rng, self.free) | {"use": ["visit", "end"]}
        region["dwell"] = rng.choice([0, 0, 0.5, 1, 2.5])
        region["charger"] = rng.random() < 0.35
        if rng.random() < 0.25:
            region["pose"] = {"at": rng.choice(sorted(cells_of(region) & set(self.free)))}
        return region

    def robot(self):
        rng = self.rng
        robot = {
            "at": rng.choice(self.free),
            "speed": rng.choice([0.5, 1, 1, 2]),
            "capacity": rng.choice([1, 2, 2, 3]),
            "skills": [skill for skill in ("cold", "tall") if rng.random() < 0.7],
        }
        if rng.random() < 0.65:
            robot["battery"] = {
                "range": self.across * rng.choice([0.75, 1, 1.25, 1.25, 1.5, 1.5, 2]),
                "charge_time": self.across * rng.choice([0, 0.5, 1, 3]),
                "reserve": rng.choice([0, 0, 0.1, 0.25]),
            }
        return robot

    def mission(self):
        """Up to five jobs or so, some under `or`, among other terms."""
        rng = self.rng
        numbers = itertools.count()
        room = {name: robot["capacity"] for name, robot in self.spec["robots"].items()}
        share_with_worth = rng.choice([0, 0, 0.5, 0.8, 1])
        most = 6 - len(room) - (len(self.free) > 7)  # which keeps brute force quick
        left = min(most, rng.choice([1, 2, 2, 3, 3, 3, 4, 5]))

        def job(*kinds):
            return self.job(rng.choice(kinds), next(numbers), room, rng.random() < share_with_worth)

        parts = []
        while left > 0:
            draw = rng.random()
            if draw < 0.1:
                parts.append(("or", [job("carry", "work"), job("carry", "work")]))
                left -= 1
            elif draw < 0.17:
                parts.append(("or", [job("carry", "work"), ("and", [self.term(), self.term()])]))
            else:
                parts.append(job("carry", "carry", "carry", "work", "work", "drop"))
            left -= 1
        parts += [self.term() for _ in range(rng.choice([0, 0, 0, 1, 1, 2]))]
        if rng.random() < 0.2:
            parts.append(("finish_by", self.across * rng.choice([2, 3, 4, 6]) + rng.choice([0, 3, 8])))
        return ("and", parts)

    def term(self):
        """Any term but a job."""
        rng = self.rng
        robot = rng.choice([None, None, rng.choice(list(self.spec["robots"]))])
        draw = rng.random()
        if draw < 0.25:
            return ("home", robot) if rng.random() < 0.85 else ("not", ("home", robot))
        if draw < 0.35:
            return ("then", tuple(rng.choices(list(self.spec["regions"]), k=2)), robot)
        return random_mission(rng, self.spec, named=True, park=True, depths=[0, 0, 0, 1])[1][0]

    def job(self, kind, number, room, has_worth):
        """A job whose times are near those of one robot that does it first. A `drop` takes up `room`."""
        rng = self.rng
        doer = rng.choice(list(room))
        size = rng.choice([1, 1, 1, 1, 0.5, 0.7, 1.3, 2])
        needs = rng.choice([()] * 5 + [("cold",), ("tall",), ("cold", "tall")])
        if rng.random() < 0.85:  # some robot can surely take it
            size = min(size, self.spec["robots"][doer]["capacity"])
            needs = tuple(skill for skill in needs if skill in self.spec["robots"][doer]["skills"])
        kind = "work" if kind == "drop" and size > room[doer] else kind
        room[doer] -= size * (kind == "drop")
        length = {"carry": 2, "drop": 1, "work": rng.choice([1, 1, 1, 2])}[kind]
        regions = tuple(rng.choices(list(self.spec["regions"]), k=length))

        def sometimes(share, value):
            return value if rng.random() < share else None

        def slack():
            return self.across * rng.choice([0, 0.5, 1, 1.5, 2, 3, 4])

        after = sometimes(0.3, slack() - rng.choice([0, 0, 1]))
        first = self.finish(doer, regions[:1], after)
        last = self.finish(doer, regions, after)
        drop_after = sometimes(0.2 * (kind == "carry"), last + slack())
        if drop_after is not None:
            last = drop_after + self.spec["regions"][regions[-1]]["dwell"]
        options = Options(
            id=sometimes(0.2, f"J{number}"),
            after=after,
            by=sometimes(0.55, last + slack()),
            pick_by=sometimes(0.2 * (kind == "carry"), first + slack()),
            drop_after=drop_after,
            size=1 if kind == "work" else size,
            needs=needs,
            worth=rng.choice([1, 1, 2, 3, 0.1, 2.5]) if has_worth else None,
        )
        return (kind, regions, doer if kind == "drop" or rng.random() < 0.15 else None, number, options)

    def finish(self, robot, regions, after):
        """When a robot would be done if it stopped at the nearest node of each region in turn."""
        vehicle = self.spec["robots"][robot]
        here = place(self.situation["at"].get(robot, vehicle))
        now = 0
        for region in map(self.spec["regions"].get, regions):
            nodes = [region["pose"]["at"]] if "pose" in region else cells_of(region) & set(self.free)
            distance, here = min((self.distances[here][node], node) for node in nodes)
            now = max(now + min(distance, self.across) / vehicle["speed"], after or 0) + region["dwell"]
        return now


def connected_map(rng):
    """A small grid, which a wall may still split, or a tree with further edges and one-way arcs."""
    if rng.random() < 0.4:
        width, height = rng.choice([(6, 1), (4, 2), (3, 3)])
        cells = ["."] * (width * height)
        cells[rng.randrange(len(cells))] = rng.choice(".#" if height > 1 else "....#")
        rows = ("".join(cells[first : first + width]) for first in range(0, len(cells), width))
        return {"grid": "\n".join(rows), "moves": rng.choice([4, 4, 8])}
    nodes = [f"n{number}" for number in range(rng.randint(4, 7))]
    costs = rng.choice([[1], [1, 2, 3, 5], [1, 2, 3, 5], [0.1, 0.2, 0.3, 0.7, 2.5], [1, 1 + 1e-6, 2 - 1e-6]])
    tree = [
        [rng.choice(nodes[:index][-2:]), nodes[index], rng.choice(costs)] for index in range(1, len(nodes))
    ]

    def links(count):
        return [[*rng.sample(nodes, 2), rng.choice(costs)] for _ in range(count)]

    one_way = [tree.pop()] if rng.random() < 0.2 else []
    return {"edges": tree + links(rng.randint(0, 2)), "arcs": one_way + links(rng.randint(0, 2))}


def distances_on(spec):
    """[position][position]: the shortest way, by Floyd and Warshall."""
    moves = moves_of(spec)
    distances = {a: {b: 0 if a == b else moves[a].get(b, math.inf) for b in moves} for a in moves}
    for via, a, b in itertools.product(sorted(moves), repeat=3):
        distances[a][b] = min(distances[a][b], distances[a][via] + distances[via][b])
    return distances


def roomy_spec(rng, width, height, robots):
    rows = ("".join("#" if rng.random() < 0.08 else "." for _ in range(width)) for _ in range(height))
    spec = {"name": f"s{rng.random()}", "map": {"grid": "\n".join(rows), "moves": rng.choice([4, 8, 8])}}
    free = sorted(moves_of(spec))
    regions = {name: random_region(rng, free) | {"use": ["visit", "end"]} for name in "ab"}
    x, y = rng.choice(free)
    regions["c"] = {"cells": [at for at in free if at[0] - at[1] == x - y][:3], "use": ["visit"]}
    return spec | {
        "regions": regions,
        "robots": {f"r{n}": at for n, at in enumerate(rng.sample(free, robots))},
    }


def point_site(rng):
    spec = small_site(rng, apart=rng.random() < 0.9)
    return spec, Site.from_dict(spec), {}


def sized_grid(rng):
    spec, radius = roomy_spec(rng, 3, 3, 2), rng.choice([0.2, 0.4, 0.5, 0.6, 0.75])
    return spec, with_radius(spec, radius), {"body": radius, "radius": radius}


def sized_graph(rng):
    while "grid" in (spec := small_site(rng, apart=True))["map"]:
        pass
    spec["map"]["nodes"] = {node: [rng.randint(0, 8) / 2, rng.randint(0, 8) / 2] for node in moves_of(spec)}
    spec["map"]["robot_radius"] = radius = rng.choice([0.05, 0.25, 0.4])
    return spec, Site.from_dict(spec), {"body": radius}
