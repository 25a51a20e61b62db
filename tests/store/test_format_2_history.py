"""A state and a history that commit 8dd2e45 stored still open. Beside them is what it printed of them."""

import json
import shutil
from pathlib import Path

import pytest

from tamp_graph import Planner, drop_site
from tamp_graph.files.container import FORMAT_VERSION
from tests.neo4j_server import ROOT
from tests.store.read_only import read_without_write_access
from tests.store.test_formats import load

FOLDER = ROOT / "tests/formats/2-with-history"


@pytest.fixture
def printed(request, store):
    if "://" in store:
        load(request.getfixturevalue("server"), FOLDER / "neo4j.jsonl")
    else:
        shutil.copytree(FOLDER, store)
    yield json.loads((FOLDER / f"{'neo4j' if '://' in store else 'embedded'}.printed.json").read_text())
    drop_site("hall", store)


def test_it_reads_as_it_was_printed(store, printed):
    with Planner("hall", store) as planner:
        assert planner.state() == printed["state"] | {"halted": []}
        assert planner.history() == printed["history"]
        assert planner.plan("visit(aisle)").status == "infeasible"


@pytest.mark.parametrize("rebuilt", [False, True])
def test_it_goes_on_from_where_it_was(store, printed, rebuilt):
    with Planner(FOLDER / "hall.yaml", store) as builder:
        assert builder.build(force=rebuilt)["changed"] == rebuilt
    with Planner("hall", store) as planner:
        plan = planner.plan("home", commit=True)
        starts = {robot: list(route.path[0]) for robot, route in plan.robots.items()}
        assert (plan.number, plan.follows, starts) == (4, 3, printed["state"]["at"])
    with Planner("hall", store) as planner:
        state = planner.state()
        assert (state["revision"], state["closed"]) == (5, printed["state"]["closed"])
        assert planner.history()[:-1] == printed["history"]


@pytest.mark.parametrize("first", ["edit", "trim"])
def test_its_history_takes_in_changes_and_can_be_trimmed(store, printed, first):
    def listed():
        return [(each["revision"], each.get("number")) for each in planner.history(changes=True)]

    with Planner("hall", store) as planner:
        assert listed() == [(None, 2), (None, 3)]
        assert first == "edit" or planner.trim_history(1) == 1
        planner.state(open=["aisle"])
        planner.plan("home", commit=True)
        assert listed() == [(None, 2), (None, 3), (5, None), (6, 4)][first == "trim" :]
        assert planner.history(changes=True)[-3]["closures"] is None
        planner.trim_history(1)
        assert listed() == [(5, None), (6, 4)]
        assert planner.describe()["format_version"] == FORMAT_VERSION
        planner.state(reset=True)
        assert planner.plan("visit(lab)").solver == "graph"


def test_a_user_who_may_not_write_reads_it_whole(open_folder):
    shutil.copytree(FOLDER, open_folder, dirs_exist_ok=True)
    printed = json.loads((FOLDER / "embedded.printed.json").read_text())
    printed["state"]["halted"] = []
    assert read_without_write_access(open_folder, "hall") == printed


@pytest.mark.parametrize("first", ["commit", "build"])
def test_once_it_is_written_to_a_deleted_state_is_missed(cli, first):
    shutil.copytree(FOLDER, "store")
    command = (
        ["plan", "hall", "home", "--commit"] if first == "commit" else ["build", "store/hall.yaml", "--force"]
    )
    assert cli(*command).code == 0
    Path("store/hall.state").unlink()
    assert cli("state", "hall").code == 4
