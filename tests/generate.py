"""Seeded small sites and missions, in the forms that the oracle takes."""

import itertools

from tamp_graph import Site
from tests.oracle import moves_of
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
