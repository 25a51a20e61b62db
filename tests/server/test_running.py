"""Long searches, signals, and stores that go away."""

import json
import os
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tamp_graph import limits
from tests.relay import Relay
from tests.server.conftest import FLOOR
from tests.serving import Served, endless_loads, eventually
from tests.sites import grid_spec

REGIONS = {f"p{n}": {"cells": [[n * 7 % 30, n * 11 % 29]]} for n in range(40)}
LONG = endless_loads(REGIONS)


@pytest.fixture
def hall(write):
    spec = {"map": {"grid": ["." * 30] * 30}, "regions": REGIONS, "graphs": {"few": ["p1", "p2"]}}
    return write("hall.json", spec | {"robots": {f"r{n}": [n, 29] for n in range(8)}})


def ask(served, **options):
    """A long search, on a connection that the test can close."""
    body = json.dumps({"mission": LONG, "time_limit": 100, **options})
    client = socket.create_connection(("127.0.0.1", served.http.base_url.port))
    head = f"POST /sites/hall/plan HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
    client.sendall(f"{head}\r\n\r\n{body}".encode())
    return client


def await_searches(served, running, waiting=0):
    eventually(
        lambda: (
            [served.metric(f"tamp_graph_searches_{kind}") for kind in ("running", "waiting")]
            == [running, waiting]
        )
    )


def is_running(pid):
    return subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout[:1] not in (
        b"",
        b"Z",
    )


def test_a_long_search_blocks_nothing_and_ends_when_its_client_leaves(hall):
    with Served(hall, "--workers=2") as served:
        with ask(served, commit=True):
            await_searches(served, 1)
            assert [served.plan("hall", f"visit({p})").json()["solver"] for p in ("p1", "p9")] == [
                "graph",
                "direct",
            ]
            assert served.metric("tamp_graph_searches_running") == 1
            workers = served.workers()
        eventually(lambda: sum(map(is_running, workers)) == 1, 20)
        assert served.http.get("/sites/hall/history").json() == []
        assert "POST /sites/hall/plan 499" in served.log


def test_past_the_queue_it_refuses_and_a_lost_worker_is_replaced(hall):
    with Served(hall, "--workers=1") as served:
        first = ask(served)
        await_searches(served, 1)
        queued = [ask(served) for _ in range(limits.WAITING_SEARCHES)]
        await_searches(served, 1, len(queued))
        refused = served.plan("hall", "visit(p9)")
        assert (refused.status_code, refused.json()["error"]["code"], refused.headers["Retry-After"]) == (
            429,
            "busy",
            "1",
        )
        assert [served.plan("hall", mission).status_code for mission in ("visit(p1)", "visit(")] == [200, 400]
        for client in queued:
            client.close()
        await_searches(served, 1)
        os.kill(*served.workers(), signal.SIGKILL)
        with first:
            assert first.recv(12) == b"HTTP/1.1 503"
        assert served.plan("hall", "visit(p9)").json()["status"] == "optimal"


def test_sigterm_finishes_what_is_running(hall, cli):
    with Served(hall, "--workers=1") as served, ThreadPoolExecutor() as pool:
        running = pool.submit(served.plan, "hall", LONG, time_limit=4, commit=True)
        await_searches(served, 1)
        waiting = pool.submit(served.plan, "hall", "visit(p9)")
        await_searches(served, 1, 1)
        for pid in (*(workers := served.workers()), served.process.pid):
            os.kill(pid, signal.SIGTERM)
        assert waiting.result().json()["error"]["code"] == "stopping"
        assert running.result().json()["number"] == 1
        assert served.process.wait(30) == 0
        assert not any(map(is_running, workers))
    assert len(cli("history", "hall", "--json").json()) == 1


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_search_outlives_its_server(hall, sent, code):
    with Served(hall) as served, ask(served):
        await_searches(served, 1)
        workers = served.workers()
        served.process.send_signal(sent)
        assert served.process.wait(20) == code
        eventually(lambda: not any(map(is_running, workers)), 20)
        assert "Traceback" not in served.log


def statuses(served, site):
    def plan(minimize):
        return served.plan(site, "visit(a)", minimize=minimize)

    asks = [(served.http.get, path) for path in ("/health", "/sites", f"/sites/{site}/state")]
    with ThreadPoolExecutor() as pool:
        answers = pool.map(lambda each: each[0](each[1]), [*asks, (plan, "distance"), (plan, "time")])
        return {answer.status_code for answer in answers}


def test_a_folder_that_goes_away_is_503_until_it_returns(write):
    with Served(write("plant.json", grid_spec(FLOOR, "plant")), "--store=share") as served:
        assert statuses(served, "plant") == {200}
        Path("share").rename("unmounted")
        assert statuses(served, "plant") == {503}
        Path("unmounted").rename("share")
        assert statuses(served, "plant") == {200}


def test_a_neo4j_that_is_down_is_503_until_it_returns(neo4j, name, write, cli):
    cli("build", write("site.json", grid_spec(FLOOR, name)), "--store", neo4j)
    relay = Relay(neo4j)
    relay.close()
    with Served("--store", relay.address) as served:
        assert "Until the store answers" in served.log
        for _ in range(2):
            assert statuses(served, name) == {503}
            relay = Relay(neo4j, relay.port)
            assert statuses(served, name) == {200}
            relay.close()


def test_two_servers_share_one_neo4j(neo4j, name, write):
    file = write("site.json", grid_spec(FLOOR, name))
    with (
        Served(file, "--store", neo4j) as one,
        Served("--store", neo4j) as other,
        ThreadPoolExecutor(8) as pool,
    ):
        missions = [f"end({region}, r1) and end({region}, r2)" for region in "abcd" * 4]
        answers = pool.map(
            lambda n: (one, other)[n % 2].plan(name, missions[n], commit=True).json(), range(16)
        )
        assert sorted(plan["number"] for plan in answers) == list(range(1, 17))
        history = one.http.get(f"/sites/{name}/history").json()
        assert history == other.http.get(f"/sites/{name}/history").json()
        paths = [entry["plan"]["robots"]["r1"]["path"] for entry in history]
        assert [path[0] for path in paths] == [[0, 0], *(path[-1] for path in paths[:-1])]
        one.http.patch(f"/sites/{name}/state", json={"reset": True, "close": ["b"]})
        assert other.plan(name, "visit(b)").json()["status"] == "infeasible"
        body = {"mission": "end(a)", "plan": one.plan(name, "end(a)").json(), "revision": 17}
        stored = other.http.post(f"/sites/{name}/commit", json=body).json()
        assert (stored["number"], stored["status"]) == (17, "optimal")
    assert not Path("store").exists()
