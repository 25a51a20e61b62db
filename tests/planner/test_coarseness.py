"""A ROS map's settings are blamed only if other settings give a plan, with halts, poses and batteries too."""

import numpy as np
import pytest
from PIL import Image

from tamp_graph import Planner, Site


@pytest.fixture
def hall(write):
    """Two rooms, with a door that cells of 0.5 m close, and a closet in the east that has no door."""
    pixels = np.full((60, 120), 254, np.uint8)
    pixels[:, 60:62] = pixels[:, 90:92] = 0
    pixels[23:37, 60:62] = 254
    Image.fromarray(pixels).save("floor.png")
    description = {"resolution": 0.05, "origin": [0, 0, 0], "free_thresh": 0.196, "occupied_thresh": 0.65}
    write("floor.json", {"image": "floor.png", "negate": 0, **description})

    def make(cell_size=0.5, east=None, **robots):
        spec = {
            "name": "hall",
            "map": {"file": "floor.json", "cell_size": cell_size, "robot_radius": 0.1},
            "regions": {"east": {"rect": [3.3, 1, 5.9, 2], **(east or {})}},
            "robots": {"r1": {"at": [1.2, 1.2]}} | robots,
        }
        return Planner(Site.from_dict(spec))

    return make


def is_blamed(plan):
    assert plan.status == "infeasible"
    return "`cell_size`" in plan.reason


def test_a_pose_must_be_reached_and_not_just_its_region(hall):
    assert is_blamed(hall(east={"pose": {"at": [3.7, 1.7]}}).plan("work(east)"))
    assert not is_blamed(hall(east={"pose": {"at": [5.3, 1.7]}}).plan("work(east)"))


def test_a_halted_robot_does_not_go_through_the_door(hall):
    planner = hall(r2={"at": [0.7, 2.2]})
    assert is_blamed(planner.plan("visit(east, r1)", halt=["r2"]))
    assert not is_blamed(planner.plan("visit(east, r2)", halt=["r2"]))
    assert not is_blamed(hall(r2={"at": [3.7, 2.2]}).plan("work(east, r2) and visit(east, r1)", halt=["r2"]))


def test_deadlines_and_batteries_are_said_to_be_set_aside(hall):
    aside = "Deadlines and batteries aside, only `cell_size`"
    battery = {"r1": {"at": [1.2, 1.2], "battery": {"range": 1, "charge_time": 1}}}
    assert aside in hall().plan("work(east, by=1)").reason
    assert aside in hall(**battery).plan("visit(east)").reason
    assert not is_blamed(hall(0.15).plan("work(east, by=1)"))
    assert not is_blamed(hall(0.15, **battery).plan("visit(east)"))
