"""Open-RMF building files. The upper level is drawn twice as large, and turned by a quarter."""

import json
import math
from pathlib import Path

import pytest

from tamp_graph import Planner, Site
from tamp_graph.export.starter_site import MISSION


def lane(tail, head, graph=0, both=True, **more):
    typed = {key: [1, value] for key, value in more.items()}
    return [tail, head, {"graph_idx": [2, graph], "bidirectional": [4, both], **typed}]


def building(**changes):
    ground = {
        "elevation": 0,
        "vertices": [
            [0, 0, 0, "ruler"],
            [100, 0, 0, ""],
            [10, 20, 0, "desk", {"spawn_robot_name": [1, "porter"]}],
            [50, 20, 0, ""],
            [10, 50, 0, "store"],
        ],
        "measurements": [[0, 1, {"distance": [3, 10]}]],
        "fiducials": [[0, 0, "p"], [100, 0, "q"]],
        "lanes": [lane(2, 3, speed_limit=0.5), lane(2, 4, orientation="backward"), lane(3, 4, graph=1)],
    }
    upper = {
        "elevation": 4,
        "vertices": [[-40, 100, 0, ""], [-100, 100, 0, "ward"]],
        "fiducials": [[0, 0, "p"], [0, 200, "q"]],
        "lanes": [lane(0, 1, both=False)],
    }
    lift = {"x": 50, "y": 20, "width": 1, "depth": 1, "level_doors": {"ground": ["door"]}}
    return {"levels": {"ground": ground, "attic": upper}, "lifts": {"car": lift}} | changes


@pytest.fixture
def site(write):
    def load(document=None, start="desk", **options):
        file = write("a.building.yaml", document or building())
        return Site.from_dict({"map": {"file": file, **options}, "robots": {"r": start}})

    return load


def test_levels_are_scaled_and_aligned_by_their_fiducials(site):
    graph = site().map
    points = {name: tuple(point.round(9)) for name, point in zip(graph.names, graph.points)}
    assert points == {
        "attic/0": (5, -2),
        "ward": (5, -5),
        "desk": (1, -2),
        "ground/1": (5, -2),
        "store": (1, -5),
    }


def test_a_lift_joins_the_vertices_in_its_cabin_and_a_limit_slows_its_lane(site):
    plan = Planner(site(lift_cost=7)).plan("end(ward)")
    assert (plan.cost, plan.makespan) == pytest.approx((4 + 7 + 3, 8 + 7 + 3))
    assert Planner(site(start="ward")).plan("end(desk)").status == "infeasible"


def test_each_graph_has_only_its_own_lanes(site):
    assert site(start="store", graph=1).map.names == ["ground/0", "store"]


def test_metres_are_taken_as_they_are(site):
    graph = site(building(coordinate_system="cartesian_meters")).map
    assert graph.points[graph.index["store"]].tolist() == [10, 50]


def test_init_takes_the_robots_that_spawn_and_a_lane_sets_the_yaw(cli, write):
    assert cli("init", write("a.building.yaml", building()), "-o", "site.yaml").code == 0
    assert list(cli("plan", "site.yaml", MISSION, "--json").json()["robots"]) == ["porter"]
    cli("plan", "site.yaml", "visit(store) and home", "--waypoints=p.json")
    poses = json.loads(Path("p.json").read_text())["robots"]["porter"]
    assert [pose["yaw"] for pose in poses] == pytest.approx([math.pi / 2] * 3)


def changed(level, **fields):
    document = building()
    document["levels"][level] |= fields
    return document


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (building(coordinate_system="wgs84"), "'wgs84' is not supported"),
        (building(reference_level_name="grund"), "no level 'grund'"),
        (changed("attic", fiducials=[]), "fewer than two fiducials"),
        (changed("attic", lanes=[lane(0, 5)]), "lanes[0]: there is no vertex 5"),
        (changed("ground", measurements=[[0, 0, {"distance": [3, 1]}]]), "on one spot"),
    ],
)
def test_faults(cli, write, document, words):
    result = cli("init", write("a.building.yaml", document))
    assert result.code == 2
    assert words in " ".join(result.err.split())


def test_fiducials_that_share_a_name_do_not_move_a_level(site, caplog):
    document = building()
    document["levels"]["ground"]["fiducials"] += [[0, 30, ""], [70, 30, ""]]
    document["levels"]["attic"]["fiducials"] += [[-60, 0, ""], [-60, 140, ""]]
    assert site(document).map.points == pytest.approx(site().map.points)
    assert "level attic share a name" in caplog.text


def test_init_passes_over_a_graph_that_cannot_be_chosen(cli, write):
    document = building()
    document["levels"]["ground"]["lanes"].append(lane(0, 1, graph=-1))
    assert cli("init", write("a.building.yaml", document), "-o", "site.yaml").code == 0
    assert cli("plan", "site.yaml", MISSION).code == 0
