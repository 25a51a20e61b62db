"""Named robots and `park`."""

import random
from collections import Counter

from tamp_graph import Planner, Site
from tests.generate import random_mission, small_site
from tests.oracle import Oracle, text


def test_named_robots_and_park_equal_brute_force(engine):
    for seed in range(60 if engine == "search" else 25):
        rng = random.Random(seed)
        spec = small_site(rng)
        oracle, planner = Oracle(spec, named=True), Planner(Site.from_dict(spec))
        for mission in (random_mission(rng, spec, named=True, park=True) for _ in range(15)):
            assert oracle.fault(mission, planner.plan(text(mission), solver="direct")) is None, (
                spec,
                text(mission),
            )


def test_the_graph_answers_them_only_where_it_is_exact(store, name):
    solvers = Counter()
    for seed in range(25):
        rng = random.Random(seed)
        spec = small_site(rng, name=f"{name}-{seed}")
        oracle = Oracle(spec, named=True)
        with Planner(Site.from_dict(spec), store) as planner:
            for mission in (random_mission(rng, spec, named=True, park=True) for _ in range(20)):
                plan = planner.plan(text(mission))
                assert oracle.fault(mission, plan) is None, (spec, text(mission))
                solvers[plan.solver] += "park" in text(mission)
    assert min(solvers["graph"], solvers["direct"]) > 10
