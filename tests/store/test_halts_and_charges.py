"""The state's halted robots and charges, in both stores."""

import json

import pytest

from tamp_graph import InputError, Planner, Site
from tamp_graph.files.container import DamagedError
from tamp_graph.store.state import State
from tests.sites import grid_spec


def build(name, store, picture="1.a.b ..k.. c...2", battery=True):
    spec = grid_spec(picture, name)
    if battery:
        spec["robots"]["r1"] = {"at": [0, 0], "skills": ["cold"], "battery": {"range": 10, "charge_time": 60}}
        spec["regions"]["c"] |= {"charger": True, "pose": {"heading": 1.5}}
    with Planner(Site.from_dict(spec), store) as builder:
        builder.build()


@pytest.fixture
def fleet(store, name):
    build(name, store)
    with Planner(name, store) as planner:
        yield planner


def condition(planner):
    state = planner.state()
    return state["halted"], state.get("charge")


def test_they_are_shared_told_in_the_history_and_reset(fleet, run, store, name):
    assert condition(fleet) == ([], {"r1": 1})
    printed = run("state", "--halt", "r2", "--charge", "r1=0.4").out
    assert " ".join(printed.split()).endswith("r1 [0, 0] 40% home r2 [4, 2] halted home closed: nothing")
    assert condition(fleet) == (["r2"], {"r1": 0.4})
    assert fleet.state(halt=["r2"], resume=["r1"], charge={"r1": 0.4})["revision"] == 1
    assert run("state", "--resume", "r2", "--halt", "r1", "--json").json()["halted"] == ["r1"]
    fleet.state(reset=True)
    assert condition(fleet) == ([], {"r1": 1})
    told = [line.split("  ")[-1] for line in run("history", "--changes").out.splitlines()[1:]]
    assert told == ["halted r2; r1 at 40%", "halted r1; resumed r2", "reset; resumed r1; r1 at 100%"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"halt": ["r3"]}, "halt: the site has no robot 'r3'"),
        ({"resume": ["r3"]}, "resume: the site has no robot 'r3'"),
        ({"halt": 1}, "Give a list of robots' names"),
        ({"halt": ["r1"], "resume": ["r1"]}, "Choose one"),
        ({"charge": {"r2": 0.5}}, "r2 has no battery"),
        ({"charge": [0.5]}, "Give a charge by robot"),
        ({"charge": {"r1": 40}}, "For 40% write 0.4"),
        ({"charge": {"r1": "0.5%"}}, "For 0.5% write 0.005"),
        ({"charge": {"r1": "0,4"}}, "Write 0.4, with a point"),
        *(({"charge": {"r1": bad}}, "such as 0.4") for bad in (-0.1, 101, "nan", "full", True, None)),
    ],
)
def test_a_bad_edit_is_named_and_stores_nothing(name, edit, message):
    build(name, None)
    with Planner(name) as planner:
        with pytest.raises(InputError, match=message):
            planner.state(close=["k"], **edit)
        assert planner.state()["revision"] == 0


def test_a_commit_stores_the_charge_that_is_left_and_what_the_plan_was_told(fleet):
    fleet.plan("end(a, r1)", commit=True, halt=["r2"], charge={"r1": 0.9}, block=["k"])
    assert condition(fleet) == (["r2"], {"r1": pytest.approx(0.7)})
    fleet.plan("end(b)", commit=True)
    assert condition(fleet) == (["r2"], {"r1": pytest.approx(0.5)})
    assert fleet.state()["closed"] == []
    told = [(each["closures"], each["halted"], each["charge"]) for each in fleet.history(changes=True)]
    assert told == [(["k"], ["r2"], {"r1": 0.9}), ([], ["r2"], {"r1": pytest.approx(0.7)})]


def test_a_plan_that_is_not_committed_changes_neither(fleet):
    fleet.plan("end(a)", halt=["r2"], charge={"r1": 0.9})
    assert condition(fleet) == ([], {"r1": 1})


@pytest.mark.parametrize(
    ("edit", "costs"), [({"halt": ["r1"]}, {"r1": 0, "r2": 4}), ({"charge": {"r1": 0.5}}, {"r1": 2, "r2": 0})]
)
def test_a_plan_is_made_again_if_either_changes_before_it_is_stored(fleet, store, name, edit, costs):
    tries = []

    def interfere(plan):
        tries.append(plan)
        with Planner(name, store) as other:
            other.state(**edit)

    plan = fleet.plan("end(a)", commit=True, before_commit=interfere)
    assert (len(tries), {robot: route.cost for robot, route in plan.robots.items()}) == (2, costs)
    assert fleet.state()["charge"]["r1"] == pytest.approx(0.3 if "charge" in edit else 1)


def test_only_a_halted_robot_may_stand_in_a_closed_place(fleet):
    fleet.state(at={"r2": (2, 1)}, halt=["r2"], close=["k"])
    assert fleet.plan("end(a)").cost == 2
    with pytest.raises(InputError, match=r"r2 stands at \[2, 1\].*`--open k`.*`--at r2=POSITION`"):
        fleet.state(resume=["r2"])
    assert fleet.state(resume=["r2"], at={"r2": (3, 1)})["halted"] == []


def test_a_robot_or_a_battery_that_a_rebuild_removed_is_no_obstacle(fleet, store, name):
    fleet.state(halt=["r2"], charge={"r1": 0})
    build(name, store, "1.a.b ..k.. c....", battery=False)
    assert condition(fleet) == ([], None)
    assert fleet.plan("end(b)", commit=True).solver == "graph"
    build(name, store)
    assert condition(fleet) == (["r2"], {"r1": 1})


@pytest.mark.parametrize(
    "damage", [{"halted": [1]}, {"halted": {}}, {"charge": {"r1": 2}}, {"charge": {"r1": "1"}}]
)
def test_a_state_with_impossible_values_is_damaged(damage):
    with pytest.raises(DamagedError):
        State.from_json(json.dumps(damage))


def test_browser_shows_them_as_of_the_last_change(neo4j, server, name):
    def shown(label, node):
        query = f"MATCH (n:{label} {{site: $site, name: $node}}) RETURN properties(n)"
        (row,) = server.run(query, site=name, node=node)
        return {key: value for key, value in row[0].items() if key not in ("fleet", "site", "name", "at")}

    build(name, neo4j)
    with Planner(name, neo4j) as planner:
        planner.plan("end(a)", commit=True, halt=["r2"])
        battery = {"charge": 0.8, "range": 10, "charge_time": 60, "reserve": 0}
        assert shown("TampRobot", "r1") == {"halted": False, "skills": ["cold"], **battery}
        assert shown("TampRobot", "r2") == {"halted": True}
        assert shown("TampRegion", "c") == {"charger": True, "pose": "[0, 2]", "heading": 1.5}
        routes = server.run("MATCH (:TampPlan {site: $site})-->(route) RETURN route.charge", site=name)
        assert [row[0] for row in routes] == [0.8]
        build(name, neo4j, battery=False)
        planner.state(resume=["r2"])
    assert (shown("TampRobot", "r1"), shown("TampRegion", "c")) == ({"halted": False}, {})
