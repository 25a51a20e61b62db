"""Skills, batteries, chargers and poses, as site files and maps give them."""

import json
import math
from dataclasses import replace

import pytest
import yaml

from tamp_graph import InputError, MissionError, Planner, Site, init_site
from tamp_graph.export.draft import Draft
from tamp_graph.files.container import DamagedError, decode, encode
from tamp_graph.site.vehicle import Battery, Vehicle
from tamp_graph.store.soundness import check_site

BATTERY = {"range": 20, "charge_time": 60, "reserve": 0.1}
GRID = {"grid": "....\n...."}
GRAPH = {"edges": [["a", "b", 1], ["b", "c", 1]], "nodes": {"a": [0, 0], "b": [1, 0], "c": [2, 0]}}


def hall(region=None, robot=None):
    regions = {"dock": {"rect": [0, 0, 1, 1], **(region or {})}}
    return {
        "name": "hall",
        "map": GRID,
        "regions": regions,
        "robots": {"r1": {"at": [3, 0], **(robot or {})}},
    }


def lanes(region, site_map=GRAPH):
    return {"map": site_map, "regions": {"dock": region}, "robots": {"r1": "c"}}


def chargers(site):
    return {name: site.map.positions(region.nodes) for name, region in site.regions.items() if region.charger}


def stored(site):
    return decode(b"".join(encode({"site": site.pack()})))


@pytest.fixture
def nav_graph(tmp_path):
    """Makes a site on waypoints in a row, of which `left` and one without a name are chargers."""
    options = [{"name": "left", "is_charger": True}, {"name": "mid"}, {"is_charger": True}]
    level = {
        "vertices": [[x, 0, each] for x, each in enumerate(options)],
        "lanes": [[0, 1], [1, 0], [1, 2], [2, 1]],
    }
    (tmp_path / "nav.yaml").write_text(json.dumps({"levels": {"L1": level}}))

    def site(regions=None, **robot):
        spec = {
            "name": "rmf",
            "map": {"file": "nav.yaml"},
            "regions": regions,
            "robots": {"r1": {"at": "mid", **robot}},
        }
        return Site.from_dict(spec, tmp_path)

    return site


@pytest.mark.parametrize("skills", [["cold", "tall", "cold"], "cold tall", "cold, tall"])
def test_a_robot_has_skills_and_a_battery(skills):
    site = Site.from_dict(hall(robot={"skills": skills, "battery": BATTERY}))
    assert site.vehicle("r1") == Vehicle(1, 1, ("cold", "tall"), Battery(20, 60, 0.1))


@pytest.mark.parametrize(
    ("spec", "at", "heading"),
    [
        (hall({"pose": {"at": [1, 1], "heading": 1.5}}), (1, 1), 1.5),
        (hall({"pose": [1, 0, 4.7]}), (1, 0), 4.7 - math.tau),
        (hall({"pose": [0, 0, 0]}), (0, 0), 0),
        (hall({"pose": [0, 1]}), (0, 1), None),
        (lanes({"nodes": ["b"], "pose": {"heading": -1}}), "b", -1),
        (lanes({"nodes": ["a", "b"], "pose": "b"}), "b", None),
        (lanes({"nodes": ["a", "b"], "pose": [1.01, 0, 2]}), "b", 2),
    ],
)
def test_each_way_to_write_a_pose_is_read_and_outlives_the_editor(spec, at, heading, tmp_path):
    (path := tmp_path / "site.yaml").write_text(json.dumps(spec))
    for site in (Site.load(path), Site.from_dict(yaml.safe_load(Draft(path).text({})))):
        dock = site.regions["dock"]
        assert (site.map.position(dock.pose_node), dock.heading) == (at, pytest.approx(heading))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (hall({"pose": [1, 1, 90]}), "regions.dock.pose.heading: 90 looks like degrees.* 1.5708"),
        (hall({"pose": [1, 1, "-5°"]}), "looks like degrees.* -0.087"),
        (hall({"pose": [1, 1, 1e30]}), "more than a full turn"),
        (hall({"pose": [1, 1, 0, 0]}), r"Write \[x, y, heading\]"),
        (hall({"pose": [3, 1]}), r"regions.dock.pose: \[3, 1\] is outside the region.* \[1, 1\]"),
        (hall({"pose": {"heading": 1}}), "has 4 positions"),
        (lanes({"nodes": ["a", "b"], "pose": [2, 0]}), "The nearest is 'b'"),
        (lanes({"nodes": ["a"], "pose": [0, 0]}, {"edges": GRAPH["edges"]}), "no coordinates"),
        (lanes({"charger": True}), "it has no shape"),
        (hall({"charger": "fast"}), "regions.dock.charger: got 'fast'"),
        (hall(robot={"skills": ["cold store"]}), "robots.r1.skills: .*Write cold_store"),
        (hall(robot={"battery": {"range": 5}}), "robots.r1.battery.charge_time: it is missing"),
        (hall(robot={"battery": BATTERY | {"range": 0}}), "robots.r1.battery.range: got 0"),
        (hall(robot={"battery": BATTERY | {"reserve": 10}}), "robots.r1.battery.reserve: .*write 0.1"),
        (hall(robot={"battery": BATTERY | {"reserve": "15%"}}), "For 15% write 0.15"),
        (hall(robot={"battery": BATTERY | {"reserve": 1}}), "less than 1"),
    ],
)
def test_a_fault_is_named(spec, message):
    with pytest.raises(InputError, match=message):
        Site.from_dict(spec)


@pytest.mark.parametrize(
    "spec",
    [
        hall({"charger": True}),
        hall({"pose": [0, 0]}),
        hall({"pose": [1, 1, 0]}),
        hall(robot={"skills": ["cold"]}),
        hall(robot={"battery": BATTERY}),
    ],
)
def test_each_is_a_detail_that_is_stored_and_that_the_editor_keeps(spec, tmp_path):
    site = Site.from_dict(spec)
    plain = Site.from_dict(hall())
    assert (site.fingerprint, site.same_details(plain, tags=False)) == (plain.fingerprint, False)
    (path := tmp_path / "hall.yaml").write_text(json.dumps(spec))
    draft = Draft(path)
    for again in (check_site(stored(site)), draft.edited(draft.describe()["edits"])):
        assert again.same_details(site)
        assert again.vehicles == site.vehicles


@pytest.mark.parametrize(
    "damage",
    [
        {"chargers": ["nowhere"]},
        {"map_chargers": [["new", [1]]]},
        {"poses": [["dock", 3, 0.0]]},
        {"poses": [["dock", 1.0, 0.0]]},
        {"poses": [["dock", None, 0.0]]},
        {"poses": [["dock", 1, math.nan]]},
        {"vehicles": [["r1", 1.0, 1, [7], None]]},
        {"vehicles": [["r1", 1.0, 1, [], []]]},
        {"vehicles": [["r1", 1.0, 1, [], [0, 1, 0]]]},
        {"vehicles": [["r1", 1.0, 1, [], [1, -1, 0]]]},
        {"vehicles": [["r1", 1.0, 1, [], [1, 1, 1]]]},
    ],
)
def test_damage_to_them_is_noticed(damage):
    with pytest.raises(DamagedError):
        check_site({"site": Site.from_dict(hall()).pack() | {"details": damage}})


BOTH = {"left": ["left"], "L1/2": ["L1/2"]}


@pytest.mark.parametrize(
    ("regions", "expected"),
    [
        ({}, BOTH),
        ({"left": {"dwell": 3, "pose": {"heading": 1}}}, BOTH),
        ({"left": {"nodes": ["left"], "use": "end"}}, BOTH),
        ({"mid": {"charger": True}}, BOTH | {"mid": ["mid"]}),
        ({"left": {"charger": False}}, {"L1/2": ["L1/2"]}),
        ({"chargers": {"charger": False}, "mid": {"charger": True}}, {"mid": ["mid"]}),
        ({"left": {"nodes": ["left", "mid"]}}, {"left_": ["left"], "L1/2": ["L1/2"]}),
        ({"left": {"nodes": ["left", "mid"], "charger": True}}, BOTH | {"left": ["left", "mid"]}),
    ],
)
def test_each_of_open_rmfs_chargers_is_one_unless_the_site_file_says_otherwise(nav_graph, regions, expected):
    site = nav_graph(regions)
    assert chargers(site) == chargers(check_site(stored(site))) == expected


def test_a_charger_without_a_name_is_no_region_to_missions(nav_graph):
    with pytest.raises(MissionError, match="unknown region"):
        Planner(nav_graph()).plan('visit("L1/2")')


def test_a_site_stored_without_its_maps_chargers_is_current_until_it_has_a_battery(nav_graph):
    def without_chargers(site):
        regions = site.regions.items()
        plain = {
            name: replace(each, charger=False, charger_by_map=False) for name, each in regions if each.use
        }
        return replace(site, regions=plain)

    Planner(without_chargers(nav_graph())).build()
    with Planner(nav_graph()) as planner:
        assert (planner.build()["changed"], planner.state()["revision"]) == (False, 0)
    powered = nav_graph(battery=BATTERY)
    assert not powered.same_details(without_chargers(powered), tags=False)
    assert Planner(powered).build()["changed"]
    assert chargers(Planner("rmf").site) == BOTH


def test_lifs_chargers_are_the_nodes_that_offer_start_charging(tmp_path):
    def node(name, x, *kinds):
        rules = {"vehicleTypeId": "tug", "actions": [{"actionType": kind} for kind in kinds]}
        return {"nodeId": name, "nodePosition": {"x": x, "y": 0}, "vehicleTypeNodeProperties": [rules]}

    nodes = [node("plain", 0, "pick"), *(node(name, x, "startCharging") for x, name in enumerate("abc", 1))]
    stations = {"bay": ["a", "b"], "mixed": ["plain", "c"]}
    listed = [{"stationId": name, "interactionNodeIds": ids} for name, ids in stations.items()]
    (tmp_path / "plant.json").write_text(json.dumps({"layouts": [{"nodes": nodes, "stations": listed}]}))
    site = Site.from_dict({"map": {"file": "plant.json"}, "robots": {"r1": "plain"}}, tmp_path)
    assert chargers(site) == {"bay": ["a", "b"], "c": ["c"]}


def test_show_tells_them_and_leaves_out_what_a_site_does_not_use(cli, tmp_path):
    spec = hall({"charger": True, "pose": [1, 1, 1.5]}, {"skills": ["cold"], "battery": BATTERY})
    (path := tmp_path / "hall.json").write_text(json.dumps(spec))
    described = Planner(path).describe()
    assert described["vehicles"]["r1"] == {"speed": 1, "capacity": 1, "skills": ["cold"], "battery": BATTERY}
    assert (
        described["regions"]["dock"].items()
        >= {"charger": True, "pose": {"at": (1, 1), "heading": 1.5}}.items()
    )
    text = " ".join(cli("show", path).out.split())
    assert "r1 [3, 0] 1 1 cold range 20, fills in 60 s, reserve 10%" in text
    assert "first charger pose dock visit, end 4 [0, 0] yes [1, 1], heading 1.5" in text
    assert Planner(Site.from_dict(hall())).describe()["vehicles"] == {"r1": {"speed": 1, "capacity": 1}}


def test_the_hint_in_a_first_site_file_can_be_pasted_in(nav_graph, tmp_path):
    text = init_site(tmp_path / "nav.yaml", tmp_path / "first.yaml").read_text()
    (hint,) = (line for line in text.splitlines() if "battery" in line)
    robot = yaml.safe_load("\n".join(hint.split("`")[1::2]))
    assert nav_graph(**robot).vehicle("r1")[2:] == (("cold",), Battery(2000, 3600, 0.1))
