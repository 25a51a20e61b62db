import pytest

from tamp_graph import InputError, Planner, Site


def point(number, x, y):
    return {"properties": {"id": number}, "geometry": {"type": "Point", "coordinates": [x, y]}}


def line(start, end, **more):
    return {"properties": {"startid": start, "endid": end, **more}, "geometry": {"type": "MultiLineString"}}


POINTS = [point(0, 0, 0), point(1, 3, 4), point(2, 3, 0)]

NAV_GRAPH = """
levels:
  L1:
    vertices:
      - [0, 0, {name: 007, is_charger: true}]
      - [3, 0, {name: "", lift: car}]
    lanes: [[0, 1, {}], [1, 0, {}]]
  empty: {vertices: [], lanes: []}
  L2:
    vertices:
      - [3, 0, {lift: car}]
      - [3, 4, {name: ward, is_charger: true}]
    lanes: [[0, 1, {speed_limit: 2}]]
"""


def route_site(write, features, start="0"):
    write("routes.dat", {"features": features})
    regions = {"one": {"nodes": [1]}, "low": {"rect": [1, -1, 5, 0]}}
    return Site.from_dict({"map": {"file": "routes.dat"}, "regions": regions, "robots": {"r": start}})


@pytest.mark.parametrize(
    ("lines", "cost"),
    [
        ([line(0, 1)], 5),
        ([line(1, 0)], None),
        ([line(0, 1, cost=1)], 5),
        ([line(0, 1, cost=9, overridable=False), line(0, 2), line(2, 1)], 7),
        ([line(0, 1), line(0, 1, cost=2, overridable=False), line(0, 0)], 2),
        ([line(0, 1), point(1, 6, 8), {"geometry": {"type": "Polygon"}}], 10),
    ],
)
def test_route_graph_costs(write, lines, cost):
    assert Planner(route_site(write, lines[:1] + POINTS + lines[1:])).plan("visit(one)").cost == cost


def test_a_rect_selects_nodes(write):
    site = route_site(write, [*POINTS, line(0, 1)])
    assert site.map.positions(site.regions["low"].nodes) == ["2"]


@pytest.mark.parametrize(
    ("lines", "words"),
    [([], "needs Point"), ([line(0, 8)], "no node 8"), ([line(0, 1, overridable=False)], "fixed cost is 0")],
)
def test_route_graph_faults(write, lines, words):
    with pytest.raises(InputError, match=words):
        route_site(write, POINTS + lines)


def nav_site(write, content=NAV_GRAPH, name="site", **options):
    spec = {"map": {"file": write("nav.yaml", content), **options}, "regions": {"up": {"nodes": ["L2/0"]}}}
    return Site.from_dict({**spec, "name": name, "robots": {"r": "007"}})


def test_waypoints_are_regions_that_the_graph_does_not_carry(write, store, name):
    assert Planner(nav_site(write, name=name, lift_cost=2), store).build()["markings"] == 3
    with Planner(name, store) as planner:
        ward = planner.plan("visit(ward)")
        assert (ward.solver, ward.cost, ward.robots["r"].path) == (
            "direct",
            9,
            ["007", "L1/1", "L2/0", "ward"],
        )
        assert planner.plan("visit(up) and end(chargers)").cost == 9
        assert planner.plan("visit(ward) and end(007)").status == "infeasible"
        assert planner.plan("visit(up)").solver == "graph"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ward", "007", "repeated"),
        ("[3, 0, {lift", "[3, 1, {lift", "apart"),
        ("[[0, 1, {s", "[[0, 2, {s", "no vertex 2"),
    ],
)
def test_nav_graph_faults(write, old, new, words):
    with pytest.raises(InputError, match=words):
        nav_site(write, NAV_GRAPH.replace(old, new))


def test_init_and_waypoints_across_floors(write, cli):
    assert cli("init", write("maps/nav.yaml", NAV_GRAPH), "-o", "site.yaml").code == 0
    result = cli(
        "plan", "site.yaml", "end(ward)", "--at=r1=007", "--at=r2=007", "--waypoints=w.csv", "--plot=p.svg"
    )
    assert result.code == 0
    with open("w.csv") as rows:
        assert "3.0,0.0,1.570796,L2/0,L2" in rows.read()
