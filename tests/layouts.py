"""Small LIF files and ROS maps."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
from PIL import Image

from tamp_graph import Site


def node(name, x, y, types=("agv",), floor="hall", **rules):
    own = [{"vehicleTypeId": each, **rules} for each in types]
    return {
        "nodeId": name,
        "mapId": floor,
        "nodePosition": {"x": x, "y": y},
        "vehicleTypeNodeProperties": own,
    }


def edge(start, end, types=("agv",), **rules):
    own = [{"vehicleTypeId": each, **rules} for each in types]
    return {
        "edgeId": f"{start}>{end}",
        "startNodeId": start,
        "endNodeId": end,
        "vehicleTypeEdgeProperties": own,
    }


def both_ways(*names, **rules):
    return [edge(*ends, **rules) for pair in pairwise(names) for ends in (pair, pair[::-1])]


def layout(nodes, edges, **stations):
    listed = [{"stationId": name, "interactionNodeIds": list(own)} for name, own in stations.items()]
    return {"layoutId": nodes[0]["mapId"], "nodes": nodes, "edges": edges, "stations": listed}


def quarter_circle(*points):
    weighted = [{"x": x, "y": y, "weight": w} for (x, y), w in zip(points, (1, 0.5**0.5, 1))]
    return {"degree": 2, "knotVector": [0, 0, 0, 1, 1, 1], "controlPoints": weighted}


def lif_spec(*layouts, robots=None, **options):
    Path("plant.lif").write_text(json.dumps({"layouts": layouts}))
    return {"name": "plant", "map": {"file": "plant.lif", **options}, "robots": robots or {"r": "a"}}


def lif_site(*layouts, **options):
    return Site.from_dict(lif_spec(*layouts, **options))


def ros_spec(blocked, resolution, origin=(0, 0, 0), **options):
    """The `map` of a site. Row 0 of `blocked` is the lowest."""
    Image.fromarray(np.where(blocked[::-1], 0, 254).astype(np.uint8)).save("floor.png")
    fields = {"image": "floor.png", "resolution": resolution, "origin": origin, "negate": 0}
    Path("floor.yaml").write_text(json.dumps(fields | {"occupied_thresh": 0.65, "free_thresh": 0.196}))
    return {"file": "floor.yaml", "moves": 8, **options}
