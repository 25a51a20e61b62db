import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from tests.sites import grid_spec

ROS_MAP = (
    "image: {}\nresolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
)
SITE = """
map: {file: map.yaml, keepout: mask.yaml, cell_size: 0.1}
regions: {a: {points: [[0.75, 0.55]]}}
robots: {r1: [0.25, 0.55]}
"""


@pytest.fixture
def site(write):
    return write("site.json", grid_spec("1.a", "depot"))


@pytest.fixture
def ros_site(write):
    for name in ("map", "mask"):
        Image.new("L", (10, 10), 254).save(f"{name}.png")
        write(f"{name}.yaml", ROS_MAP.format(f"{name}.png"))
    return write("site.yaml", SITE)


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("spelling", ["same", "roundabout", "symlink", "hard link"])
@pytest.mark.parametrize("source", ["site.yaml", "map.yaml", "mask.yaml", "map.png", "mask.png"])
def test_no_output_replaces_an_input(cli, ros_site, source, spelling):
    output = {"same": source, "roundabout": f"../{Path.cwd().name}/{source}"}.get(spelling, f"link-{source}")
    if spelling.endswith("link"):
        (os.symlink if spelling == "symlink" else os.link)(source, output)
    before = files()
    commands = [["plan", ros_site, "end(a)", "--waypoints"]]
    if source.endswith(".png"):
        commands = [["plan", ros_site, "end(a)", "--plot"], ["show", ros_site, "--plot"]]
    for command in commands:
        result = cli(*command, output)
        assert (result.code, result.out) == (2, "")
        assert f"{source}, which this run reads" in result.err
        assert "stale" not in result.err
    assert cli("init", "map.yaml", "-o", output).code == 2
    assert files() == before


def test_no_output_replaces_a_stored_site(cli, site):
    os.symlink("store/depot.tamp", "soft.json")
    assert cli("plan", site, "end(a)", "--waypoints=soft.json").code == 2
    cli("build", site)
    os.link("store/depot.tamp", "hard.png")
    before = files()
    for result in (
        cli("plan", "depot", "end(a)", "--waypoints=soft.json"),
        cli("show", "depot", "--plot=hard.png"),
    ):
        assert result.code == 2
        assert "a site in a store" in result.err
    assert files() == before


def test_two_outputs_cannot_be_one_file(cli, site):
    os.symlink("poses.csv", "plan.png")
    result = cli("plan", site, "end(a)", "--waypoints=poses.csv", "--plot=plan.png")
    assert result.code == 2
    assert "also writes" in result.err
    assert not Path("poses.csv").exists()


@pytest.mark.parametrize(
    "option", ["--plot=plan.doc", "--plot=absent/plan.png", "--plot=folder.png", "--waypoints=poses.txt"]
)
def test_a_file_that_cannot_be_written_exits_2(cli, site, option):
    Path("folder.png").mkdir()
    result = cli("plan", site, "end(a)", option)
    assert result.code == 2
    assert "cannot write" in result.err


def test_an_old_output_is_replaced_through_its_link_and_keeps_its_mode(cli, site, write):
    old = Path(write("robot/poses.csv", "old"))
    old.chmod(0o640)
    os.symlink(old, "poses.csv")
    assert "stale" not in cli("plan", site, "end(a)", "--waypoints=poses.csv").err
    assert old.read_text().startswith("robot,")
    assert stat.S_IMODE(old.stat().st_mode) == 0o640
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    "command", [["plan", "site.json", "end(a)", "--waypoints=poses.json"], ["init", "map.yaml"]]
)
def test_a_write_that_fails_halfway_changes_nothing(cli, site, ros_site, write, command):
    resource = pytest.importorskip("resource")
    cli("build", site)
    write("poses.json", "old")
    before = files()
    result = subprocess.run(
        [sys.executable, "-B", "-m", "tamp_graph", *command],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50)),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2
    assert "cannot write it" in result.stderr
    assert files() == before


@pytest.mark.parametrize(
    ("mission", "code", "stale"),
    [("end(a) and avoid(a)", 3, ["poses.csv"]), ("end(typo)", 2, ["poses.csv", "plan.png"])],
)
def test_without_a_plan_old_outputs_are_called_stale(cli, site, write, mission, code, stale):
    command = "plan", site, mission, "--waypoints=poses.csv", "--plot=plan.png"
    assert "stale" not in cli(*command).err
    outputs = [write(name, "old") for name in ("poses.csv", "plan.png")]
    result = cli(*command)
    assert result.code == code
    assert [name for name in outputs if f"{name} is stale" in result.err] == stale
    assert [name for name in outputs if Path(name).read_bytes() == b"old"] == stale


@pytest.mark.parametrize("source", ["site.yaml", "map.yaml"])
def test_planning_by_name_spares_the_site_file_and_its_map(cli, ros_site, source):
    before, name = Path(source).read_bytes(), cli("build", "site.yaml", "--json").json()["name"]
    result = cli("plan", name, "visit(a)", "--waypoints", source)
    assert (result.code, "a site file or a map" in result.err, "stale" in result.err) == (2, True, False)
    assert Path(source).read_bytes() == before


def test_old_poses_are_called_stale_when_a_run_fails_before_planning(cli, site, write):
    assert cli("plan", site, "visit(a)", "--waypoints", "poses.yaml").code == 0
    for arguments in ([write("bad.yaml", "map: 3")], [site, "--plot", "nowhere/plan.png"]):
        result = cli("plan", *arguments, "visit(a)", "--waypoints", "poses.yaml")
        assert (result.code, "poses.yaml is stale" in result.err) == (2, True)
