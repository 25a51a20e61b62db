"""The server on a 20x20 grid with 3 robots and 12 regions, and its page on Nav2's warehouse.

`neo4j` starts a throw-away server, and takes its yardstick from the release in this clone's history.
"""

import json
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.http_load import Sample, for_seconds, load, request
from benchmarks.instances import open_grid, random_missions
from benchmarks.report import Report, run_parts, timed
from benchmarks.shared_store import own_server
from tamp_graph import Planner, Site
from tests.neo4j_server import ROOT
from tests.serving import Served, chromium, endless_loads, eventually

CLIENTS, SECONDS = 32, 60
RELEASE = "152feb5"
SPECS = [{**open_grid(3, 12, seed=seed), "name": "busy"} for seed in (1, 2)]
MISSIONS = [mission.text for mission in random_missions(Site.from_dict(SPECS[0]), 200)]
REQUESTS = [request("POST", "/sites/busy/plan", json.dumps({"mission": text})) for text in MISSIONS]

THREADS_ON_ONE_PLANNER = """
import json, sys, time
from concurrent.futures import ThreadPoolExecutor
from tamp_graph import Planner, Site

spec, address, missions, clients, seconds = json.load(sys.stdin)
Planner(Site.from_dict(spec), address).build()
planner = Planner(spec["name"], address)

def ask(number):
    count = 0
    while time.monotonic() < deadline:
        planner.plan(missions[(7 * number + count) % len(missions)])
        count += 1
    return count

for _ in range(2):  # the first round warms the server
    deadline = time.monotonic() + seconds
    print(sum(ThreadPoolExecutor(clients).map(ask, range(clients))) / seconds, flush=True)
"""


def _build(spec: dict, address: str) -> None:
    with Planner(Site.from_dict(spec), address) as planner:
        planner.build()


def _rebuild_for_ever(address: str) -> None:
    while True:
        for spec in SPECS[::-1]:
            _build(spec, address)


@contextmanager
def rebuilding(address: str) -> Iterator[None]:
    builder = multiprocessing.get_context("spawn").Process(target=_rebuild_for_ever, args=(address,))
    builder.start()
    try:
        yield
    finally:
        builder.kill()
        builder.join()


@contextmanager
def serving(address: str | None = None) -> Iterator[tuple[Served, int, str]]:
    with tempfile.TemporaryDirectory() as folder:
        _build(SPECS[0], address := address or folder)
        with Served("--store", address) as served:
            assert served.plan("busy", MISSIONS[0], minimize="time").is_success  # its worker has started
            yield served, served.http.base_url.port, address


def judge() -> Callable[[int, bytes], str]:
    """An answer's routes must be, byte for byte, those of one version of the site."""
    right = [{} for _ in MISSIONS]
    for version, spec in zip(("old", "new"), SPECS):
        with tempfile.TemporaryDirectory() as folder:
            planner = Planner(Site.from_dict(spec), folder)
            for known, mission in zip(right, MISSIONS):
                text = json.dumps(planner.plan(mission).to_dict(), separators=(",", ":"))
                known[text.partition('"robots"')[2].encode()] = version
    return lambda number, body: right[number].get(body.partition(b'"robots"')[2], "wrong")


def median(samples: list[Sample]) -> float:
    assert all(verdict != "error" for _, verdict in samples)
    return statistics.median(seconds for seconds, _ in samples)


def crowd(port: int, what: str, report: Report) -> float:
    verdict_on = judge()
    samples = load(port, REQUESTS, CLIENTS, for_seconds(SECONDS), verdict_on)
    times, verdicts = [seconds for seconds, _ in samples], Counter(verdict for _, verdict in samples)
    report.row(f"{what}: {CLIENTS} clients for {SECONDS} s of rebuilds", len(samples) / SECONDS, "/s")
    report.row("  median", 1000 * np.median(times), "ms")
    report.row("  p99 over the median", np.percentile(times, 99) / np.median(times), "x", ("<=", 10))
    for verdict, target in (("old", (">=", 1)), ("new", (">=", 1)), ("wrong", ("=", 0)), ("error", ("=", 0))):
        report.row(f"  answers: {verdict}", verdicts[verdict], "", target)
    return len(samples) / SECONDS


def latency(_: Path, report: Report) -> None:
    in_turn = [each for mission in REQUESTS for each in (request("GET", "/health"), mission)]
    with serving() as (_, port, _):
        samples = load(port, in_turn, 1, lambda count: count < 20_000)
    health, mission = median(samples[::2]), median(samples[1::2])
    report.row("GET /health, median", 1000 * health, "ms")
    report.row(f"a mission ({1000 * mission:.2f} ms) over that", mission / health, "x", ("<=", 2))


def embedded(_: Path, report: Report) -> None:
    """Half of the yardstick's time is before ours and half after, since the machine's speed drifts."""

    def bare_answers() -> int:
        with Served(command=("-m", "benchmarks.http_load")) as bare:
            return len(load(bare.http.base_url.port, REQUESTS, CLIENTS, for_seconds(SECONDS / 2)))

    with serving() as (_, port, address), rebuilding(address):
        before, ours, after = bare_answers(), crowd(port, "embedded", report), bare_answers()
    theirs = (before + after) / SECONDS
    report.row(
        f"  the rate over a bare FastAPI route's {theirs:,.0f} a second", ours / theirs, "x", (">=", 0.5)
    )


def neo4j(_: Path, report: Report) -> None:
    with own_server() as server, tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        given = [SPECS[0] | {"name": "released"}, server.address, MISSIONS, CLIENTS, SECONDS]
        command, pipe = [sys.executable, "-c", THREADS_ON_ONE_PLANNER], subprocess.PIPE
        with subprocess.Popen(command, cwd=release, stdin=pipe, stdout=pipe, text=True) as threads:
            with threads.stdin as pipe:
                json.dump(given, pipe)
            threads.stdout.readline()
            with rebuilding(server.address):
                theirs = float(threads.stdout.readline())
        with serving(server.address) as (_, port, address):
            load(port, REQUESTS, CLIENTS, for_seconds(SECONDS / 4))
            with rebuilding(address):
                ours = crowd(port, "Neo4j", report)
    report.row(
        f"  the rate over {theirs:,.0f} a second from {RELEASE}'s threads", ours / theirs, "x", (">=", 2)
    )


def beside_a_search(_: Path, report: Report) -> None:
    searched = [
        request("POST", "/sites/busy/plan", json.dumps({"mission": f"carry(a{n}, a0)"})) for n in range(12)
    ]
    kinds = {"stored-graph missions": REQUESTS, "quick searches": searched}
    with serving() as (served, port, address), ThreadPoolExecutor() as pool:
        _build(hall := open_grid(10, 60, 40), address)
        loads = endless_loads(hall["regions"])
        assert served.plan(hall["name"], loads, time_limit=1).is_success
        alone = {kind: median(load(port, own, 1, for_seconds(8))) for kind, own in kinds.items()}
        long = pool.submit(served.plan, hall["name"], loads, time_limit=30)
        eventually(lambda: served.metric("tamp_graph_searches_running"))
        for kind, own in kinds.items():
            ratio = median(load(port, own, 1, for_seconds(12))) / alone[kind]
            report.row(
                f"{kind} beside a 30 s search, over {1000 * alone[kind]:.2f} ms alone", ratio, "x", ("<=", 3)
            )
        assert not long.done()
        report.row("  the search took", long.result().json()["seconds"], "s")


def memory(_: Path, report: Report) -> None:
    """One request in five is searched for, or is wrong in a way of its own."""

    def mixed(first: int, count: int) -> list[bytes]:
        def odd(n: int) -> bytes:
            body = (
                {"mission": "end(a1)", "at": {"r1": [n % 20, n // 20 % 20]}}
                if n % 2
                else {"mission": f"end(x{n})"}
            )
            return request("POST", "/sites/busy/plan" if n % 3 else f"/sites/s{n}/plan", json.dumps(body))

        return [REQUESTS[n % len(REQUESTS)] if n % 5 else odd(n) for n in range(first, first + count)]

    def megabytes(pids: list[int]) -> float:
        return (
            sum(
                map(
                    int, subprocess.check_output(["ps", "-o", "rss=", "-p", ",".join(map(str, pids))]).split()
                )
            )
            / 1e3
        )

    with serving() as (served, port, _):
        held = []
        for first, count in ((0, 20_000), (20_000, 100_000)):
            load(port, mixed(first, count), 1, count.__gt__)
            held.append([megabytes(pids) for pids in ([served.process.pid], served.workers())])
    for who, before, after in zip(("the server", "its workers"), *held):
        report.row(
            f"{who}: growth from {before:.0f} MB over 100,000 requests", after - before, "MB", ("<=", 5)
        )


def page(data: Path, report: Report) -> None:
    painted = """async () => {
      const pictures = [...document.querySelectorAll("#ground image")];
      await Promise.all(pictures.map((picture) => picture.decode()));
      for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    }"""

    def visit() -> None:
        (tab := browser.new_page()).goto(served.address)
        tab.locator(".robot").first.wait_for()
        tab.evaluate(painted)

    with (
        tempfile.TemporaryDirectory() as store,
        chromium() as browser,
        Served(data / "ros/nav2_warehouse/warehouse.yaml", "--store", store) as served,
    ):
        report.row(
            "the page on Nav2's warehouse, from a server just started", timed(visit)[0], "s", ("<=", 2)
        )


if __name__ == "__main__":
    run_parts(__doc__, "ros/", latency, embedded, neo4j, beside_a_search, memory, page)
