"""The editor's start from each kind of bare map."""

import json
from pathlib import Path

import numpy as np
import pytest

from tamp_graph import Planner
from tamp_graph.export.draft import Draft
from tests.layouts import both_ways, layout, lif_spec, node, ros_spec


def route_graph():
    points = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": [4 * n, 0]}} for n in (0, 1)
    ]
    lanes = [
        {"properties": {"id": 2 + n, "startid": n, "endid": 1 - n}, "geometry": {"type": "MultiLineString"}}
        for n in (0, 1)
    ]
    Path("hall.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": points + lanes}))
    return "hall.geojson", "0", {"nodes": ["1"]}


def lif():
    spec = lif_spec(layout([node("a", 0, 0), node("b", 4, 0)], both_ways("a", "b")))
    return Path(spec["map"]["file"]).rename("plant.lif.json"), "a", {"nodes": ["b"]}


def linked_ros_map():
    """Its image is not beside the file that the link leads to."""
    file = Path(ros_spec(np.zeros((40, 120), bool), 0.05)["file"])
    Path("elsewhere").mkdir()
    file.symlink_to(file.rename(Path("elsewhere", file.name)).absolute())
    return file, [0.55, 1.05], {"points": [[4.55, 1.05]]}


@pytest.mark.parametrize("make", [route_graph, lif, linked_ros_map])
def test_a_bare_map_becomes_a_site_file(make, write):
    file, start, goal = make()
    text = Draft(Path(file)).text({"robots": {"r": start}, "regions": {"goal": goal}})
    assert Planner(write("drawn.yaml", text)).plan("end(goal)").cost == 4
