"""What exports and pictures make of ids, windows, loads aboard, headings, charging and halts."""

import csv
import json
import math
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from tamp_graph import Planner, Site, draw_plan, draw_site, export_plan, write_waypoints
from tests.receivers import exported, parameters, read_goal, read_order

START = datetime(2027, 3, 1, 6, tzinfo=UTC)
VERSIONS = ["2.0.0", "2.1.0", "3.0.0"]


def line(*, battery=False, robot=None, **regions):
    """Nodes n0 to n6, a metre apart, and a spur `side` off n0. Region a is n2, dock n3 and b n6."""
    names = [f"n{x}" for x in range(7)]
    nodes = {name: [x, 0] for x, name in enumerate(names)} | {"side": [0, 1]}
    edges = [[*ends, 1] for ends in [*pairwise(names), ("n0", "side")]]
    usual = {"a": {"nodes": ["n2"]}, "b": {"nodes": ["n6"]}, "dock": {"nodes": ["n3"], "charger": True}}
    r1 = {"at": "n0", "capacity": 2} | ({"battery": {"range": 4, "charge_time": 40}} if battery else {})
    return Site.from_dict(
        {
            "map": {"nodes": nodes, "edges": edges},
            "regions": usual | {name: usual.get(name, {}) | own for name, own in regions.items()},
            "robots": {"r1": r1 | (robot or {}), "r2": {"at": "side", "speed": 0.1}},
            "export": {"dispenser": "hand", "ingestor": "hand"},
        }
    )


def actions_of(order):
    return [(node["nodeId"], *(a["actionType"] for a in node["actions"])) for node in order["nodes"]]


def phases_of(request):
    phases = request["request"]["description"]["phases"]
    return [(phase["activity"]["category"], phase["activity"]["description"]) for phase in phases]


def test_a_jobs_id_is_its_loads():
    mission = "carry(a, b, r1, id=J17) and carry(a, b, r1)"
    loads = read_order(exported(line(), mission, "vda5050")["r1"], (0, 0)).loads
    assert sorted(load.id[:6] for load in loads) == ["J17", "J17", "job-1-", "job-1-"]
    assert exported(line(), mission, "rmf")["r1"]["request"]["labels"] == ["job=J17"]


@pytest.mark.parametrize(("devices", "named"), [(None, None), (["fork"], "fork"), (["front", "rear"], None)])
def test_a_load_that_is_aboard_is_only_dropped(devices, named, caplog):
    site = line(robot={"lhd": devices} if devices else {})
    order = exported(site, "drop(a, r1, id=P1)", "vda5050")["r1"]
    assert actions_of(order) == [("n0",), ("n1",), ("n2", "drop")]
    given = parameters(order["nodes"][-1]["actions"][0])
    assert (given["loadId"], given.get("lhd")) == ("P1", named)
    assert ("that r1 starts with" in caplog.text) == (devices == ["front", "rear"])
    assert [category for category, _ in phases_of(exported(site, "drop(a, r1)", "rmf")["r1"])] == ["dropoff"]


@pytest.mark.parametrize("heading", [math.pi / 2, math.pi, 4.0])
def test_a_stations_heading_is_the_yaw_of_its_stop_in_every_format(heading):
    site = line(a={"pose": {"heading": heading}})
    plan = Planner(site).plan("carry(a, b, r1)")
    write_waypoints(plan, "poses.json")
    files = {
        format: export_plan(plan, format, format)["r1"].read_text() for format in ("nav2", "vda5050", "rmf")
    }
    order = json.loads(files["vda5050"])
    read_order(order, (0, 0))
    yaws = [
        json.loads(Path("poses.json").read_text())["robots"]["r1"][1]["yaw"],
        read_goal(files["nav2"])[0][1],
        *(node["nodePosition"]["theta"] for node in order["nodes"] if "theta" in node["nodePosition"]),
        phases_of(json.loads(files["rmf"]))[0][1]["place"]["orientation"],
    ]
    assert [math.remainder(yaw - heading, math.tau) for yaw in yaws] == pytest.approx([0] * 4, abs=1e-6)


def test_a_robot_turns_between_two_stations_on_one_node_and_may_start_facing_any_way():
    site = line(
        left={"nodes": ["n0"], "pose": {"heading": 1}}, right={"nodes": ["n0"], "pose": {"heading": -1}}
    )
    order = exported(site, "carry(left, right, r1)", "vda5050")["r1"]
    assert actions_of(order) == [("n0",), ("n0", "pick"), ("n0", "drop")]
    assert [node["nodePosition"].get("theta") for node in order["nodes"]] == [None, 1, -1]
    goals = read_goal(
        export_plan(Planner(site).plan("carry(left, right, r1)"), "nav2", "out")["r1"].read_text()
    )
    assert [yaw for _, yaw in goals] == pytest.approx([1, -1])


@pytest.mark.parametrize("version", VERSIONS)
def test_an_order_holds_a_pick_back_until_its_window_opens(version, caplog):
    mission = 'carry(a, b, r1, after="06:05", by="06:30")'
    order = exported(line(), mission, "vda5050", version, start=START)["r1"]
    trip = read_order(order, (0, 0))
    assert trip.nodes == ["n0", "n1", "n2", "n2", "n3", "n4", "n5", "n6"]
    assert (trip.released, trip.loads[0].step, trip.length) == (3, 3, 6)
    assert "Release further once it is 2027-03-01T06:05:00+00:00." in order["nodes"][2].values()
    assert "has no deadlines" in caplog.text


@pytest.mark.parametrize("version", VERSIONS)
def test_an_order_starts_charging_and_is_released_no_further(version, caplog):
    order = exported(line(battery=True), "end(b, r1)", "vda5050", version)["r1"]
    assert actions_of(order)[3] == ("n3", "startCharging")
    assert read_order(order, (0, 0)).released == 4
    assert "r1 at dock" in caplog.text


def test_a_wait_names_the_sequence_id_of_an_order_that_repeats_a_node():
    plan = Planner(line()).plan("carry(a, b, r1, after=50) and end(dock, r2)", collision_free=True)
    orders = {r: json.loads(path.read_text()) for r, path in export_plan(plan, "vda5050", "out").items()}
    awaited = [plan.robots["r1"].path[wait.reached] for wait in plan.robots["r2"].waits]
    notes = [node["nodeDescription"] for node in orders["r2"]["nodes"] if "nodeDescription" in node]
    named = [orders["r1"]["nodes"][int(note.rstrip(".").split()[-1]) // 2]["nodeId"] for note in notes]
    assert named == awaited
    assert "n4" in awaited


def test_an_rmf_task_begins_where_a_window_opens_if_the_plan_has_a_start(caplog):
    first, second = exported(line(), "carry(a, b, r1, after=300)", "rmf", start=START)["r1"]
    assert phases_of(first) == [("go_to_place", "n2")]
    assert [category for category, _ in phases_of(second)] == ["pickup", "dropoff"]
    assert second["request"]["unix_millis_earliest_start_time"] == 1000 * (START.timestamp() + 300)
    assert "may be early" not in caplog.text
    assert "unix_millis" not in json.dumps(exported(line(), "carry(a, b, r1, after=300)", "rmf"))
    assert "may be early for job 0" in caplog.text


@pytest.mark.parametrize("format", ["nav2", "rviz", "rmf"])
def test_a_format_that_cannot_charge_goes_to_the_charger_and_says_so(format, caplog):
    written = exported(line(battery=True), "end(b, r1)", format)["r1"]
    assert "r1 at dock" in caplog.text
    assert {"nav2": '"x": 3.0', "rviz": "[3.0, 0.0, 0.0]", "rmf": '"n3"'}[format] in json.dumps(written)


@pytest.mark.parametrize("format", ["nav2", "rviz", "vda5050", "rmf"])
def test_a_halted_robot_gets_no_file(format):
    assert list(exported(line(), "carry(a, b)", format, halt=["r2"], collision_free=True)) == ["r1"]


def test_a_halted_robot_has_no_pose():
    write_waypoints(Planner(line()).plan("visit(a)", halt=["r2"]), "poses.json")
    assert json.loads(Path("poses.json").read_text())["robots"]["r2"] == []
    write_waypoints(Planner(line()).plan("avoid(a)", halt=["r1", "r2"]), "poses.csv")
    assert Path("poses.csv").read_text() == "robot,x,y,yaw,region\n"


@pytest.mark.parametrize("mission", ["park(a)", "park(a) or visit(b)", "visit(a) and (home or end(b))"])
def test_park_and_home_do_not_speak_of_a_halted_robot(mission):
    write_waypoints(Planner(line()).plan(mission, halt=["r2"], at={"r2": "n5"}), "poses.json")
    rows = json.loads(Path("poses.json").read_text())["robots"]["r1"]
    assert [row["node"] for row in rows if "region" in row] == ["n2"]


def test_waypoints_hold_ids_windows_and_charging():
    mission = "carry(a, b, r1, id=J1, after=10, pick_by=20, by=90)"
    plan = Planner(line(battery=True)).plan(mission, start=START)
    write_waypoints(plan, "poses.csv")
    write_waypoints(plan, "poses.json")
    rows = [row for row in csv.DictReader(Path("poses.csv").read_text().splitlines()) if row["action"]]
    assert [[row[key] for key in ("action", "job", "id", "after", "by")] for row in rows] == [
        ["pick", "0", "J1", "10", "20"],
        ["charge", "", "", "", ""],
        ["drop", "0", "J1", "", "90"],
    ]
    assert json.loads(Path("poses.json").read_text())["start"] == START.isoformat()


@pytest.fixture
def drawn(monkeypatch):
    """Gives the figure that was saved last."""
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    return lambda: saved[-1]


def legend_of(figure):
    return {text.get_text() for text in figure.legends[0].texts}


def test_a_picture_shows_windows_charge_stations_halts_and_what_is_skipped(drawn):
    site = line(battery=True, a={"pose": {"heading": 1}})
    mission = "carry(a, b, id=J1, after=10, by=50) and work(b, id=J2, by=1)"
    draw_plan(Planner(site).plan(mission, best_effort=True, halt=["r2"]), "plan.png")
    assert legend_of(drawn()) >= {
        "window opens", "deadline", "waits for a window", "charge",
        "charger", "charging stop", "heading", "halted",
    }  # fmt: skip
    assert not legend_of(drawn()) & {"blocked", "waits for a robot"}
    assert any("1 skipped: job J2" in text.get_text() for text in drawn().findobj(Text))
    curve = next(each for each in drawn().axes[0].lines if each.get_zorder() == 0.5)
    charges = dict(zip(curve.get_xdata(), (0.45 - curve.get_ydata()) / 0.9))
    assert [charges[second] for second in (0, 2, 10, 11, 41, 44)] == pytest.approx(
        [1, 0.5, 0.5, 0.25, 1, 0.25]
    )
    draw_site(site, "site.png")
    assert legend_of(drawn()) == {"charger", "station's pose", "heading"}


def test_of_many_windows_that_overlap_the_tightest_are_drawn(drawn):
    mission = " and ".join(f"work(a, r1, by={by})" for by in (45, 44, 43, 42, 41, 40))
    draw_plan(Planner(line()).plan(f"{mission} and work(b, r1, after=50)"), "plan.png")
    ticks = [each for each in drawn().axes[0].lines if each.get_marker() == "|"]
    assert sorted(tick.get_xdata()[0] for tick in ticks) == [40, 41, 42, 43, 50]


def test_a_long_id_at_the_end_stays_on_the_timeline(drawn):
    draw_plan(Planner(line()).plan(f"work(b, r1, id={'x' * 200})"), "plan.png")
    figure = drawn()
    figure.draw_without_rendering()
    (label,) = figure.axes[0].texts
    assert label.get_text() == f"{'x' * 19}… b"
    assert figure.axes[0].bbox.x0 < label.get_window_extent().x0
    assert label.get_window_extent().x1 < figure.axes[0].bbox.x1


def test_a_wait_for_a_robot_is_told_from_one_for_a_window(drawn):
    draw_plan(
        Planner(line()).plan("carry(a, b, r1, after=50) and end(dock, r2)", collision_free=True), "plan.png"
    )
    assert legend_of(drawn()) >= {"waits for a window", "waits for a robot"}
