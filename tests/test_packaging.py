import json
import os
import subprocess
import sys
import zipfile

import yaml

from tests.server import ROOT


def test_a_wheel_plans_on_both_stores_away_from_the_checkout(tmp_path, neo4j, name, write):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall("installed")
    site = write(f"{name}.yaml", (ROOT / "examples/example1.yaml").read_text())

    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "installed")}
        return subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, check=True
        ).stdout

    assert b"installed" in run("-c", "from tamp_graph.files.queries import FOLDER; print(FOLDER)")
    for store in ("folder", neo4j):
        plan = json.loads(run("-m", "tamp_graph", "plan", site, "Π2 ∧ π3 ∧ ¬Π1", "--store", store, "--json"))
        assert (plan["solver"], plan["cost"]) == ("graph", 3)


def test_compose_publishes_on_loopback_only_and_holds_no_password():
    service = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["neo4j"]
    assert [port.split(":")[0] for port in service["ports"]] == ["127.0.0.1"] * 2
    assert service["environment"]["NEO4J_AUTH"].startswith("neo4j/${NEO4J_PASSWORD:?")
