"""Small missions that mix windows, sizes, skills, batteries, halts and worth, against brute force."""

from collections import Counter

from tests.engines import FIRST_PLAN, route_by
from tests.plants import BINDING, compare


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
    route_by(monkeypatch, *FIRST_PLAN, "lns_round", "lns_round")
    tally = against_brute_force(range(1000, 1060), may_give_up=True)
    assert tally["feasible"] > 50
    assert tally["best"] >= 0.9 * tally["have a plan"]
