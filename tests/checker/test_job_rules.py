"""The checker's rules for windows, sizes, skills, poses, batteries, halted robots and worth."""

from dataclasses import replace

import pytest

from tamp_graph import InputError, InvalidPlanError, Site
from tamp_graph.checker.certify import certify
from tamp_graph.checker.checker import Checker
from tamp_graph.checker.plan_file import checked_routes
from tamp_graph.plan.result import Skipped, Solution, Stop
from tamp_graph.planner.site_version import SiteVersion
from tamp_graph.site.situation import Situation
from tests.sites import grid_spec

OUT = [[0, 0], [1, 0], [2, 0], [3, 0], [4, 0]]
PICK = {"step": 1, "region": "a", "action": "pick", "job": 0}
DROP = {"step": 4, "region": "b", "action": "drop", "job": 0}
CHARGE = {"step": 2, "region": "c", "action": "charge", "job": None}
CARRIED = {"stops": [PICK, DROP]}
BATTERY = {"range": 10, "charge_time": 100, "reserve": 0.1}


def hall(**r1):
    """r1 passes a at 1 s, the charger c at 2 s and b at 4 s. A stop takes 5 s in a, 7 in c and 2 in b."""
    spec = grid_spec("1ac.b 2.c..")
    spec["regions"]["a"]["dwell"] = 5
    spec["regions"]["b"]["dwell"] = 2
    spec["regions"]["c"] |= {"charger": True, "dwell": 7}
    spec["robots"]["r1"] = {"at": [0, 0], "capacity": 2, "skills": ["cold"], **r1}
    spec["robots"]["r2"] = {"at": [0, 1], "battery": BATTERY}
    return Site.from_dict(spec)


def parsed(site, mission):
    return SiteVersion(site).parser.parse(mission)


def check(mission, r1=(), r2=(), *, site=None, halted=(), charges=None, moved=None, **claims):
    site = site or hall()
    robots = {"r1": {"path": OUT, **dict(r1)}, "r2": {"path": [[0, 1]], **dict(r2)}}
    situation = Situation.placed(site, moved or {}, [], halted, charges)
    return checked_routes(situation, parsed(site, mission), {"robots": robots, **claims})


def refusal(*arguments, **options):
    with pytest.raises(InvalidPlanError) as caught:
        check(*arguments, **options)
    return str(caught.value)


def moments(route):
    return [(stop.arrive, stop.start, stop.leave) for stop in route.stops]


def test_an_early_robot_waits_and_that_counts_in_its_duration():
    mission = "carry(a, b, id=J7, after=10, pick_by=15, drop_after=30, by=32) and finish_by(32)"
    route = check(mission, CARRIED)["r1"]
    assert moments(route) == [(1, 10, 15), (18, 30, 32)]
    assert (route.duration, route.charge, [stop.id for stop in route.stops]) == (32, None, ["J7", "J7"])


def test_a_wait_for_a_window_counts_in_a_schedule():
    follower = {"path": [[0, 1], [0, 0], [1, 0]], "waits": [{"step": 0, "robot": "r1", "reached": 2}]}
    routes = check("carry(a, b, after=10)", CARRIED | {"waits": []}, follower)
    assert (routes["r1"].times, routes["r2"].times) == ([0, 1, 16, 17, 18], [0, 17, 18])
    early = CARRIED | {"waits": [], "times": [0, 1, 7, 8, 9]}
    assert "step 2 before 16 s" in refusal("carry(a, b, after=10)", early, {"times": [0]})


def test_a_wait_for_another_robot_can_break_a_deadline():
    held = CARRIED | {"waits": [{"step": 0, "robot": "r2", "reached": 1}]}
    other = {"path": [[0, 1], [1, 1]], "waits": []}
    assert check("carry(a, b, by=12)", held, other)["r1"].duration == 12
    assert "at 12 s, and it is due by 11 s" in refusal("carry(a, b, by=11)", held, other)
    assert "r1 takes 12 s" in refusal("carry(a, b) and finish_by(11)", held, other)


TWO = {"stops": [PICK, PICK | {"job": 1}, DROP, DROP | {"job": 1}]}
WORKED = {"stops": [PICK | {"action": "work"}, DROP | {"action": "work"}]}


@pytest.mark.parametrize(
    ("mission", "route", "kept", "broken", "words"),
    [
        ("carry(a, b, by={})", CARRIED, 11, 10.9999, "at 11 s, and it is due by 10.9999 s"),
        ("carry(a, b, pick_by={})", CARRIED, 6, 5.9, "in a for job 0 at 6 s"),
        ("carry(a, b, after={}, by=20)", CARRIED, 10, 10.5, "at 20.5 s"),
        ("carry(a, b, drop_after={}) and finish_by(20)", CARRIED, 18, 19, "r1 takes 21 s"),
        ("work(a then b, after=2, by={})", WORKED, 12, 11, "in b for job 0 at 12 s"),
        ("drop(b, r1, after=5, by={})", {"stops": [DROP]}, 7, 6.5, "at 7 s"),
        ("carry(a, b, by={}, worth=1) or visit(a)", CARRIED, 11, 10, "due by 10 s"),
        ("visit(b) and finish_by({})", {}, 4, 3.5, "r1 takes 4 s"),
        ("carry(a, b, size={})", CARRIED, 2, 2.001, "capacity of 2"),
        ("carry(a, b, size=0.3) and carry(a, b, size={})", TWO, 1.7, 1.8, "capacity of 2"),
        ("carry(a, b) and drop(b, r1, size={}, worth=1)", CARRIED, 1, 1.5, "capacity of 2"),
        ("carry(a, b, needs={})", CARRIED, "cold", '"cold tall"', "lacks the skill tall"),
    ],
)
def test_a_limit_may_be_reached_and_not_passed(mission, route, kept, broken, words):
    site = hall()
    site.vehicles["r2"] = site.vehicle("r2")._replace(skills=("tall",))
    check(mission.format(kept), route, site=site)
    assert words in refusal(mission.format(broken), route, site=site)


def test_a_drop_makes_room():
    mission = "carry(a, b, size=2) and drop(a, r1)"
    unload = PICK | {"action": "drop", "job": 1}
    check(mission, {"stops": [unload, PICK, DROP]})
    assert "capacity of 2" in refusal(mission, {"stops": [PICK, unload, DROP]})
    assert "must be to drop in a" in refusal(mission, {"stops": [unload | {"action": "work"}]})
    assert "do not satisfy `drop(a, r1)`" in refusal(mission.replace(", size=2", ""), CARRIED)


def test_stops_are_made_on_a_regions_pose():
    site = hall(battery=BATTERY)
    work = {"stops": [CHARGE | {"action": "work", "job": 0}]}
    for mission, route in ("work(c)", work), ("visit(c)", {"stops": [CHARGE]}):
        site.regions["c"] = replace(site.regions["c"], pose_node=site.map.locate([2, 0]))
        check(mission, route, site=site)
        site.regions["c"] = replace(site.regions["c"], pose_node=site.map.locate([2, 1]))
        assert "which is not c's pose" in refusal(mission, route, site=site)
    check("visit(c)", site=site)


def test_a_charge_fills_the_battery_and_takes_no_dwell():
    routes = check("end(b)", {"stops": [CHARGE]}, site=hall(battery=BATTERY), charges={"r1": 0.3, "r2": 0.05})
    assert moments(routes["r1"]) == [(2, 2, 92)]
    assert (routes["r1"].duration, routes["r1"].charge, routes["r2"].charge) == (94, 0.8, 0.05)


@pytest.mark.parametrize(
    ("charge", "stops", "words"),
    [
        (0.49, [], "falls to 0.09 at step 4, under its reserve of 0.1"),
        (0.29, [CHARGE], "falls to 0.09 at step 2"),
        (1, [CHARGE | {"step": 1}], "which is not in c"),
        (1, [CHARGE | {"step": 1, "region": "a"}], "which is no charger"),
        (1, [CHARGE | {"region": "nowhere"}], "which is no charger"),
        (1, [CHARGE | {"job": 0}], "must be null"),
        (1, [CHARGE | {"leave": 9}], "claims to end at 9 s, but ends at 22"),
    ],
)
def test_a_wrong_use_of_a_battery_is_rejected(charge, stops, words):
    assert words in refusal("end(b)", {"stops": stops}, site=hall(battery=BATTERY), charges={"r1": charge})


def test_only_a_charging_stop_has_no_job():
    with pytest.raises(InputError, match="a stop to pick has no `job`"):
        check("end(b)", {"stops": [PICK | {"job": None}]})
    site = hall()
    paths = {"r1": list(map(tuple, OUT)), "r2": [(0, 1)]}
    with pytest.raises(InvalidPlanError, match="for no job"):
        Checker(site).routes(parsed(site, "end(b)"), paths, stops={"r1": [Stop(1, "a", "pick", None)]})


def test_only_a_robot_with_a_battery_charges():
    assert "has no battery" in refusal("end(b)", {"stops": [CHARGE]})


def test_a_robot_under_its_reserve_may_charge_where_it_stands():
    site = hall()
    flat = {"site": site, "charges": {"r2": 0.0}, "moved": {"r2": site.map.locate([2, 1])}}
    away = {"path": [[2, 1], [3, 1]]}
    assert check("end(b)", (), away | {"stops": [CHARGE | {"step": 0}]}, **flat)["r2"].duration == 101
    assert "under its reserve" in refusal("end(b)", (), away, **flat)


def test_a_charger_holds_one_robot_at_a_time_in_a_schedule():
    site = hall(battery=BATTERY)
    first = {"stops": [CHARGE]}
    second = {"path": [[0, 1], [1, 1], [2, 1]], "stops": [CHARGE]}
    check("end(b)", first, second, site=site)
    assert "both charge in c at 2 s" in refusal("end(b)", first, second | {"waits": []}, site=site)
    queued = second | {"waits": [{"step": 1, "robot": "r1", "reached": 3}]}
    assert moments(check("end(b)", first, queued, site=site)["r2"]) == [(24, 24, 44)]


def test_a_halted_robot_stands_still_and_is_kept_clear_of():
    site = hall()
    halted = {"site": site, "halted": ["r2"], "moved": {"r2": site.map.locate([2, 1])}}
    stands = {"path": [[2, 1]]}
    check("park(b) and home(r2) and end(c) and visit(c, r2)", (), stands, **halted)
    check("home", {"path": OUT[:1]}, stands, **halted)
    assert "do not satisfy" in refusal("avoid(c, r2)", (), stands, **halted)
    assert "r2 is halted" in refusal("end(b)", (), {"path": [[2, 1], [3, 1]]}, **halted)
    assert "r2 is halted" in refusal("end(b)", (), stands | {"stops": [CHARGE | {"step": 0}]}, **halted)
    assert "r1 cannot move" in refusal("visit(c)", {"path": [*OUT[:3], [2, 1]]}, stands, **halted)


CHOICE = "carry(a, b, id=J1, worth=2.5) and work(c, id=J2, worth=4) and work(a, worth=1)"


def test_true_claims_pass():
    stops = [PICK | {"id": "J1", "start": 1}, DROP]
    skipped = [{"job": 1, "id": "J2", "reason": "Any."}, {"job": 2, "id": None, "reason": "Any."}]
    assert check(CHOICE, {"stops": stops}, {"charge": 1}, worth=2.5, skipped=skipped)["r1"].cost == 4


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ({"worth": 6.5}, "a worth of 6.5, but is worth 2.5"),
        ({"skipped": [{"job": 1}]}, "skip the jobs [1], but skips [1, 2]"),
        ({"skipped": [{"job": 1, "id": "J1"}, {"job": 2}]}, "claims the id 'J1', but it is 'J2'"),
        ({"r1": {"stops": [PICK | {"id": "J2"}, DROP]}}, "claims the id 'J2', but it is 'J1'"),
        ({"r1": {"stops": [PICK | {"start": 3}, DROP]}}, "start work at 3 s, but starts at 1"),
        ({"r1": {"charge": 1}}, "r1 has no battery"),
        ({"r2": {"charge": 0.5}}, "a charge of 0.5, but ends with 1"),
        ({"r1": {"stops": [PICK]}}, "does not finish it"),
    ],
)
def test_a_false_claim_is_rejected(claims, words):
    assert words in refusal(CHOICE, **{"r1": CARRIED} | claims)


def test_a_worth_is_claimed_only_of_a_mission_that_has_one():
    assert "--best-effort" in refusal("carry(a, b)", CARRIED, worth=1)


def certified(mission, status, worth_bound):
    site = hall()
    paths = {"r1": list(map(tuple, OUT)), "r2": [(0, 1)]}
    stops = {"r1": [Stop(**PICK), Stop(**DROP)]}
    solution = Solution(status, 4, paths, stops=stops, worth_bound=worth_bound)
    return certify(Checker(site), parsed(site, mission), solution, "direct")


@pytest.mark.parametrize(
    ("status", "given", "bound"),
    [
        ("optimal", None, 2.5),
        ("optimal", 2.5 + 1e-12, 2.5),
        ("feasible", 6.5, 6.5),
        ("feasible", 1, 2.5),
        ("feasible", None, 7.5),
    ],
)
def test_a_plan_gets_its_worth_a_bound_and_the_jobs_left_out(status, given, bound):
    plan = certified(CHOICE, status, given)
    assert (plan.worth, plan.worth_bound) == (2.5, bound)
    assert plan.skipped == [Skipped(1, "J2", "It was left out."), Skipped(2, None, "It was left out.")]


def test_an_optimal_plan_must_have_the_worth_that_is_claimed():
    with pytest.raises(RuntimeError, match=r"it is worth 2\.5, not 6\.5"):
        certified(CHOICE, "optimal", 6.5)


def test_a_plan_has_no_worth_where_no_job_has():
    assert (
        not {"worth", "worth_bound", "skipped"} & certified("carry(a, b)", "optimal", None).to_dict().keys()
    )
