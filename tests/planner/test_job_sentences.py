"""The wording of reasons on fixed sites: rows, clock times, halted robots, and many jobs at once."""

import pytest

from tamp_graph import Planner, Site
from tamp_graph.plan.result import Solution
from tamp_graph.planner import pipeline
from tamp_graph.planner.infeasibility import trials
from tamp_graph.planner.infeasibility.pigeonhole import too_many_ends
from tamp_graph.planner.infeasibility.wording import few, span
from tamp_graph.planner.inquiry import Answer, Inquiry
from tamp_graph.planner.site_version import SiteVersion
from tests.sites import grid_spec

ADVICE = "`--best-effort` (`best_effort` in Python and over HTTP) gives a plan"


def site_of(picture, regions=None, **robots):
    spec = grid_spec(picture)
    for robot, details in robots.items():
        spec["robots"][robot] = {"at": spec["robots"][robot], **details}
    for region, details in (regions or {}).items():
        spec["regions"][region] |= details
    return Site.from_dict(spec)


def planner_for(picture, regions=None, **robots):
    return Planner(site_of(picture, regions, **robots))


@pytest.fixture
def solves(monkeypatch):
    """Lists the variants of a mission that are solved to explain it."""
    asked = []
    solve = trials.satisfiable

    def noted(inquiry, *arguments, **options):
        asked.append(inquiry.mission)
        return solve(inquiry, *arguments, **options)

    monkeypatch.setattr(trials, "satisfiable", noted)
    return asked


def test_times_are_spelled_as_they_were_written():
    planner = planner_for("1.....a", r1={"speed": 0.005})
    plan = planner.plan('work(a, by="14:30") and work(a, by=60)', start="14:22", best_effort=True)
    assert [job.reason for job in plan.skipped] == [
        "It is due by 14:30, but it could be done by 14:42 at the soonest, 12 min late.",
        "It is due by 60 s, but it could be done by 1200 s at the soonest, 19 min late.",
    ]


def test_the_soonest_time_counts_the_stop_to_charge():
    planner = planner_for("1.c.a", {"c": {"charger": True}}, r1={"battery": {"range": 3, "charge_time": 30}})
    (job,) = planner.plan("work(a, by=10, worth=1)").skipped
    assert job.reason == "It is due by 10 s, but it could be done by 24 s at the soonest, 14 s late."


def test_a_robot_that_picks_in_time_may_be_unable_to_deliver():
    planner = planner_for("1a....b2", r1={"battery": {"range": 2, "charge_time": 1}})
    (job,) = planner.plan("carry(a, b, pick_by=2, worth=1)").skipped
    assert job.reason == "It cannot be both picked by 2 s and delivered."


def test_a_pose_may_be_out_of_reach_though_its_region_is_not():
    (job,) = planner_for("1a#a", {"a": {"pose": {"at": [3, 0]}}}).plan("work(a, worth=1)").skipped
    assert job.reason == "No robot can reach the pose of a."


def test_a_job_that_traffic_forces_out_is_not_said_to_be_impossible():
    planner = planner_for("#1# 2.a #b#")
    mission = "work(a, r2, by=2, worth=2) and work(b, r1, by=2, worth=1)"
    assert planner.plan(mission).skipped == []
    (job,) = planner.plan(mission, collision_free=True).skipped
    assert job.reason == "No way was found to fit it in while keeping the robots apart."


@pytest.mark.parametrize("minimize", ["distance", "time"])
def test_a_schedule_does_not_blame_traffic_for_a_job_that_routes_leave_out(minimize):
    mission = "work(a, by=1, worth=2) and work(b, by=1, worth=1)"
    (job,) = planner_for("a1b#2").plan(mission, collision_free=True, minimize=minimize).skipped
    assert job.reason.startswith("It was not worth the others")


def test_twenty_impossible_rows_among_a_thousand_are_listed_with_no_trial(tmp_path, monkeypatch, solves):
    rows = [f"J{number},a,{'c' if number % 50 == 7 else 'b'}" for number in range(1000)]
    (tmp_path / "jobs.csv").write_text("\n".join(["id,from,to", *rows]))
    monkeypatch.chdir(tmp_path)
    plan = planner_for("1ab#c").plan(jobs="jobs.csv")
    assert plan.conflict == ["carry(a, c, id=J7)"]
    assert [(job.job, job.id, job.reason) for job in plan.impossible] == [
        (number, f"J{number}", f"jobs.csv, row {number + 2}: No robot can reach a and then c.")
        for number in range(7, 1000, 50)
    ]
    assert plan.reason.startswith(
        "J7 (jobs.csv, row 9) is impossible even on its own. No robot can reach a and then c. "
        "Also impossible on their own: J57 (jobs.csv, row 59), "
    )
    assert f" and 15 more. {ADVICE}" in plan.reason
    assert not solves


def test_best_effort_is_suggested_only_where_it_gives_a_plan():
    planner = planner_for("1a2#c")
    crowded = "work(c) and end(a, r1) and end(a, r2)"
    assert ADVICE in planner.plan(crowded).reason
    assert ADVICE not in planner.plan(crowded, collision_free=True).reason
    assert ADVICE not in planner.plan("work(c) and visit(c)").reason


@pytest.mark.parametrize(("worth", "status"), [("", "infeasible"), (", worth=1", "unknown")])
def test_a_search_that_gives_up_still_lists_the_impossible_jobs(monkeypatch, worth, status):
    gave_up = Answer("direct", Solution("unknown", lower_bound=1, reason="The time was up."))
    monkeypatch.setattr(pipeline, "route", lambda *_: gave_up)
    plan = planner_for("1a").plan(f"work(a) and work(a, needs=cold{worth})")
    assert plan.status == status
    assert [(job.job, job.reason) for job in plan.impossible] == [(1, "No robot has the skill cold.")]
    assert plan.conflict == (None if worth else ["work(a, needs=cold)"])
    assert ("The time was up." in plan.reason) == bool(worth)


@pytest.mark.parametrize(
    ("mission", "reason"),
    [
        (
            "work(a, id=A, by=3) and work(b, id=B, by=4) and work(b, id=C, by=99)",
            "These deadlines clash. If all moved alike, they would have to be 5 s later: "
            "3 s for A and 4 s for B.",
        ),
        (
            "visit(a) and home and finish_by(4.5)",
            "This deadline cannot be kept, and would have to be 2 s later: 4.5 s for `finish_by`.",
        ),
    ],
)
def test_deadlines_that_clash_are_named_with_the_least_delay(mission, reason):
    assert planner_for("a..1..b").plan(mission).reason.startswith(reason)


def test_a_load_that_cannot_be_dropped_stays_in_the_conflict():
    plan = planner_for("1ab#c").plan("drop(c, r1, worth=1) and carry(a, b) and work(a, worth=1)")
    assert plan.conflict == ["drop(c, r1, worth=1)", "carry(a, b)"]
    assert "The load of a `drop` takes room on r1 from the start" in plan.reason


@pytest.mark.parametrize(
    ("mission", "reason"),
    [
        ("visit(b, r1)", "r1 cannot reach b while r2, which is halted, stands in the way."),
        ("visit(a, r2)", "r2 is halted, so it stays where it is."),
        ("visit(c)", "No robot can reach c."),
        ("end(a) and end(d)", "There are two separate places to end in, and one robot in service."),
    ],
)
def test_a_halted_robot_is_blamed_only_if_it_matters(mission, reason):
    assert planner_for("d1a2b#c").plan(mission, halt=["r2"]).reason == reason


def test_a_battery_is_blamed_only_if_it_matters():
    planner = planner_for("1..a#c", r1={"battery": {"range": 2, "charge_time": 1}})
    assert planner.plan("visit(a)").reason == "No robot can reach a within battery range."
    assert planner.plan("visit(c)").reason == "No robot can reach c."


def test_a_robot_that_starts_under_its_reserve_is_named():
    planner = planner_for("1.a", r1={"battery": {"range": 10, "charge_time": 1, "reserve": 0.2}})
    low, flat = (planner.plan("work(a)", charge={"r1": share}).impossible[0].reason for share in (0.3, 0.1))
    assert low.endswith("and the site has no charger.")
    assert flat.endswith("and the site has no charger: r1 starts under its `reserve`.")


def test_ends_are_counted_against_the_robots_in_service(solves):
    spec = grid_spec("123456789. .......... abcdefghij")
    spec["regions"]["k"] = {"cells": [[8, 0]]}
    plan = Planner(Site.from_dict(spec)).plan(
        " and ".join(f"end({name})" for name in "kabcdefghij"), halt=["r9"]
    )
    assert plan.conflict == [f"end({name})" for name in "abcdefghi"]
    assert plan.reason == "There are nine separate places to end in, and eight robots in service."
    assert len(solves) <= 2


def test_ends_are_not_counted_if_one_is_out_of_range():
    batteries = {f"r{number}": {"battery": {"range": 9, "charge_time": 1}} for number in range(1, 9)}
    mission = " and ".join(f"end({name})" for name in "abcdefghi")
    for picture, is_counted in ("12345678. abcdefghi", True), ("12345678... abcdefgh..i", False):
        version = SiteVersion(site_of(picture, **batteries))
        inquiry = Inquiry(version, version.standing(version.state), version.parser.parse(mission))
        assert bool(too_many_ends(inquiry)) == is_counted


def test_lengths_of_time_and_lists_are_short():
    spans = [span(seconds) for seconds in (0.00042, 2.5, 119.999, 725.9, 12000)]
    assert spans == ["0.0004 s", "2.5 s", "119.99 s", "12 min 5 s", "3 h 20 min"]
    assert [few("abcde"), few("abcdef")] == ["a, b, c, d and e", "a, b, c, d and 2 more"]
