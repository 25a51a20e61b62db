"""Halts and charges in the state, over HTTP."""

import pytest

from tests.server.conftest import FLOOR
from tests.sites import grid_spec


@pytest.fixture
def state(served, folder, name, cli, write):
    spec = grid_spec(FLOOR, name)
    spec["robots"]["r1"] = {"at": [0, 0], "battery": {"range": 10, "charge_time": 60}}
    assert cli("build", write("site.json", spec), "--store", folder / "store").code == 0
    return lambda **edit: served.http.patch(f"/sites/{name}/state", json=edit)


def test_they_are_changed_and_planned_from(served, name, state):
    changed = state(halt=["r2"], charge={"r1": 0.9}).json()
    assert (changed["halted"], changed["charge"]) == (["r2"], {"r1": 0.9})
    assert served.plan(name, "end(c)", commit=True).json()["robots"]["r1"]["cost"] == 5
    changed = state(resume=["r2"]).json()
    assert (changed["halted"], changed["charge"]) == ([], {"r1": pytest.approx(0.4)})
    refused = state(charge={"r1": 40})
    assert (refused.status_code, "write 0.4" in refused.json()["error"]["message"]) == (400, True)


@pytest.mark.parametrize("edit", [{"halt": ["r2"]}, {"charge": {"r1": 0.9}}])
def test_a_plan_from_before_a_change_is_not_committed(served, name, state, edit):
    def commit(revision):
        body = {"mission": "end(a)", "plan": plan, "revision": revision}
        return served.http.post(f"/sites/{name}/commit", json=body)

    plan = served.plan(name, "end(a)").json()
    charge = state(**edit).json()["charge"]["r1"]
    assert "state has changed" in commit(0).json()["error"]["message"]
    plan = served.plan(name, "end(a)").json()
    assert commit(1).json()["number"] == 1
    assert state().json()["charge"]["r1"] == pytest.approx(charge - 0.3)


def test_a_committed_plan_is_exported_with_the_halts_and_charges_that_it_had(served, name, state):
    state(charge={"r1": 0.4})
    plan = served.plan(name, "end(a)", commit=True).json()
    state(halt=["r1"])
    body = {"mission": "end(a)", "plan": plan, "format": "vda5050"}
    assert list(served.http.post(f"/sites/{name}/export", json=body).json()["files"]) == ["r1.json"]
