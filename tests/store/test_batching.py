import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tamp_graph import Planner, StoreError
from tamp_graph.store.neo4j import batching
from tamp_graph.store.neo4j.connection import Connection
from tests.serving import eventually
from tests.sites import grid


def test_threads_share_queries_and_each_gets_its_own_plan(neo4j, name, monkeypatch):
    site, sizes, read = grid("1a.b.c .d.#.2 e...f.", name), [], Connection._read
    missions = [f"visit({a}) and end({b}) and avoid({c})" for a in "abcdef" for b in "abcdef" for c in "adf"]
    expected = [Planner(site).plan(mission).cost for mission in missions]
    Planner(site, neo4j).build()

    def record(self, query, parameters, bookmarks):
        sizes.append(len(parameters.get("questions", ())))
        return read(self, query, parameters, bookmarks)

    monkeypatch.setattr(Connection, "_read", record)
    with Planner(name, neo4j) as planner, ThreadPoolExecutor(16) as pool:
        assert [plan.cost for plan in pool.map(planner.plan, missions)] == expected
    assert max(sizes) > 2


@pytest.mark.parametrize(
    ("failure", "others"), [(StoreError, [StoreError] * 2), (KeyboardInterrupt, [-2, -3])]
)
def test_an_error_is_everyones_and_an_interrupt_only_the_leaders(monkeypatch, failure, others):
    monkeypatch.setattr(batching, "_PATIENCE_SECONDS", 60)
    asked, go_on = threading.Event(), threading.Event()

    def answer_all(questions):
        asked.set()
        go_on.wait()
        if 1 in questions:
            raise failure
        return [-question for question in questions]

    batcher = batching.Batcher(answer_all)
    with ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(batcher.ask, 0)]
        asked.wait()
        for question in (1, 2, 3):
            futures.append(pool.submit(batcher.ask, question))
            eventually(lambda: len(batcher._waiting) == len(futures) - 1)
        go_on.set()
        assert [type(f.exception()) if f.exception() else f.result() for f in futures] == [
            0,
            failure,
            *others,
        ]
