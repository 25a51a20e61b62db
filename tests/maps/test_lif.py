import json
import math

import pytest

from tamp_graph import InputError, Planner, Site, export_plan
from tamp_graph.export.starter_site import MISSION
from tamp_graph.export.waypoints import waypoints
from tests.driving import planned
from tests.layouts import action, both_ways, edge, layout, lif_site, lif_spec, node, quarter_circle

NODES = [node("a", 0, 0), node("b", 4, 0), node("c", 4, 4)]
BEND = edge("a", "c", trajectory=quarter_circle((0, 0), (4, 0), (4, 4)))


def cost(*layouts, **options):
    return Planner(lif_site(*layouts, **options)).plan("end(S)").cost


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        ([edge("a", "b"), edge("b", "c")], 8),
        ([edge("a", "b"), edge("c", "b")], None),
        ([BEND], 2 * math.pi),
        ([BEND, edge("a", "c")], 32**0.5),
        ([edge("a", "c", loadRestriction={"loaded": False, "unloaded": "false"})], None),
        ([edge("a", "c", types=())], 32**0.5),
    ],
)
def test_edges_are_one_way_and_cost_their_length(edges, expected):
    assert cost(layout(NODES, edges, S=["c"])) == (expected and pytest.approx(expected, rel=1e-6))


def test_a_station_is_any_of_its_nodes():
    assert cost(layout(NODES, both_ways("a", "b", "c"), S=["c", "b"])) == 4


def test_each_vehicle_type_has_its_own_graph():
    nodes = [
        node(name, x, y, types=("agv", "fork")) for name, x, y in (("a", 0, 0), ("b", 4, 0), ("c", 4, 3))
    ]
    plant = layout(nodes, [*both_ways("a", "b", "c"), edge("a", "c", types=["fork"])], S=["c"])
    assert [cost(plant, vehicle_type=kind) for kind in ("agv", "fork")] == [7, 5]
    with pytest.raises(InputError, match=r"several vehicle types: agv, fork.*map.vehicle_type"):
        cost(plant)
    with pytest.raises(InputError, match=r"no type 'frok'.*fork"):
        cost(plant, vehicle_type="frok")


def test_an_edge_between_layouts_is_a_lift_for_one_robot():
    low = layout([node("a", 0, 0), node("in", 2, 0)], [*both_ways("a", "in", "out")])
    high = layout(
        [node("out", 2, 0, floor="top"), node("z", 0, 0, floor="top")], both_ways("out", "z"), S=["z"]
    )
    assert (cost(low, high), cost(low, high, lift_cost=3)) == (14, 7)
    site = lif_site(low, high)
    assert [sorted(site.map.positions(group.nodes)) for group in site.map.groups] == [["in", "out"]]


def test_what_cannot_be_honoured_is_told_once_by_name(caplog):
    edges = [
        edge("a", "b", loadRestriction={"loaded": False, "unloaded": True}),
        edge("b", "c", rotationAtEndNodeAllowed="CW"),
        edge("c", "a", trajectory=quarter_circle((9, 9), (8, 9), (8, 8))),
        edge("b", "a"),
    ]
    lif_site(layout(NODES, edges))
    (message,) = caplog.messages
    for words in ("load restrictions of these edges: a>b.", "ends of these edges: b>c.", "their nodes: c>a."):
        assert words in message


def test_numbers_as_text_and_a_vendors_keys_are_read():
    plant = layout(
        [node("a", "0", "0"), node("c", "3.0", 0)], [edge("a", "c", maxSpeed="0.5", acme=1)], S=["c"]
    )
    plant["stations"][0]["stationHeight"] = "0.55"
    assert Planner(lif_site(plant)).plan("end(S)").makespan == 6


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"origins": []}, "LIF 2.0"),
        ({"layouts": []}, "no node"),
        ({"layouts": [layout(NODES, [edge("a", "d")])]}, "edge 'a>d': there is no node 'd'"),
        ({"layouts": [layout(NODES, [], S=["d"])]}, "station 'S': there is no node 'd'"),
        ({"layouts": [layout(NODES * 2, [])]}, "'a' is repeated"),
        ({"layouts": [layout([node("a", "left", 0)], [])]}, "'left'"),
        ({"layouts": [layout([node("a", 0, 0, floor="\ud800")], [])]}, "mapId: it holds half"),
        ({"layouts": [layout([node("a", 0, 0, THETA="up")], [])]}, "vehicleTypeNodeProperties[0].THETA: got"),
        ({"layouts": [layout([node("a", "None", 0)], [])]}, "nodePosition.x: got 'None'"),
        ({"layouts": [{"nodes": [{"nodeId": "a"}]}]}, "nodes[0].nodePosition: it is missing"),
    ],
)
def test_faults(cli, write, document, words):
    result = cli("init", write("bad.lif", document))
    assert result.code == 2
    assert "bad.lif" in result.err
    assert words in " ".join(result.err.split())


def test_init_writes_a_site_that_plans(cli):
    lif_spec(layout(NODES, both_ways("a", "b", "c"), S=["c"]))
    assert cli("init", "plant.lif", "-o", "site.yaml").code == 0
    assert cli("plan", "site.yaml", f"{MISSION} and visit(S)", "--plot=p.png").code == 0


def test_a_curve_keeps_its_robot_from_one_beside_it():
    """The chord passes 1.4 m from the other's start, and the curve 0.2 m."""
    plant = layout([*NODES, node("x", 3, 1), node("y", 9, 0)], [BEND, edge("x", "y")], S=["c"])
    plan = planned(lif_site(plant, robots={"r": "a", "idle": "x"}, robot_radius=0.3), "end(S)")
    assert plan.robots["idle"].path == ["x", "y"]
    assert [wait.robot for wait in plan.robots["r"].waits] == ["idle"]


def test_a_stored_site_keeps_curves_limits_and_labels(cli, write, store, name):
    curved = edge("a", "c", maxSpeed=0.5, trajectory=quarter_circle((0, 0), (4, 0), (4, 4)))
    spec = lif_spec(layout(NODES, [curved], S=["c"]), robots={"r": {"at": "a", "serial_number": "007"}})
    spec |= {"name": name, "export": {"manufacturer": "acme"}}
    assert cli("build", write("site.json", spec), "--store", store).code == 0
    with Planner(name, store) as planner:
        plan = planner.plan("end(S)")
    order = json.loads(export_plan(plan, "vda5050", "out")["r"].read_text())
    assert plan.makespan == pytest.approx(4 * math.pi, rel=1e-6)
    assert (order["manufacturer"], order["serialNumber"]) == ("acme", "007")
    assert (order["edges"][0]["edgeId"], order["edges"][0]["trajectory"]["degree"]) == ("a>c", 2)


def test_one_layout_may_hold_the_maps_of_several_floors():
    nodes = [node("a", 0, 0), node("up", 0, 0, floor="top"), node("z", 3, 0, floor="top")]
    assert cost(layout(nodes, both_ways("a", "up", "z"), S=["z"])) == 13


@pytest.mark.parametrize("off", [0, 0.005, -0.05])
def test_a_pose_faces_along_a_curve_that_just_misses_its_node(off):
    curved = edge("a", "c", trajectory=quarter_circle((0, off), (4, off), (4, 4 + off)))
    poses = waypoints(Planner(lif_site(layout(NODES, [curved], S=["c"]))).plan("end(S)"))["r"]
    assert [pose["yaw"] for pose in poses] == pytest.approx([0, math.pi / 2], abs=0.005)


@pytest.mark.parametrize("blank", ["", " ", "None", "null"])
def test_a_blank_optional_number_is_absent(blank):
    def stored(**blanks):
        nodes = [node("a", 0, 0, **blanks), node("None", 4, 0)]
        plant = layout(nodes, [edge("a", "None", **blanks)], S=["None"])
        plant["stations"][0] |= blanks
        return lif_site(plant)

    keys = "theta vehicleOrientation maxSpeed maxRotationSpeed minHeight maxHeight stationHeight trajectory"
    site = stored(**dict.fromkeys(keys.split(), blank))
    assert site.same_details(stored())
    assert site.map.names == ["a", "None"]


def test_actions_that_orders_leave_out_are_told_in_the_one_warning(caplog):
    actions = [
        action("startCharging"),
        action("lift"),
        action("pick"),
        action("beep", "OPTIONAL"),
        action("drop", "REQUIRED"),
    ]
    edges = [
        edge("a", "b", actions=[action("pick")]),
        edge("b", "a", types=["agv"] * 2, vehicleOrientation=1, orientationType="LOCAL"),
    ]
    lif_site(layout([node("a", 0, 0, actions=actions), node("b", 4, 0)], edges))
    (message,) = caplog.messages
    told = "needed: lift at a, pick at a>b.", "them: drop at a.", "counts: b>a.", "TANGENTIAL: b>a."
    assert [words in message for words in told] == [True] * 4


def two_layouts(levels, maps, second_at):
    first = layout([node("a", 0, 0, floor=maps[0]), node("b", 4, 0, floor=maps[0])], both_ways("a", "b", "c"))
    nodes = [node("c", 4.5, 0, floor=maps[1]), node("d", second_at, 0, floor=maps[1])]
    second = layout(nodes, both_ways("c", "d"), S=["c"])
    return [each | {"layoutLevelId": level} for each, level in zip((first, second), levels)]


@pytest.mark.parametrize(
    ("levels", "maps", "second_at", "floors", "words"),
    [
        (["0", ""], "mm", 9, ["0", "0"], None),
        (["", "0"], "mm", 0, ["0", "0"], None),
        (["0", "0"], "mn", 9, ["0", "0"], None),
        (["0", "1"], "mn", 9, ["0", "1"], None),
        (["0", "1"], ["", ""], 9, ["0", "1"], None),
        (["east", "west"], "mm", 9, ["east", "east"], "side by side on one `mapId`: east and west"),
        (["0", "1"], "mm", 0, ["0", "1"], "one lies over the other: 0 and 1"),
    ],
)
def test_layouts_on_one_map_are_one_floor(levels, maps, second_at, floors, words, caplog):
    site = lif_site(*two_layouts(levels, maps, second_at), robots={"r": "b", "q": "c"}, robot_radius=0.4)
    assert site.map.floors[1:3] == floors
    assert [words in message for message in caplog.messages] == ([True] if words else [])
    too_close = Planner(site).plan("end(S)", collision_free=True).status == "infeasible"
    assert too_close == (floors[0] == floors[1])


def test_a_map_id_may_name_a_layout_that_was_joined_to_a_floor():
    spec = lif_spec(*two_layouts(["0", ""], "mm", 9)) | {"export": {"map_id": {"0": "one", "m": "other"}}}
    order = json.loads(
        export_plan(Planner(Site.from_dict(spec)).plan("end(S)"), "vda5050", "out")["r"].read_text()
    )
    assert [each["nodePosition"]["mapId"] for each in order["nodes"]] == ["one", "one", "other"]


def test_a_node_without_a_map_id_is_on_that_of_its_layout():
    plant = layout([node("a", 0, 0), node("b", 4, 0, floor="")], both_ways("a", "b"), S=["b"])
    plan = Planner(lif_site(plant | {"layoutLevelId": "0"})).plan("end(S)")
    order = json.loads(export_plan(plan, "vda5050", "out")["r"].read_text())
    assert [each["nodePosition"]["mapId"] for each in order["nodes"]] == ["hall", "hall"]
