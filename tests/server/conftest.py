import json
from pathlib import Path

import pytest

from tests.serving import Served
from tests.sites import grid_spec

FLOOR = "1..a..b .##.##. 2..c..d"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("served")


@pytest.fixture(scope="module")
def served(folder):
    """One server for a file's tests. Each builds a site of its own into the store."""
    Path(folder, "plant.json").write_text(json.dumps(grid_spec(FLOOR, "plant")))
    with Served(folder / "plant.json", "--store", folder / "store", "--max-time-limit=20") as running:
        yield running


@pytest.fixture
def site(served, folder, name, cli, write):
    assert cli("build", write("site.json", grid_spec(FLOOR, name)), "--store", folder / "store").code == 0
    return name
