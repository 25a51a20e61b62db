"""Whatever the command line can do, Python can."""

import base64
import copy
import json
from pathlib import Path

import pytest

import tamp_graph
from tamp_graph import InputError, InvalidPlanError, Planner
from tests.sites import grid_spec

MISSION = "visit(a) and end(b)"


@pytest.fixture
def planner(write):
    with Planner(write("site.json", grid_spec("1.a.b ....2"))) as opened:
        yield opened


def test_a_plan_is_written_as_the_command_line_writes_it(cli, planner):
    cli("plan", "site.json", MISSION, "--block", "1,0", "--plot", "cli.png", "--waypoints", "cli.csv")
    plan = planner.plan(MISSION, block=[(1, 0)])
    tamp_graph.draw_plan(plan, "api.png")
    tamp_graph.write_waypoints(plan, "api.csv")
    for suffix in ("png", "csv"):
        assert Path(f"api.{suffix}").read_bytes() == Path(f"cli.{suffix}").read_bytes()
    assert base64.b64decode(plan._repr_mimebundle_()["image/png"]) == Path("cli.png").read_bytes()
    assert (
        tamp_graph.to_cypher(planner.plan(MISSION)) + "\n"
        == cli("plan", "site.json", MISSION, "--cypher").out
    )


@pytest.mark.parametrize(
    ("export", "path", "mission", "words"),
    [
        (tamp_graph.write_waypoints, "site.json", MISSION, "which this run reads"),
        (tamp_graph.write_waypoints, "poses.json", "visit(a) and avoid(a)", "infeasible"),
        (tamp_graph.draw_plan, "plan.gif", MISSION, "animates a schedule"),
        (tamp_graph.draw_plan, "plan.bmp", MISSION, "cannot write this kind"),
    ],
)
def test_exports_refuse_what_the_command_line_refuses(planner, export, path, mission, words):
    with pytest.raises(InputError, match=words):
        export(planner.plan(mission), path)


def test_a_copy_of_a_plan_leaves_its_site_behind(planner):
    plan = planner.plan(MISSION)
    assert copy.deepcopy(plan) == plan
    assert copy.deepcopy(plan)._repr_mimebundle_() == {}
    with pytest.raises(InputError, match="does not know its site"):
        tamp_graph.draw_plan(copy.deepcopy(plan), "plan.png")


def test_a_plan_is_checked_in_any_form(planner, write):
    plan = planner.plan(MISSION)
    for form in (plan, plan.to_dict(), write("plan.json", plan.to_dict())):
        assert planner.check(MISSION, form) == plan.cost
        with pytest.raises(InvalidPlanError, match="cannot move"):
            planner.check(MISSION, form, block=iter(["a"]))


def test_sites_are_started_described_listed_and_dropped(cli, write):
    site = tamp_graph.init_site(write("yard.map", "type octile\nheight 4\nwidth 4\nmap\n" + "....\n" * 4))
    with Planner(site) as planner:
        planner.build()
        tamp_graph.draw_site(planner.site, "site.svg")
        assert json.loads(json.dumps(planner.describe())) == cli("show", site, "--json").json()
    assert "<svg" in Path("site.svg").read_text()
    assert [entry["name"] for entry in tamp_graph.list_sites()] == ["yard"]
    tamp_graph.drop_site("yard")
    assert (tamp_graph.list_sites(), tamp_graph.clean_store()) == ([], 0)


def test_help_groups_the_options(cli):
    shown = cli("plan", "--help").out
    assert (
        shown.index("Output:")
        < shown.index("--waypoints")
        < shown.index("baselines:")
        < shown.index("--seed")
    )
    assert shown.count("Arguments:") == 1
