"""The engines for windows, sizes, batteries and worth, each against a slower one or a known answer."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from scipy.sparse import csr_array

from tamp_graph import Planner, Site
from tamp_graph.paths import pareto
from tamp_graph.problem import points
from tests.engines import FIRST_PLAN, route_by, route_without
from tests.plants import compare

BATTERY = {"range": 10, "charge_time": 100}


def corridor(length, regions, robots):
    """Make a site of one row. A region is a range of columns, or that and its other keys."""
    spans = {name: spec if isinstance(spec, tuple) else (spec, {}) for name, spec in regions.items()}
    return Site.from_dict(
        {
            "map": {"grid": "." * length},
            "regions": {
                name: {"cells": [[x, 0] for x in span], **keys} for name, (span, keys) in spans.items()
            },
            "robots": {name: spec | {"at": [spec["at"], 0]} for name, spec in robots.items()},
        }
    )


def hall(rng, stations, robots, **vehicle):
    """Make an open hall with stations of one cell, and five chargers."""
    cells = rng.sample([[x, y] for x in range(14) for y in range(14)], stations + robots + 5)
    regions = {f"s{number}": {"cells": [cells.pop()], "dwell": 2} for number in range(stations)}
    regions |= {f"c{number}": {"cells": [cells.pop()], "charger": True} for number in range(5)}
    fleet = {f"r{number}": {"at": cells.pop(), "capacity": 2, **vehicle} for number in range(robots)}
    return Site.from_dict({"map": {"grid": "\n".join(["." * 14] * 14)}, "regions": regions, "robots": fleet})


def loads(rng, count, stations, horizon, width):
    for _ in range(count):
        source, target = rng.sample(range(stations), 2)
        after = rng.randrange(horizon)
        size = rng.choice([0.5, 1, 2])
        yield f"carry(s{source}, s{target}, after={after}, by={after + width}, size={size})"


def against_brute_force(seeds):
    tally = Counter()
    for seed in seeds:
        counts, faults = compare(seed, 5, may_give_up=True)
        assert not faults
        tally += counts
    return tally


def test_a_robot_crosses_a_region_while_it_waits_but_no_further_than_its_deadline_allows():
    site = corridor(12, {"hall": range(1, 10), "dock": [11]}, {"r": {"at": 0}})
    plan = Planner(site).plan("work(hall, after=5, by=6) and end(dock)", minimize="time")
    assert (plan.status, plan.makespan) == ("optimal", 11)
    assert plan.robots["r"].stops[0].step in (5, 6)


def test_without_every_node_of_a_region_the_same_mission_is_not_called_optimal(monkeypatch, counted_time):
    monkeypatch.setattr(points, "_INNER_POINTS", 2)
    site = corridor(12, {"hall": range(1, 6), "dock": [11]}, {"r": {"at": 0}})
    plan = Planner(site).plan("work(hall, after=3, by=3) and end(dock)", minimize="time", time_limit=1)
    assert (plan.status, plan.makespan) == ("feasible", 13)
    assert plan.lower_bound <= 11


def test_claims_stay_true_when_regions_lack_their_inner_nodes(monkeypatch):
    monkeypatch.setattr(points, "_INNER_POINTS", 0)
    monkeypatch.setattr(points, "_POINTS_OF_A_LARGE_CHARGER", 1)
    route_by(monkeypatch, "quick_subset_dp", "quick_label_dp", *FIRST_PLAN)
    assert against_brute_force(range(2000, 2025))["feasible"] > 5


def test_the_bounds_for_large_missions_are_true_on_small_ones(monkeypatch):
    bounds = "infeasible_core", "window_bounds", "relaxed_subset_dp", "held_karp", "circulation"
    route_by(monkeypatch, *FIRST_PLAN, *bounds, forced=["circulation"])
    tally = against_brute_force(range(3000, 3040))
    assert tally["optimal"] > tally["feasible"] > 0


def test_a_robot_hops_from_charger_to_charger_and_passes_those_that_it_does_not_need():
    chargers = {f"c{x}": ([x], {"charger": True}) for x in (3, 9, 12, 18)}
    site = corridor(26, {"far": [25], **chargers}, {"r": {"at": 0, "battery": BATTERY}})
    route = Planner(site).plan("work(far)").robots["r"]
    assert [(stop.action, stop.step) for stop in route.stops] == [("charge", 9), ("charge", 18), ("work", 25)]
    assert (route.duration, route.charge) == (25 + 180, pytest.approx(0.3))


def test_a_robot_charges_while_it_would_only_wait():
    regions = {"a": [2], "c": ([2], {"charger": True}), "far": [11], "d": ([8], {"charger": True})}
    site = corridor(12, regions, {"r": {"at": 0, "battery": BATTERY}})
    plan = Planner(site).plan("work(a then far, after=30)", minimize="time")
    assert (plan.status, plan.makespan) == ("optimal", 39)
    assert [stop.action for stop in plan.robots["r"].stops] == ["charge", "work", "work"]


@pytest.mark.parametrize("objective", ["distance", "time"])
@pytest.mark.parametrize("vehicle", [{}, {"battery": {"range": 32, "charge_time": 20}}])
def test_lns_finds_what_labelling_proves(monkeypatch, objective, vehicle):
    gaps = []
    for seed in range(6):
        rng = random.Random(seed)
        planner = Planner(hall(rng, 12, 3, **vehicle))
        mission = " and ".join(loads(rng, 7, 12, 60, 70))
        route_without(monkeypatch)
        proved = planner.plan(mission, minimize=objective, best_effort=True)
        route_by(monkeypatch, *FIRST_PLAN, *["lns_round"] * 5)
        found = planner.plan(mission, minimize=objective, best_effort=True)
        assert (proved.status, found.worth) == ("optimal", proved.worth)
        assert found.lower_bound <= proved.lower_bound * (1 + 1e-9)
        gaps.append((found.makespan if objective == "time" else found.cost) / proved.lower_bound - 1)
    assert min(gaps) > -1e-9
    assert np.mean(gaps) < 0.02


def test_three_jobs_that_clash_among_fifty_prove_a_mission_impossible():
    rng = random.Random(1)
    site = hall(rng, 12, 2)
    easy = [f"work(s{rng.randrange(12)}, by={900 + 10 * number})" for number in range(47)]
    clashing = [f"work(s{number}, after=400, by=402)" for number in range(3)]
    plan = Planner(site).plan(" and ".join([*easy[:20], *clashing, *easy[20:]]))
    assert (plan.status, plan.conflict) == ("infeasible", clashing)


def test_a_shift_too_short_for_its_jobs_proves_how_many_fit(counted_time):
    site = corridor(3, {"a": ([1], {"dwell": 10})}, {"r1": {"at": 0}, "r2": {"at": 2}})
    mission = " and ".join(["work(a)"] * 40 + ["finish_by(104)"])
    plan = Planner(site).plan(mission, best_effort=True, time_limit=1)
    assert (plan.worth, plan.worth_bound, len(plan.skipped)) == (20, 20, 20)


def test_more_work_than_a_span_of_time_holds_is_proved_impossible(monkeypatch):
    route_by(monkeypatch, *FIRST_PLAN, "window_bounds")
    planner = Planner(corridor(3, {"a": ([1], {"dwell": 10})}, {"r1": {"at": 0}, "r2": {"at": 2}}))
    jobs = ["work(a, after=500, by=700)"] * 40
    assert planner.plan(" and ".join([*jobs, "work(a, after=490, by=700)"])).status != "infeasible"
    plan = planner.plan(" and ".join(["work(a, by=100)", *jobs, "work(a, after=510, by=690)"]))
    assert (plan.status, plan.conflict) == ("infeasible", [*jobs, "work(a, after=510, by=690)"])
    assert (
        "and 37 more must all be done between 500 s and 700 s. They take at least 6 min 50 s, and the 2 "
        "robots in service together have 6 min 40 s."
    ) in plan.reason


def simple_paths(arcs, path):
    yield path
    for tail, head in arcs:
        if tail == path[-1] and head not in path:
            yield from simple_paths(arcs, [*path, head])


def test_martins_algorithm_finds_just_the_undominated_paths(monkeypatch):
    thinned = 0
    for seed in range(20):
        rng = random.Random(seed)
        pairs = rng.sample(list(itertools.permutations(range(6), 2)), 18)
        arcs = {pair: (rng.randint(1, 9), rng.randint(1, 9)) for pair in pairs}
        matrices = [
            csr_array((np.array(costs, float), tuple(np.array(pairs, np.int32).T)), shape=(6, 6))
            for costs in zip(*arcs.values())
        ]

        def totals(path, arcs=arcs):
            return path[-1], *(sum(arcs[arc][which] for arc in itertools.pairwise(path)) for which in (0, 1))

        every = set(map(totals, simple_paths(arcs, [0])))
        best = {
            a
            for a in every
            if not any(b != a and b[0] == a[0] and b[1] <= a[1] and b[2] <= a[2] for b in every)
        }
        tree = pareto.pareto_tree(*matrices, 0)
        assert tree.is_whole
        assert sorted(totals([0, *tree.path(label)]) for label in range(len(tree.labels))) == sorted(best)
        with monkeypatch.context() as patch:
            patch.setattr(pareto, "_LABELS_A_NODE", 1)
            patch.setattr(pareto, "_SPARE_LABELS", 1)
            few = pareto.pareto_tree(*matrices, 0)
        assert few.is_whole == (len(best) <= 6)
        assert set(few.labels["node"].tolist()) == {node for node, *_ in best}
        thinned += not few.is_whole
    assert thinned > 5
