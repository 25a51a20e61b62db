"""This program times missions that have no job options, batteries or halts, for `no_slower`.

It reads a workload's name from each line of its input, and answers with its seconds, or for a search that
never finishes with the distance that it reaches in one. It imports only what earlier checkouts have too.
"""

import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import yaml

import tamp_graph
from tamp_graph import Planner, Site
from tamp_graph.runtime.tiering import prefer_compiled

Work = Callable[[], float]
"""Runs a workload once, and gives its figure."""


def timing(work: Callable[[], object]) -> Work:
    def seconds() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return seconds


def floor(robots: int, regions: int) -> dict[str, Any]:
    cells = random.Random(0).sample([[x, y] for x in range(20) for y in range(20)], robots + regions)
    return {
        "name": "floor",
        "map": {"grid": "\n".join(["." * 20] * 20)},
        "regions": {
            f"a{number}": {"cells": [cell], "dwell": 2} for number, cell in enumerate(cells[robots:])
        },
        "robots": {f"r{number}": {"at": cell, "capacity": 2} for number, cell in enumerate(cells[:robots])},
    }


def missions(count: int, terms: int, form: str, regions: int = 10) -> list[str]:
    rng = random.Random(1)
    return [
        " and ".join(form.format(*rng.sample(range(regions), 2)) for _ in range(terms)) for _ in range(count)
    ]


def planning(planner: Planner, texts: list[str], **options: Any) -> Work:
    def work() -> None:
        for text in texts:
            assert planner.plan(text, **options).robots

    return timing(work)


def searching(robots: int, texts: list[str], **options: Any) -> Work:
    return planning(Planner(Site.from_dict(floor(robots, 40))), texts, solver="direct", **options)


def look_ups(folder: str) -> Work:
    planner = Planner(Site.from_dict(floor(3, 10)), folder)
    planner.build()
    return planning(planner, missions(1000, 4, "(visit(a{}) or visit(a{}))"), solver="graph")


def checks(_: str) -> Work:
    planner = Planner(Site.from_dict(floor(3, 10)))
    plans = {text: planner.plan(text).to_dict() for text in missions(5, 4, "carry(a{}, a{})")}
    return timing(lambda: [planner.check(text, plan) for text, plan in plans.items() for _ in range(40)])


def distance_in_a_second(_: str) -> Work:
    planner = Planner(Site.from_dict(floor(5, 40)))
    (text,) = missions(1, 100, "carry(a{}, a{})", 40)
    return lambda: planner.plan(text, time_limit=1).cost or math.inf


def command(folder: str) -> Work:
    path = Path(folder, "floor.yaml")
    path.write_text(yaml.safe_dump(floor(3, 10)))
    words = [sys.executable, "-m", "tamp_graph", "plan", str(path), "carry(a0, a1)", "--store", folder]
    return timing(lambda: subprocess.run(words, check=True, capture_output=True))


WORKLOADS: dict[str, Callable[[str], Work]] = {
    "look_ups": look_ups,
    "visits": lambda _: searching(3, missions(50, 8, "visit(a{})", 40)),
    "loads": lambda _: searching(3, missions(20, 5, "carry(a{}, a{})")),
    "soonest": lambda _: searching(3, missions(20, 5, "carry(a{}, a{})"), minimize="time"),
    "schedules": lambda _: searching(3, missions(10, 4, "carry(a{}, a{})"), collision_free=True),
    "distance_in_a_second": distance_in_a_second,
    "checks": checks,
    "command": command,
}


def main() -> None:
    prefer_compiled()
    print(Path(tamp_graph.__file__).parents[1], flush=True)
    with tempfile.TemporaryDirectory() as folder:
        prepared = cache(lambda name: WORKLOADS[name](tempfile.mkdtemp(dir=folder)))
        for line in sys.stdin:
            print(prepared(line.strip())(), flush=True)


if __name__ == "__main__":
    main()
