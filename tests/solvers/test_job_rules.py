"""Small missions that mix windows, sizes, skills, batteries, halts and worth, against brute force."""

from collections import Counter
from dataclasses import replace

from tamp_graph import Planner, Site
from tests.engines import FIRST_PLAN, route_by
from tests.job_oracle import JobOracle, alone, with_options
from tests.oracle import Options, text
from tests.plants import BINDING, compare
from tests.sites import grid_spec


def against_brute_force(seeds, **options):
    tally = Counter()
    for seed in seeds:
        counts, faults = compare(seed, 6, **options)
        assert not faults
        tally += counts
    return tally


def test_small_missions_are_proved_and_equal_brute_force():
    tally = against_brute_force(range(250))
    assert tally["optimal"] + tally["infeasible"] == tally["plans"]
    for binding in ("infeasible", *BINDING):
        assert tally[binding] > 0.05 * tally["plans"], binding


def test_lns_alone_gives_valid_plans_and_true_bounds(monkeypatch):
    monkeypatch.setenv("TAMP_GRAPH_KERNELS", "compiled")  # a round takes a second in Python
    route_by(monkeypatch, *FIRST_PLAN, "lns_round", "lns_round")
    tally = against_brute_force(range(1000, 1040), may_give_up=True)
    assert tally["feasible"] > 40
    assert tally["best"] >= 0.9 * tally["have a plan"]


def test_brute_force_gives_the_values_worked_out_by_hand_and_finds_false_bounds():
    """r1 must first charge in c, until 5 s. Then it can be done in a or in b at 8 s, but not in both."""
    spec = grid_spec("a.1cb")
    spec["regions"]["c"]["charger"] = True
    spec["regions"]["b"]["dwell"] = 2
    spec["robots"]["r1"] = {"at": [2, 0], "battery": {"range": 4, "charge_time": 4}}
    load = ("carry", ("c", "b"), None, 0, Options(by=8, worth=2))
    mission = ("and", [load, ("work", ("a",), None, 1, Options(by=8, worth=1))])
    oracle = JobOracle(spec, charge={"r1": 0.25})
    best = oracle.best(mission)["time"]
    assert best == (8, 2, 2, {0: 0, 1: 8, 2: 8})
    assert oracle.soonest(alone(mission, 0), 0) == 8
    assert oracle.soonest(with_options(mission, 1, by=None, worth=None), 0) == 8
    assert oracle.best(with_options(mission, 1, by=None))["time"][:3] == (14, 6, 3)
    plan = Planner(Site.from_dict(spec)).plan(text(mission), minimize="time", charge={"r1": 0.25})
    assert oracle.fault(mission, plan, best) is None
    for claim, words in ({"lower_bound": 9}, "is above"), ({"worth_bound": 1}, "is under"):
        assert words in oracle.fault(mission, replace(plan, status="feasible", **claim), best)
    assert "is late" in oracle.fault(with_options(mission, 0, by=7), plan, best)
