"""A stored graph knows no time and no charge, and the baselines know no halts either."""

import random

import pytest

from tamp_graph import InputError, Planner, Site
from tests.sites import grid_spec

BATTERY = {"range": 4, "charge_time": 10}


def corridor(**r1):
    spec = grid_spec("1..c.a.b......2")
    spec["regions"]["c"]["charger"] = True
    spec["robots"]["r1"] = {"at": [0, 0], **r1}
    return Site.from_dict(spec)


def answer(site, mission, **options):
    with Planner(site) as planner:
        planner.build()
        plan = planner.plan(mission, **options)
    return plan.solver, plan.status, plan.cost


@pytest.mark.parametrize("solver", ["auto", "graph"])
def test_the_graphs_plan_is_used_only_if_it_is_done_in_time(solver):
    site = corridor(speed=0.5)
    assert answer(site, "visit(a) and finish_by(10)", solver=solver) == ("graph", "optimal", 5)
    assert answer(site, "visit(a) and finish_by(9)", solver=solver) == ("direct", "optimal", 9)
    assert answer(site, "visit(a) and finish_by(8)", solver=solver) == ("direct", "infeasible", None)
    assert answer(site, "visit(a) and avoid(a) and finish_by(9)", solver=solver) == (
        "graph",
        "infeasible",
        None,
    )


def test_the_graphs_plan_is_used_only_if_the_batteries_last():
    site = corridor(battery=BATTERY)
    assert answer(site, "visit(c)") == ("graph", "optimal", 3)
    assert answer(site, "visit(a)") == ("direct", "optimal", 5)
    assert answer(site, "visit(c)", charge={"r1": 0.5}) == ("direct", "optimal", 11)


def test_a_conflict_has_no_term_that_a_battery_makes_needless():
    spec = grid_spec("1.....a.b")
    spec["robots"]["r1"] = {"at": [0, 0], "battery": BATTERY}
    with Planner(Site.from_dict(spec)) as planner:
        planner.build()
        assert planner.plan("visit(b) and avoid(a)").conflict == ["visit(b)"]


def test_auto_agrees_with_direct():
    solvers = set()
    for seed in range(40):
        rng = random.Random(seed)
        site = corridor(speed=rng.choice([0.5, 1, 2]), battery=BATTERY | {"range": rng.randint(3, 12)})
        terms = [f"{rng.choice(['visit', 'end', 'avoid'])}({region})" for region in rng.sample("abc", 2)]
        mission = " and ".join(terms + [f"finish_by({rng.randint(3, 25)})"] * rng.randint(0, 1))
        solver, *outcome = answer(site, mission)
        assert outcome == list(answer(site, mission, solver="direct")[1:]), (seed, mission)
        solvers.add(solver)
    assert solvers == {"graph", "direct"}


@pytest.mark.parametrize("solver", ["ilp", "anneal"])
def test_the_baselines_refuse_what_they_do_not_know(solver):
    with pytest.raises(InputError, match=r"cannot take `finish_by\(9\)`"):
        Planner(corridor()).plan("visit(a) and finish_by(9)", solver=solver)
    with pytest.raises(InputError, match="r2 is halted"):
        Planner(corridor()).plan("visit(a)", solver=solver, halt=["r2"])
    with pytest.raises(InputError, match="no batteries, and r1 has one"):
        Planner(corridor(battery=BATTERY)).plan("visit(a)", solver=solver)


def test_a_graph_halts_no_robot():
    assert answer(corridor(), "visit(a)", halt=iter(["r1"])) == ("direct", "optimal", 9)
    with pytest.raises(InputError, match="can halt none"):
        answer(corridor(), "visit(a)", halt=["r1"], solver="graph")
