"""What both stores promise, and how each one fails."""

import shutil
import socket
import struct
from pathlib import Path

import pytest

from tamp_graph import Planner, Site
from tests.neo4j_server import ROOT
from tests.sites import grid, grid_spec


def test_an_edited_site_is_never_answered_from_its_old_graph(store, name):
    for picture, cost in (("1.a", 2), ("1..a", 3), ("1.#a", None)):
        with Planner(grid(picture, name), store) as planner:
            assert planner.plan("visit(a)", solver="graph").cost == cost


def test_an_edited_map_file_is_never_answered_from_its_old_graph(store, name, write):
    site = write("site.json", {**grid_spec("1.a ...", name), "map": {"file": "floor.map"}})
    for row, cost in (("...", 2), (".@.", 4)):
        write("floor.map", f"type octile\nheight 2\nwidth 3\nmap\n{row}\n...\n")
        with Planner(site, store) as planner:
            assert planner.plan("visit(a)", solver="graph").cost == cost


@pytest.fixture
def graph_file(cli, write):
    cli("build", write("site.json", grid_spec("1.a.b", "plant")))
    return Path("store/plant.tamp")


def test_a_graph_file_is_all_that_another_machine_needs(cli, graph_file):
    Path("elsewhere").mkdir()
    shutil.move(graph_file, "elsewhere")
    Path("site.json").unlink()
    assert cli("plan", "plant", "end(b)", "--store", "elsewhere", "--json").json()["cost"] == 4


def test_a_damaged_graph_file_exits_4_and_build_mends_it(cli, graph_file):
    whole = graph_file.read_bytes()
    cut = [whole[:length] for length in (0, 5, 30, len(whole) // 2, len(whole) - 1)]
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(12, len(whole), 97)]
    for damaged in cut + flipped:
        graph_file.write_bytes(damaged)
        for site in ("plant", "site.json"):
            result = cli("plan", site, "end(b)")
            assert (result.code, result.out) == (4, "")
            assert "plant.tamp is damaged" in result.err
        assert cli("list").code == 0
    assert cli("build", "site.json").code == 0
    assert cli("plan", "plant", "end(b)").code == 0


def test_a_newer_graph_file_is_refused_and_kept(cli, graph_file):
    newer = graph_file.read_bytes()[:8] + struct.pack("<I", 99) + graph_file.read_bytes()[12:]
    graph_file.write_bytes(newer)
    for command in (["plan", "plant", "end(b)"], ["build", "site.json"], ["drop", "plant"]):
        result = cli(*command)
        assert result.code == 4
        assert "format version 99" in result.err
    assert graph_file.read_bytes() == newer


def test_names_stay_inside_the_folder_and_apart(tmp_path):
    names = ["../up", "/abs", "a/b", "a_b", "A_B", ".", "Kühlraum", "x" * 200]
    for length, name in enumerate(names):
        Planner(grid("1" + "." * length + "a", name)).build()
    assert [Planner(name).plan("end(a)").cost for name in names] == list(range(1, len(names) + 1))
    assert [path.name for path in tmp_path.iterdir()] == ["store"]
    assert len(list(tmp_path.glob("store/*.tamp"))) == len(names)


def test_the_same_input_gives_the_same_plan():
    site = Site.load(ROOT / "examples/seafood.yaml")
    first, second = (Planner(site, folder).plan("visit(dryer1) and end(wash2)") for folder in ("one", "two"))
    assert first.robots == second.robots


@pytest.mark.parametrize("scheme", ["bolt", "neo4j", "neo4j+s"])
def test_a_server_that_is_down_exits_4(cli, scheme):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, so that nothing else can be listening there
        result = cli("list", "--store", f"{scheme}://127.0.0.1:{ours.getsockname()[1]}")
    assert result.code == 4
    assert result.err.startswith("error: cannot reach Neo4j")
    assert result.err.count("\n") == 1


def test_a_wrong_password_exits_4_and_is_not_shown(cli, neo4j, monkeypatch):
    monkeypatch.setenv("NEO4J_PASSWORD", "not-the-password")
    result = cli("list", "--store", neo4j)
    assert result.code == 4
    assert "refused the login" in result.err
    in_address = cli("list", "--store", neo4j.replace("://", "://neo4j:not-the-password@"))
    assert in_address.code == 2
    assert "not-the-password" not in result.err + in_address.err
