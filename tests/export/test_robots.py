"""The files that robots take, with the rules that the formats' schemas leave out."""

import itertools
import json
import math
import random
from pathlib import Path

import pytest
import yaml

from tamp_graph import InputError, Planner, Site, export_plan
from tests.generate import random_errands, working_site
from tests.layouts import both_ways, edge, layout, lif_site, lif_spec, node
from tests.oracle import moves_of, text
from tests.sites import grid, grid_spec


def exported(site, mission, format, version=None, **options):
    paths = export_plan(Planner(site).plan(mission, **options), format, "out", vda_version=version)
    return {robot: yaml.safe_load(path.read_text("utf-8")) for robot, path in paths.items()}


def parameters(action):
    return {pair["key"]: pair["value"] for pair in action["actionParameters"]}


def assert_in_sequence(order):
    nodes, edges = order["nodes"], order["edges"]
    parts = [nodes[0], *itertools.chain(*zip(edges, nodes[1:], strict=True))]
    assert [part["sequenceId"] for part in parts] == list(range(len(parts)))
    base = len(list(itertools.takewhile(lambda part: part["released"], parts)))
    assert base % 2 == 1
    assert not any(part["released"] for part in parts[base:])
    for start, between, end in zip(nodes, edges, nodes[1:]):
        ends = (None, None) if order["version"] == "3.0.0" else (start["nodeId"], end["nodeId"])
        assert (between.get("startNodeId"), between.get("endNodeId")) == ends
    ids = [action["actionId"] for part in parts for action in part["actions"]]
    assert len(set(ids)) == len(ids)


def test_orders_follow_their_routes_and_are_released_up_to_the_first_wait():
    held_back = 0
    for seed in range(400):
        spec = working_site(rng := random.Random(seed), apart=True)
        if "grid" in spec["map"]:
            continue
        spec["map"]["nodes"] = {name: [rng.random(), rng.random()] for name in moves_of(spec)}
        plan = Planner(Site.from_dict(spec)).plan(text(random_errands(rng, spec)), collision_free=True)
        version = rng.choice(["2.0.0", "2.1.0", "3.0.0"])
        paths = export_plan(plan, "vda5050", str(seed), vda_version=version) if plan.robots else {}
        assert set(paths) == {robot for robot, route in plan.robots.items() if route.cost or route.stops}
        for robot, path in paths.items():
            assert_in_sequence(order := json.loads(path.read_text()))
            route, nodes = plan.robots[robot], order["nodes"]
            assert [each["nodeId"] for each in nodes] == route.path
            assert [(step, a["actionType"]) for step, each in enumerate(nodes) for a in each["actions"]] == [
                (stop.step, stop.action) for stop in route.stops if stop.action != "work"
            ]
            last = min([wait.step for wait in route.waits], default=len(nodes) - 1)
            assert sum(each["released"] for each in nodes) == last + 1
            held_back += bool(route.waits)
    assert held_back > 3


def test_an_order_has_the_maps_ids_and_the_sites_labels():
    horn = {"actionType": "horn", "requirementType": "REQUIRED", "blockingType": "NONE"}
    nodes = [node("a", 0, 0), node("b", 4, 0, theta=1.5)]
    plant = layout(
        nodes, [edge("a", "b", maxSpeed=0.5, vehicleOrientation=3, actions=[horn])], A=["a"], B=["b"]
    )
    spec = lif_spec(plant, robots={"r": {"at": "a", "manufacturer": "own"}})
    spec |= {
        "export": {"manufacturer": "all", "load_type": "box"},
        "regions": {"B": {"station_type": "rack"}},
    }
    order = exported(Site.from_dict(spec), "carry(A, B)", "vda5050")["r"]
    assert [order[key] for key in ("version", "manufacturer", "serialNumber")] == ["2.1.0", "own", "r"]
    assert order["nodes"][1]["nodePosition"] == {"x": 4, "y": 0, "theta": 1.5, "mapId": "hall"}
    assert [parameters(each["actions"][0]) for each in order["nodes"]] == [
        {"stationName": "A", "loadId": "job-0", "stationType": "floor", "loadType": "box"},
        {"stationName": "B", "loadId": "job-0", "stationType": "rack", "loadType": "box"},
    ]
    (way,) = order["edges"]
    assert (way["edgeId"], way["maxSpeed"], way["orientation"]) == ("a>b", 0.5, 3)
    assert [action["actionType"] for action in way["actions"]] == ["horn"]
    assert (
        exported(Site.from_dict(spec), "end(B)", "vda5050", "3.0.0")["r"]["edges"][0]["maximumSpeed"] == 0.5
    )


def test_a_nav2_goal_has_nothing_but_poses():
    (goal,) = exported(grid("1.. ##a"), "end(a)", "nav2").values()
    half = pytest.approx(math.sqrt(0.5), abs=1e-6)
    assert goal == {
        "poses": [
            {
                "header": {"frame_id": "map"},
                "pose": {
                    "position": {"x": 2, "y": y, "z": 0},
                    "orientation": {"x": 0, "y": 0, "z": half, "w": half},
                },
            }
            for y in (0, 1)
        ]
    }


def test_the_rviz_panel_gets_its_waypoints_in_driving_order_with_w_first():
    mission = " and ".join(f"visit({letter})" for letter in "abcdefghijkl")
    listed = exported(grid("1abcdefghijkl"), mission, "rviz", solver="direct")["r1"]["waypoints"]
    assert list(listed.items()) == [
        (f"waypoint{n}", {"pose": [n + 1, 0, 0], "orientation": [1, 0, 0, 0]}) for n in range(12)
    ]


def test_an_rmf_request_names_enough_places_to_keep_to_our_way(write):
    names = {"a": (0, 0), "b": (1, 0), "c": (2, 0), "": (1, 3)}
    vertices = [[x, y, {"name": name, "pickup_dispenser": f"arm_{name}"}] for name, (x, y) in names.items()]
    lanes = [[*ends, {}] for pair in ((0, 1), (1, 2), (0, 3), (3, 2)) for ends in (pair, pair[::-1])]
    file = write("nav.yaml", {"levels": {"L1": {"vertices": vertices, "lanes": lanes}}})
    site = Site.from_dict({"map": {"file": file}, "robots": {"r": "a"}, "export": {"fleet": "tugs"}})

    def activities(mission):
        request = exported(site, mission, "rmf")["r"]
        assert (request["type"], request["robot"], request["fleet"]) == ("robot_task_request", "r", "tugs")
        return [tuple(phase["activity"].values()) for phase in request["request"]["description"]["phases"]]

    assert activities("end(c)") == [("go_to_place", "c")]
    assert activities("end(c) and avoid(b)") == [("go_to_place", 3), ("go_to_place", "c")]
    payload = {"sku": "load", "quantity": 1}
    assert activities("carry(c, a)") == [
        ("pickup", {"place": "c", "handler": "arm_c", "payload": payload}),
        ("dropoff", {"place": "a", "payload": payload}),
    ]


@pytest.mark.parametrize("format", ["nav2", "rviz", "vda5050", "rmf"])
def test_lost_waits_are_told(format, caplog):
    nodes = [node("a", 0, 0), node("m", 1, 0), node("z", 2, 0), node("n", 1, 1), node("s", 1, -1)]
    plant = layout(nodes, [*both_ways("a", "m", "z"), *both_ways("n", "m", "s")], Z=["z"], S=["s"])
    site = lif_site(plant, robots={"r": "a", "q": "n"})
    exported(site, "end(Z, r) and end(S, q)", format)
    assert "waits" not in caplog.text
    exported(site, "end(Z, r) and end(S, q)", format, collision_free=True)
    assert "cannot carry" in caplog.text


def test_no_name_leads_outside_the_folder(tmp_path):
    names = ["../up", "/root", "a\\b", "..", "CON", "Tug", "tug", "-rf", "冷" * 100, "plain"]
    spec = grid_spec("a.") | {"robots": {name: [1, 0] for name in names}}
    paths = export_plan(Planner(Site.from_dict(spec)).plan("park(a)", solver="direct"), "nav2", "deep/out")
    assert {path.resolve().parent for path in paths.values()} == {tmp_path / "deep/out"}
    assert len({path.name.lower() for path in paths.values()}) == len(names)
    assert paths["plain"].name == "plain.yaml"


def test_an_idle_robots_old_file_is_called_stale(cli, write):
    site = write("site.json", grid_spec("a1..2b"))
    assert cli("plan", site, "end(a) and end(b)", "--export", "nav2", "out").code == 0
    assert "r2.yaml is stale" in cli("plan", site, "end(a)", "--export", "nav2", "out").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--export", "ros", "out"], "nav2"),
        (["--export", "rmf", "out"], "a grid has none"),
        (["--export", "vda5050", "out", "--vda-version", "1.1"], "2.0.0"),
        (["--export", "nav2", "out", "--vda-version", "2.0.0"], "no VDA 5050 version"),
        (["--export", "nav2", "r1.json"], "no writable folder"),
        (["--export", "vda5050", "."], "r1.json"),
    ],
)
def test_bad_exports_are_refused_and_lose_nothing(cli, write, flags, words):
    before = Path(write("r1.json", grid_spec("1a"))).read_text()
    result = cli("plan", "r1.json", "end(a)", *flags)
    assert (result.code, Path("r1.json").read_text(), Path("out").exists()) == (2, before, False)
    assert words in " ".join(result.err.split())


def test_a_plan_without_routes_has_no_export():
    with pytest.raises(InputError, match="infeasible"):
        exported(grid("1#a"), "end(a)", "nav2")


def offer(kind, **given):
    pairs = [{"key": key, "value": value} for key, value in given.items()]
    return {"actionType": kind, "requirementType": "CONDITIONAL", "actionParameters": pairs}


def two_stations(*offered_at_a):
    nodes = [node("a", 0, 0, actions=offered_at_a), node("b", 4, 0)]
    return lif_spec(layout(nodes, both_ways("a", "b"), A=["a"], B=["b"]))


@pytest.mark.parametrize(
    ("offered", "regions", "expected"),
    [
        ([], {"A": "crate"}, ["crate", "crate"]),
        ([], {"B": "crate"}, ["crate", "crate"]),
        ([], {"A": "crate", "B": "bin"}, ["crate", "bin"]),
        ([offer("pick", loadType="tote")], {}, ["tote", "tote"]),
        ([offer("pick", loadType="tote")], {"A": "box"}, ["box", "box"]),
    ],
)
def test_a_load_is_dropped_as_what_it_was_picked(offered, regions, expected):
    labels = {"export": {"load_type": "box"}, "regions": {r: {"load_type": t} for r, t in regions.items()}}
    site = Site.from_dict(two_stations(*offered) | labels)
    nodes = exported(site, "carry(A, B)", "vda5050")["r"]["nodes"]
    assert [parameters(each["actions"][0])["loadType"] for each in nodes] == expected
    phases = exported(site, "carry(A, B)", "rmf")["r"]["request"]["description"]["phases"]
    assert [phase["activity"]["description"]["payload"]["sku"] for phase in phases] == expected


def test_a_layouts_height_and_depth_become_numbers():
    site = Site.from_dict(two_stations(offer("pick", height="1.2", depth=0.5, lhd="01")))
    given = parameters(exported(site, "carry(A, B)", "vda5050")["r"]["nodes"][0]["actions"][0])
    assert [given[key] for key in ("height", "depth", "lhd")] == [1.2, 0.5, "01"]


def test_handling_that_the_layout_does_not_offer_is_told(caplog):
    site = Site.from_dict(two_stations(offer("drop")))
    exported(site, "carry(B, A)", "vda5050")
    assert "offers" not in caplog.text
    exported(site, "carry(A, B)", "vda5050")
    assert "no pick at a." in caplog.text


@pytest.mark.parametrize(("own", "told"), [({}, True), ({"serial_number": "tug-1"}, False)])
def test_a_serial_number_that_no_topic_can_hold_is_told(own, told, caplog):
    exported(Site.from_dict(two_stations() | {"robots": {"tug #1": {"at": "a", **own}}}), "end(B)", "vda5050")
    assert ("serial number" in caplog.text) == told


def test_an_rmf_request_keeps_to_a_short_way_that_is_slow(write):
    names = {"a": (0, 0), "slow": (2, 0), "z": (4, 0), "quick": (2, 1)}
    vertices = [[x, y, {"name": name}] for name, (x, y) in names.items()]
    lanes = [[0, 1, {"speed_limit": 0.1}], [1, 2], [0, 3], [3, 2]]
    file = write("nav.yaml", {"levels": {"L1": {"vertices": vertices, "lanes": lanes}}})
    request = exported(Site.from_dict({"map": {"file": file}, "robots": {"r": "a"}}), "end(z)", "rmf")["r"]
    phases = request["request"]["description"]["phases"]
    assert [phase["activity"]["description"] for phase in phases] == ["slow", "z"]
