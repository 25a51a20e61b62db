"""Windows, worth, batteries and halts on the command line."""

import json
from pathlib import Path

import pytest

from tests.sites import grid_spec

EXAMPLES = Path(__file__).parents[2] / "examples"
START = "2027-03-01T06:00:00+00:00"


@pytest.fixture
def site(write, name):
    spec = grid_spec("1.ac..b 2######", name)
    spec["regions"]["c"]["charger"] = True
    spec["robots"]["r1"] = {"at": [0, 0], "battery": {"range": 8, "charge_time": 80}}
    return write("site.json", spec)


def lines_of(run):
    return [" ".join(line.split()) for line in run.out.splitlines()]


def test_the_terminal_tells_ids_waits_charging_halts_and_skipped_jobs(cli, site, write):
    jobs = write("jobs.csv", "id,from,to,after,by\nJ1,a,b,06:01,06:30\nJ2,b,,,06:00:01\n")
    options = ["--start", START, "--best-effort", "--halt", "r2", "--charge", "r1=0.5"]
    lines = lines_of(cli("plan", site, "--jobs", jobs, *options))
    assert lines[0].startswith("optimal: worth 1, cost 6, done in 134 s")
    assert lines[1:10] == [
        "counted from 2027-03-01 06:00:00+00:00",
        "r1 starts at [0, 0] with 50% charge, and drives 6",
        "06:00:02 waits 58 s for job J1's window",
        "06:01:00 picks up load J1 at a [2, 0]",
        "06:01:01 charges to full at c [3, 0], for 70 s",
        "06:02:14 drops load J1 at b [6, 0], due by 06:30:00",
        "06:02:14 is done at [6, 0] with 62% charge",
        "r2 is halted at [0, 1]",
        "skipped: 1 of 2 jobs",
    ]
    assert lines[10].startswith("job J2, work b (jobs.csv, row 3): ")
    assert lines[-2] == "1 r1, 2 r2, * end, ! halted"


def test_an_impossible_job_is_listed_with_its_row(cli, site, write):
    run = cli(
        "plan", site, "--jobs", write("jobs.csv", "from,to,needs\na,b,\na,b,cold\n"), "--columns=needs=needs"
    )
    assert run.code == 3
    assert lines_of(run)[-2] == "impossible even alone: 1 of 2 jobs"
    assert "jobs.csv, row 3" in lines_of(run)[-1]


def test_a_plan_is_checked_later_from_its_own_start_and_under_the_same_options(cli, site, write):
    mission = 'carry(a, b, r1, after="06:01", by="06:30") and work(b, by=1)'
    options = ["--best-effort", "--charge", "r1=0.5"]
    plan = cli("plan", site, mission, "--start", START, "--json", *options).json()
    file = write("plan.json", plan)
    assert plan["start"] == START
    assert cli("check", site, mission, file, *options).code == 0
    for changed in (
        options[1:],
        options[:1],
        [*options, "--halt=r1"],
        [*options, "--start=2027-03-01T06:29Z"],
    ):
        assert cli("check", site, mission, file, *changed).code == 3
    refused = cli("check", site, mission, write("plan.json", plan | {"start": "soon"}), *options)
    assert (refused.code, "plan.json: `start` is 'soon'" in refused.err) == (2, True)


def test_a_plan_has_a_start_only_if_one_was_given_or_a_clock_time_needs_it(cli, site):
    assert "start" not in cli("plan", site, "work(a, by=60)", "--json").json()
    for mission in ('work(a, by="2050-01-01T00:00Z") or end(b)', 'end(a) and finish_by("2050-01-01T00:00Z")'):
        assert "start" in cli("plan", site, mission, "--json").json()


def test_every_mission_of_a_file_gets_the_options(cli, site, write):
    missions = write("missions.txt", 'work(b, by="06:00:03")\nend(a, r2)\n')
    run = cli("plan", site, "--missions", missions, "--start", START, "--best-effort", "--halt=r2", "--json")
    first, second = map(json.loads, run.out.splitlines())
    assert (first["worth"], second["start"], second["status"]) == (0, START, "infeasible")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--halt", "r9"], "no robot 'r9'"),
        (["--charge", "r1"], "ROBOT=SHARE"),
        (["--charge", "r1=40"], "write 0.4"),
        (["--charge", "r2=0.4"], "r2 has no battery"),
        (["--start", "soon"], "`start` is 'soon'"),
    ],
)
def test_a_wrong_option_is_refused(cli, site, options, said):
    run = cli("plan", site, "end(a)", *options)
    assert (run.code, said in run.err) == (2, True)


def test_the_cold_store_example_needs_its_skill_a_charge_and_a_wait(cli):
    run = cli(
        "plan",
        EXAMPLES / "coldstore.yaml",
        "--jobs",
        EXAMPLES / "coldstore-jobs.csv",
        "--start=06:00",
        "--json",
    )
    plan = run.json()
    stops = plan["robots"]["reefer"]["stops"]
    assert (plan["status"], run.err) == ("optimal", "")
    assert {stop.get("id") for stop in stops} >= {"ICE-1", "ICE-2", "FISH-7", None}
    assert any(stop["start"] > stop["arrive"] for route in plan["robots"].values() for stop in route["stops"])
