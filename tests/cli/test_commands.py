import json
import subprocess
import sys

import pytest

from tests.sites import grid_spec


@pytest.fixture
def site(write, name):
    return write("site.json", grid_spec("1.ab .#.. c..2", name))


def test_plan_json_has_the_documented_shape(cli, site):
    result = cli("plan", site, "end(a) and visit(b)", "--json")
    plan = result.json()
    assert result.code == 0
    assert 0 < plan.pop("seconds") < 60
    assert plan == {
        "status": "optimal",
        "minimize": "distance",
        "cost": 3,
        "makespan": 3,
        "lower_bound": 3,
        "solver": "graph",
        "robots": {
            "r1": {"cost": 0, "duration": 0, "path": [[0, 0]], "stops": []},
            "r2": {"cost": 3, "duration": 3, "path": [[3, 2], [3, 1], [3, 0], [2, 0]], "stops": []},
        },
    }
    assert '"cost": 3,' in result.out


def test_readable_output_tells_each_robots_stops(cli, site):
    lines = cli("plan", site, "end(a) and visit(b)").out.splitlines()
    assert lines[0].startswith("optimal: cost 3")
    assert lines[1:3] == ["  r1  cost 0  stays at [0, 0]", "  r2  cost 3  [3, 2] -> b [3, 0] -> a [2, 0]"]


def test_an_impossible_mission_exits_3(cli, site):
    result = cli("plan", site, "visit(c) and end(a) and avoid(a)", "--json")
    plan = result.json()
    assert (result.code, plan["status"], plan["cost"]) == (3, "infeasible", None)
    assert plan["conflict"] == ["end(a)", "avoid(a)"]


def test_a_file_of_missions(cli, site, write):
    write("missions.txt", "# daily\nvisit(a)\n\nend(a) and avoid(a)\nvisit(c)\n")
    result = cli("plan", site, "--missions", "missions.txt", "--json")
    assert (result.code, [json.loads(line)["cost"] for line in result.out.splitlines()]) == (0, [2, None, 2])

    write("missions.txt", "visit(nowhere)\nvisit(a)\n")
    result = cli("plan", site, "--missions", "missions.txt", "--json")
    assert (result.code, [json.loads(line)["status"] for line in result.out.splitlines()]) == (
        2,
        ["error", "optimal"],
    )
    assert "missions.txt, line 1" in result.err


def test_a_site_from_build_to_drop(cli, site, store, name):
    assert cli("show", site, "--store", store, "--json").json()["built"] is False
    built = cli("build", site, "--store", store, "--json").json()
    assert (built["name"], built["changed"]) == (name, True)
    assert built["markings"] > 20
    assert built["seconds"] > 0
    assert name in [entry["name"] for entry in cli("list", "--store", store, "--json").json()]
    assert name in cli("list", "--store", store).out
    shown = cli("show", name, "--store", store).out
    for fact in (
        f"{built['markings']} markings",
        str(built["version"]),
        built["built_by"],
        built["built_at"],
        "kB",
    ):
        assert fact in shown
    assert cli("plan", name, "visit(a)", "--store", store, "--json").json()["cost"] == 2
    assert f"Did you mean {name!r}?" in cli("plan", name + "x", "visit(a)", "--store", store).err
    assert cli("drop", name, "--store", store).code == 0
    assert cli("drop", name, "--store", store).code == 2
    assert cli("plan", name, "visit(a)", "--store", store).code == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["plan", "site.json"], "give either a mission"),
        (["plan", "site.json", "visit(aa)"], "Did you mean 'a'?"),
        (["plan", "site.json", "visit(a)", "--solver", "grap"], "Did you mean 'graph'?"),
        (["plan", "absent.yaml", "visit(a)"], "no such site file"),
        (["plan", "site.json", "--missions", "absent.txt"], "absent.txt"),
        (["build", "site.json", "--construction", "quick"], "unknown construction"),
        (["list", "--store", "http://127.0.0.1:1"], "not a store"),
    ],
)
def test_bad_usage_exits_2(cli, site, arguments, words):
    result = cli(*arguments)
    assert (result.code, result.out) == (2, "")
    assert words in result.err


def test_names_are_not_markup(cli, write):
    spec = grid_spec("1a", "[/bold]")
    spec["regions"] = {"[red]:smile:": spec["regions"]["a"]}
    assert "[red]:smile: [1, 0]" in cli("plan", write("site.json", spec), 'end("[red]:smile:")').out
    assert "[/bold]" in cli("list").out


def test_a_look_up_loads_no_heavy_library(cli, site):
    cli("build", site)
    command = [sys.executable, "-X", "importtime", "-m", "tamp_graph", "plan", site, "visit(a)"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"numba", "scipy", "ortools", "neo4j", "matplotlib", "pulp"}
