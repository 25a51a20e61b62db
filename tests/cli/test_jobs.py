"""Jobs and time, from the command line to its outputs."""

import json
from pathlib import Path

import pytest
from PIL import Image

from tests.sites import grid_spec

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def site(write, name):
    spec = grid_spec("1a.b.c", name)
    spec["regions"]["a"]["dwell"] = 20
    spec["robots"]["r1"] = {"at": [0, 0], "speed": 0.5, "capacity": 2}
    return write("site.json", spec)


def test_the_terminal_tells_a_robots_day(cli, site):
    lines = cli(
        "plan", site, "carry(a, b) and work(c) and visit(b then c)", "--minimize", "time"
    ).out.splitlines()
    assert lines[0].startswith("optimal: done in 30 s, cost 5")
    assert [" ".join(line.split()) for line in lines[1:6]] == [
        "r1 starts at [0, 0], and drives 5",
        "0:02 picks up load 0 at a [1, 0], for 20 s",
        "0:26 drops load 0 at b [3, 0]",
        "0:30 works on job 1 at c [5, 0]",
        "0:30 is done at [5, 0]",
    ]


def test_speed_capacity_and_dwell_reach_those_who_plan_by_name(cli, site, name, store):
    assert cli("build", site, "--store", store).code == 0
    plan = cli("plan", name, "carry(a, b) and carry(a, b)", "--store", store, "--json").json()
    assert (plan["cost"], plan["makespan"]) == (3, 46)
    assert plan["robots"]["r1"]["stops"][1] | {"job": 0} == {
        "step": 1, "region": "a", "action": "pick", "job": 0, "arrive": 22, "start": 22, "leave": 42,
    }  # fmt: skip


def test_poses_carry_their_actions(cli, site):
    cli("plan", site, "carry(a, b) and end(c)", "--waypoints", "poses.json")
    poses = json.loads(Path("poses.json").read_text())["robots"]["r1"]
    assert [(pose["x"], pose.get("region"), pose.get("action")) for pose in poses] == [
        (0, None, None), (1, "a", "pick"), (3, "b", "drop"), (5, "c", None),
    ]  # fmt: skip


def test_a_timeline_comes_with_jobs_or_time(cli, site):
    def height(*arguments):
        assert cli("plan", site, *arguments, "--plot", "plan.png").code == 0
        return Image.open("plan.png").height

    assert height("visit(c)") < min(height("work(c)"), height("visit(c)", "--minimize", "time"))


@pytest.mark.parametrize("options", [(), ("--collision-free",)])
@pytest.mark.usefixtures("counted_time")
def test_the_example_plans_from_its_jobs_file_and_passes_check(cli, write, options):
    site, jobs = EXAMPLES / "warehouse.yaml", ("--jobs", EXAMPLES / "warehouse-jobs.csv")
    planned = cli("plan", site, *jobs, "--minimize", "time", "--json", "--time-limit", 2, *options)
    assert sum(len(route["stops"]) for route in planned.json()["robots"].values()) == 11
    plan = write("plan.json", planned.out)
    assert cli("check", site, plan, *jobs, *options).code == 0
    assert cli("check", site, "work(rack_a)", plan, *jobs).code == 3


def test_an_output_never_replaces_the_jobs_file(cli, site, write):
    jobs = write("jobs.csv", "from\na\n")
    assert cli("plan", site, "--jobs", jobs, "--waypoints", jobs).code == 2
    assert Path(jobs).read_text() == "from\na\n"


@pytest.mark.usefixtures("counted_time")
def test_a_search_that_takes_all_its_time_leaves_some_for_the_schedule(cli, write):
    jobs = write("jobs.csv", "from,to,count\nreceiving,rack_a,10\nrack_b,shipping,10")
    options = "--jobs", jobs, "--collision-free", "--time-limit", 3, "--json"
    plan = cli("plan", EXAMPLES / "warehouse.yaml", "home", *options).json()
    assert plan["status"] == "feasible"
    assert all(route["schedule"] for route in plan["robots"].values())
