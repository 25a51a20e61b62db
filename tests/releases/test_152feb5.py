"""Everything that commit 152feb5 exported, and every flag it had. Later releases may only add to it."""

# fmt: off
import csv
import dataclasses
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from tamp_graph import (
    Annealing,
    InputError,
    LimitError,
    MissionError,
    Plan,
    Planner,
    Route,
    Site,
    StoreError,
    TampGraphError,
    to_subgraph,
)
from tamp_graph.cli import main

SITE = {
    "name": "hall",
    "map": {"grid": "......\n.####.\n......", "moves": 4},
    "regions": {"lab": {"cells": [[3, 0]]}, "dock": {"rect": [5, 1, 5, 2], "use": ["end"]},
                "wet": {"cells": [[1, 0]], "use": ["visit"]}},
    "robots": {"tug": [0, 0], "cart": [0, 2]},
}
MISSION = "visit(lab) and end(dock)"
ROUTE = [(0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (5, 0), (5, 1)]
ENTRY = {"name", "version", "format_version", "fingerprint", "construction", "markings", "bytes", "built_by",
         "built_at"}


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TAMP_GRAPH_STORE", str(tmp_path / "default"))
    Path("hall.json").write_text(json.dumps(SITE))


@pytest.fixture
def run(capsys):
    def command(*arguments, code=0):
        with pytest.raises(SystemExit) as stopped:
            main(list(arguments))
        printed = capsys.readouterr().out
        assert stopped.value.code == code
        return [json.loads(line) for line in printed.splitlines()] if "--json" in arguments else printed

    return command


def test_sites():
    site = Site.load(path=Path("hall.json"))
    assert (site.name, list(site.regions), list(site.robots)) == ("hall", ["lab", "dock", "wet"], ["tug", "cart"])
    assert site.regions_for("end") == ["lab", "dock"]
    for same in (Site.from_dict(data=SITE, folder="."), Site.from_dict(SITE), Site.unpack(site.pack()),
                 Site(site.name, site.map, site.regions, site.robots)):
        assert same.fingerprint == site.fingerprint


def test_planners():
    with Planner(site=Site.load("hall.json"), store=Path("kept")) as planner:
        built = planner.build(construction="paper")
        assert built.keys() >= ENTRY | {"changed", "seconds"}
        assert (built["construction"], built["changed"], planner.site.name) == ("paper", True, "hall")
    for planner in (Planner("hall", "kept"), Planner("hall.json"), Planner(Path("hall.json"), None)):
        assert planner.plan(MISSION).robots["tug"].path == ROUTE
        planner.close()


def test_plans():
    planner = Planner("hall.json")
    plan = planner.plan(mission=MISSION)
    assert (plan.status, plan.cost, plan.lower_bound, plan.solver) == ("optimal", 6, 6, "graph")
    assert (plan.conflict, plan.reason, plan.seconds > 0) == (None, None, True)
    assert (plan.robots["tug"].cost, plan.robots["tug"].schedule) == (6, None)
    assert plan.to_dict().keys() >= {"status", "cost", "lower_bound", "solver", "seconds", "robots"}
    assert plan.robots["cart"].to_dict().items() >= {"cost": 0, "path": [[0, 2]]}.items()
    assert pickle.loads(pickle.dumps(plan)) == plan
    assert dataclasses.asdict(plan)["robots"]["tug"]["path"] == ROUTE
    made = Plan("feasible", 1, 0, "mine", 0.5, {"tug": Route(1, ROUTE[:2], ROUTE[:2])}, ["term"], "why")
    assert (made.robots["tug"].schedule, made.conflict, made.reason) == (ROUTE[:2], ["term"], "why")
    assert made.to_dict()["robots"]["tug"]["schedule"] == [[0, 0], [1, 0]]
    impossible = planner.plan("visit(lab) and avoid(lab)")
    assert (impossible.status, impossible.cost, impossible.robots) == ("infeasible", None, {})
    assert impossible.conflict == ["visit(lab)", "avoid(lab)"]


def test_options_of_plan():
    planner = Planner("hall.json")
    assert [planner.plan(MISSION, solver=s).cost for s in ("auto", "graph", "direct", "ilp", "anneal")] == [6] * 5
    assert planner.plan(MISSION, at={"tug": (3, 0)}, block=[(4, 0)], time_limit=30).cost == 5
    assert planner.plan(MISSION, solver="ilp", horizon=9).cost == 6
    assert planner.plan(MISSION, collision_free=True).robots["tug"].schedule == ROUTE
    tuned = Annealing(searches=50, initial_temperature=0.5, final_temperature=0.01, cooling=0.9, seed=1)
    assert tuned == Annealing(50, 0.5, 0.01, 0.9, 1)
    assert planner.plan(MISSION, solver="anneal", annealing=tuned).status == "feasible"


@pytest.mark.parametrize(("mission", "cost"), [
    ("visit(lab, cart)", 5), ("avoid(wet) and visit(lab)", 9), ("not end(dock) and (visit(wet) or end(lab))", 1),
    ("park(dock, lab)", 8), ("!visit(wet) & (Πlab | πdock)", 5), ("¬Π_{wet} ∧ (VISIT('lab') ∨ end(dock, tug))", 7),
])
def test_missions(mission, cost):
    assert Planner("hall.json").plan(mission).cost == cost


def test_errors():
    assert issubclass(MissionError, InputError)
    assert issubclass(LimitError, InputError)
    assert issubclass(InputError, ValueError)
    assert issubclass(InputError, TampGraphError)
    assert issubclass(StoreError, TampGraphError)
    with pytest.raises(MissionError):
        Planner("hall.json").plan("visit(moon)")
    with pytest.raises(LimitError):
        Planner("hall.json").plan("(" * 5000 + MISSION + ")" * 5000)
    with pytest.raises(InputError):
        Site.load("missing.yaml")
    with pytest.raises(StoreError):
        Planner("hall", "hall.json")


def test_subgraphs(neo4j, monkeypatch):
    monkeypatch.setenv("TAMP_GRAPH_STORE", neo4j)
    with Planner(Site.from_dict({**SITE, "name": "hall of 152feb5"})) as planner:
        planner.build()
        assert len(to_subgraph(plan=planner.plan(MISSION), graph=None).nodes) >= 2


def test_commands_about_sites(run):
    Path("yard.map").write_text("type octile\nheight 5\nwidth 5\nmap\n" + ".....\n" * 5)
    run("init", "yard.map")
    run("init", "yard.map", "-o", "short.yaml")
    run("init", "yard.map", "--output", "long.yaml")
    assert [Site.load(path).name for path in ("yard.site.yaml", "short.yaml", "long.yaml")] == ["yard"] * 3
    (built,) = run("build", "hall.json", "--store", "kept", "--construction", "compact", "--json")
    assert built.keys() >= ENTRY | {"changed", "seconds"}
    ((listed,),) = run("list", "--store", "kept", "--json")
    assert listed.keys() >= ENTRY
    (shown,) = run("show", "hall", "--store", "kept", "--json", "--plot", "site.svg")
    assert shown.keys() >= ENTRY | {"built", "map", "regions", "robots"}
    assert shown["regions"]["dock"].items() >= {"use": ["end"], "positions": 2}.items()
    assert shown["robots"] == SITE["robots"]
    assert "<svg" in Path("site.svg").read_text()
    assert run("clean", "--store", "kept", "--json")[0]["removed"] == 0
    assert run("drop", "hall", "--store", "kept", "--json")[0].items() >= {"name": "hall", "dropped": True}.items()
    run("drop", "hall", "--store", "kept", code=2)
    run("list", "--store", "hall.json", code=4)


def test_flags_of_plan(run):
    def plan(*flags):
        return run("plan", "hall.json", MISSION, "--json", *flags)[0]

    assert plan("--store", "kept", "--solver", "graph")["robots"]["tug"]["path"] == list(map(list, ROUTE))
    assert plan("--at", "tug=3,0", "--block", "4,0", "--time-limit", "30")["cost"] == 5
    assert "MATCH" in plan("--cypher")["cypher"]
    assert plan("--solver", "ilp", "--horizon", "9")["cost"] == 6
    assert plan("--solver", "anneal", "--searches", "50", "--initial-temperature", "0.5", "--final-temperature",
                "0.01", "--cooling", "0.9", "--seed", "1")["status"] == "feasible"
    assert len(plan("--collision-free", "--plot", "plan.gif")["robots"]["cart"]["schedule"]) == 7
    plan("--plot", "plan.png", "--waypoints", "poses.json")
    plan("--waypoints", "poses.yaml")
    plan("--waypoints", "poses.csv")
    assert Path("plan.gif").read_bytes().startswith(b"GIF")
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    poses = json.loads(Path("poses.json").read_text())
    assert poses["frame"] == "map"
    assert poses["robots"]["tug"][0].items() >= {"x": 0, "y": 0, "yaw": 0}.items()
    assert Path("poses.yaml").read_text().startswith("frame: map")
    assert next(csv.reader(Path("poses.csv").read_text().splitlines()))[:4] == ["robot", "x", "y", "yaw"]


def test_exit_codes_of_plan(run):
    assert run("plan", "hall.json", "visit(lab) and avoid(lab)", "--json", code=3)[0].keys() >= {"conflict", "reason"}
    run("plan", "hall.json", "visit(moon)", code=2)
    run("plan", "hall.json", MISSION, "--solver", "ilp", "--horizon", "1", code=5)
    Path("missions.txt").write_text(f"{MISSION}\n# a comment\nvisit(moon)\n")
    good, bad = run("plan", "hall.json", "--missions", "missions.txt", "--json", code=2)
    assert (good["cost"], bad["status"], bad["line"], "moon" in bad["error"]) == (6, "error", 3, True)


def test_flags_of_check(run):
    routes = {"tug": {"cost": 3, "path": ROUTE[3:]}, "cart": {"cost": 0, "path": [[0, 2]]}}
    Path("plan.json").write_text(json.dumps({"cost": 3, "robots": routes}))
    check = "check", "hall.json", MISSION, "plan.json", "--store", "kept", "--json", "--at", "tug=3,0"
    assert run(*check)[0].items() >= {"valid": True, "cost": 3}.items()
    assert run(*check, "--block", "4,0", code=3)[0].keys() >= {"valid", "reason"}
    assert run(*check, "--collision-free", code=3)[0]["valid"] is False


def test_the_module_runs():
    for flag, words in (("--version", "."), ("--help", "plan")):
        assert words in subprocess.check_output([sys.executable, "-m", "tamp_graph", flag], text=True)
