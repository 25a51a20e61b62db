import random
from collections import Counter

import pytest

from tamp_graph import InvalidPlanError, Planner, Site
from tests.driving import planned
from tests.generate import random_errands, with_speed_limits, working_site
from tests.job_oracle import JobOracle
from tests.layouts import both_ways, edge, layout, lif_site, node
from tests.oracle import text


def limited_site(rng):
    while "grid" in (spec := working_site(rng, robots=2))["map"]:
        pass
    return spec, *with_speed_limits(rng, spec)


def against_brute_force(seeds):
    tally = Counter()
    for seed in seeds:
        spec, site, limits = limited_site(rng := random.Random(seed))
        oracle, planner = JobOracle(spec, limits=limits), Planner(site)
        for mission in (random_errands(rng, spec) for _ in range(6)):
            for objective, best in oracle.best(mission).items():
                plan = planner.plan(text(mission), minimize=objective, solver="direct")
                assert oracle.fault(mission, plan, best) is None, (seed, text(mission), objective)
                tally[plan.status] += 1
    return tally


def test_plans_equal_brute_force():
    tally = against_brute_force(range(120))
    assert tally["optimal"] > 500
    assert tally.keys() == {"optimal", "infeasible"}


def bypass(**robots):
    """From a to b it is 8 m at 0.5 m/s, or 10 m at any speed. From c to d it is 30 m."""
    nodes = [node("a", 0, 0), node("b", 8, 0), node("over", 4, 3), node("c", 0, 9), node("d", 30, 9)]
    edges = [edge("a", "b", maxSpeed=0.5), *both_ways("a", "over", "b"), edge("c", "d")]
    return lif_site(layout(nodes, edges, B=["b"], D=["d"]), robots=robots)


@pytest.mark.parametrize(
    ("speed", "minimize", "cost", "makespan"),
    [(1, "distance", 8, 16), (1, "time", 10, 10), (0.25, "time", 8, 32)],
)
def test_a_limit_counts_in_durations_and_in_the_soonest_route(speed, minimize, cost, makespan):
    site = bypass(r={"at": "a", "speed": speed})
    for plan in (Planner(site).plan("end(B)", minimize=minimize), planned(site, "end(B)", minimize=minimize)):
        assert (plan.status, plan.cost, plan.makespan) == ("optimal", cost, makespan)


def test_a_robot_with_time_to_spare_takes_the_short_slow_way():
    plan = Planner(bypass(r="a", far="c")).plan("end(B) and end(D)", minimize="time")
    assert (plan.status, plan.cost, plan.makespan, plan.robots["r"].duration) == ("optimal", 38, 30, 16)


def test_the_checker_refuses_a_duration_that_breaks_a_limit():
    planner = Planner(bypass(r="a"))
    document = planner.plan("end(B)").to_dict()
    document["makespan"] = document["robots"]["r"]["duration"] = 8
    with pytest.raises(InvalidPlanError, match="16"):
        planner.check("end(B)", document)


@pytest.mark.parametrize(
    ("metadata", "seconds"),
    [({"abs_speed_limit": 0.5}, 10), ({"speed_limit": 25}, 10), ({"speed_limit": 0.5}, 5)],
)
def test_nav2_limits_are_absolute_or_a_share_of_the_robots_speed(write, metadata, seconds):
    points = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": [5 * n, 0]}} for n in (0, 1)
    ]
    line = {
        "properties": {"startid": 0, "endid": 1, "metadata": metadata},
        "geometry": {"type": "LineString"},
    }
    spec = {"map": {"file": write("g.json", {"features": [*points, line]})}, "regions": {"x": {"nodes": [1]}}}
    site = Site.from_dict(spec | {"robots": {"r": {"at": 0, "speed": 2}}})
    assert Planner(site).plan("end(x)").makespan == seconds
