"""Schedules keep clear of halted robots, as of any that stand."""

import pytest

from tamp_graph import Planner, Site
from tamp_graph.checker.bodies import Bodies
from tamp_graph.checker.collisions import check_schedule
from tamp_graph.checker.waits import check_apart, execute
from tamp_graph.errors import InvalidPlanError
from tests.driving import planned
from tests.engines import schedule_by
from tests.sites import grid, grid_spec, with_radius
from tests.traffic.test_bodies import TOWER

both_objectives = pytest.mark.parametrize("minimize", ["distance", "time"])


@both_objectives
def test_a_halted_robot_has_its_place_in_the_schedule(minimize):
    plan = planned(grid("1.2.a3 ......"), "end(a, r1)", halt=["r2"], minimize=minimize)
    halted = plan.robots["r2"]
    assert (plan.status, plan.cost, list(plan.robots)) == ("optimal", 6, ["r1", "r2", "r3"])
    assert (halted.path, halted.waits, halted.times, halted.schedule) == ([(2, 0)], [], [0], [(2, 0)] * 7)


def test_a_site_with_a_stored_graph_schedules_around_a_halted_robot():
    spec = grid_spec("1.a. ....")
    spec["robots"] = {"r0": [0, 0], "r1": [0, 0]}
    planner = Planner(Site.from_dict(spec))
    planner.build()
    for at in (0, 1), (3, 1):
        plan = planner.plan("visit(a)", collision_free=True, halt=["r0"], at={"r1": at})
        assert (plan.robots["r0"].path, plan.robots["r1"].path[-1]) == ([(0, 0)], (2, 0))


@both_objectives
def test_every_robot_may_be_halted(minimize):
    plan = planned(grid("1.2.a"), "work(a, worth=2)", halt=["r1", "r2"], minimize=minimize)
    assert (plan.status, plan.cost, plan.worth, list(plan.robots)) == ("optimal", 0, 0, ["r1", "r2"])


@pytest.mark.parametrize("engine", ["prioritized", "joint_search"])
def test_bodies_keep_clear_of_a_halted_one(monkeypatch, engine):
    """Bodies are 2.2 cells wide, so r1 passes three cells aside. Closing r2's cell keeps it only two."""
    rows = ["." * 13] * 6 + ["..1...2...a.."] + ["." * 13] * 6
    site = with_radius(grid_spec(" ".join(rows)), 1.1)
    assert Planner(site).plan("end(a, r1)", halt=["r2"]).cost == 12
    schedule_by(monkeypatch, "target_swapping", engine)
    plan = planned(site, "end(a, r1)", halt=["r2"])
    assert max(abs(y - 6) for _, y in plan.robots["r1"].path) == 3


@both_objectives
def test_a_robot_halted_in_a_lift_closes_it_on_every_floor(write, minimize):
    site = Site.from_dict({"map": {"file": write("nav.json", TOWER)}, "robots": {"r1": "a1", "r2": "cabin3"}})
    assert Planner(site).plan("end(b1, r1)", halt=["r2"]).status == "optimal"
    plan = planned(site, "end(b1, r1)", halt=["r2"], minimize=minimize)
    assert plan.status == "infeasible"
    assert "where r2 is halted" in plan.reason
    spared = planned(site, "work(a1) and work(b1)", halt=["r2"], best_effort=True, minimize=minimize)
    assert (spared.status, spared.worth) == ("optimal", 1)


def test_routes_go_round_a_halted_robots_mutex_group(write, monkeypatch):
    points = {"s": (0, 0), "m": (1, 0), "e": (2, 0), "far": (1, 5), "h": (9, 9)}
    vertices = [[*at, {"name": name, "mutex": "gate" * (name in "mh")}] for name, at in points.items()]
    file = write(
        "nav.json", {"levels": {"L1": {"vertices": vertices, "lanes": [[0, 1], [1, 2], [0, 3], [3, 4]]}}}
    )
    site = Site.from_dict({"map": {"file": file}, "robots": {"r1": "s", "r2": "h"}})
    schedule_by(monkeypatch, "prioritized")
    plan = planned(site, "visit(e) or visit(far)", halt=["r2"])
    assert (plan.status, plan.robots["r1"].path) == ("optimal", ["s", "far"])


def test_a_halted_robots_node_is_kept_clear_of_though_it_is_open():
    spec = grid_spec(".1.a ....")
    spec["robots"]["r2"] = spec["robots"]["r1"]
    site = Site.from_dict(spec)
    assert planned(site, "end(a)", halt=["r2"], at={"r1": (0, 0)}).cost == 5
    assert "r1 and r2 both start" in planned(site, "end(a)", halt=["r2"]).reason
    assert planned(site, "home", halt=["r2"], at={"r1": (0, 0)}).status == "infeasible"


@both_objectives
@pytest.mark.parametrize(("radius", "second"), [(0, (6, 3)), (0.7, (7, 3))])
def test_halted_robots_that_touch_each_other_stop_nobody(minimize, radius, second):
    spec = grid_spec(" ".join(["." * 13] * 3 + ["..1...2...a.."] + ["." * 13] * 3))
    spec["robots"]["r3"] = [2, 5]
    planner = Planner(with_radius(spec, radius) if radius else Site.from_dict(spec))
    options = {"collision_free": True, "minimize": minimize, "at": {"r3": second}}
    plan = planner.plan("end(a, r1)", halt=["r2", "r3"], **options)
    assert plan.status == "optimal"
    assert plan.cost > 8
    assert planner.plan("end(a, r1)", halt=["r2"], **options).status == "infeasible"
    assert planner.plan("home", halt=["r1", "r2", "r3"], **options).status == "optimal"


@pytest.mark.parametrize("field", ["schedule", "waits"])
@pytest.mark.parametrize("hit", ["r2", "r4"])
def test_the_checker_keeps_others_off_halted_robots_that_share_a_node(field, hit):
    bodies = Bodies(grid("1....").map)
    still = {"r2": (1, 0), "r3": (1, 0), "r4": (3, 0)}

    def check(path):
        paths = {"r1": path} | {robot: [at] for robot, at in still.items()}
        if field == "waits":
            check_apart(bodies, paths, execute(paths, {}), still)
        else:
            check_schedule(bodies, paths, {robot: (own * 2)[:2] for robot, own in paths.items()}, still)

    check([(2, 0)])
    with pytest.raises(InvalidPlanError, match=r"r1 and r[23]" if hit == "r2" else "r1 and r4"):
        check([(2, 0), still[hit]])
