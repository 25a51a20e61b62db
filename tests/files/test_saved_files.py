"""Files as people save them, and files past the limits."""

import json
import unicodedata

import jsonschema
import pytest
import yaml

from scripts import site_schema
from tamp_graph import InputError, LimitError, Site, limits
from tests.neo4j_server import ROOT

SITE = """name: 1e3
map:
  grid: |
    ...
    .#.
regions:
  Kühlraum: {cells: [[2, 0]], use: [visit]}
  no: {cells: [[2, 1]]}
  007: {rect: [0, 1, 0, 1]}
robots:
  on: [0, 0]
"""
FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "trailing space": lambda text: text.replace("\n", " \t\n"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no-break spaces": lambda text: text.replace(": ", ":\xa0"),
    "nulls": lambda text: text.replace("map:\n", "map:\n  moves: null\n  keepout: ~\n"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "letter case": lambda text: (
        text.replace("map", "Map").replace("cells", "CELLS").replace("visit", "Visit")
    ),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_result(cli, write, form):
    site = Site.load(write("site.yaml", form(SITE)))
    assert (site.name, list(site.regions), list(site.robots)) == ("1e3", ["Kühlraum", "no", "007"], ["on"])
    assert site.fingerprint == Site.load(write("plain.yaml", SITE)).fingerprint
    missions = write("missions.txt", form("visit(Kühlraum) and end(007)\n"))
    assert cli("plan", "site.yaml", "--missions", missions, "--json").json()["cost"] == 5
    write("floor.map", form("type octile\nheight 2\nwidth 3\nmap\n...\n.@.\n"))
    from_file = Site.load(write("file.yaml", SITE.replace("grid: |\n    ...\n    .#.", "file: floor.map")))
    assert from_file.fingerprint == site.fingerprint


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (SITE.encode("cp1252"), "line 7: .* legacy code page"),
        (SITE + "  on: [1, 0]\n", "line 12: the key 'on' is repeated"),
        (SITE + "Robots: {r: [0, 0]}\n", "repeated in another letter case"),
        ('{"map": {}, "map": {}}', "'map' is repeated"),
        (SITE.replace("[0, 0]", "[0,5, 0,5]"), "decimal comma"),
        ("map: {edges: [[a, b, 1,5]]}\nrobots: {r: a}", "decimal comma"),
        ("map: {file: x, cell_size: 0,25}\nrobots: {r: a}", "decimal comma"),
        (SITE.replace("  on", "\ton"), "not tabs"),
        (f"```yaml\n{SITE}```", "Markdown fence"),
        (SITE + "---\n" + SITE, "several YAML documents"),
    ],
)
def test_an_ambiguous_file_names_the_cause(write, content, words):
    with pytest.raises(InputError, match=words):
        Site.load(write("site.yaml", content))


def test_aliases_and_merges_work(write):
    site = Site.load(
        write(
            "site.yaml",
            SITE.replace("no: {", "no: &a {").replace("007: {rect: [0, 1, 0, 1]}", "b: {<<: *a, use: end}"),
        )
    )
    assert (site.regions["b"].nodes.tolist(), site.regions["b"].use) == ([5], ("end",))


def aliases():
    return "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (aliases, "alias"),
        (lambda: "a: " + "[" * 500, "nests deeper"),
        (lambda: "[" * 100_000, "nests deeper"),
        (lambda: "[" * 60 + "]" * 60, "nests deeper"),
        (lambda: [0] * 1_000_000, "1,000,000 values"),
        (lambda: "#" * (limits.TEXT_BYTES + 1), "32 MiB"),
        (lambda: {"map": {"grid": ["." * 3000] * 2000}, "robots": {"r": [0, 0]}}, "6,000,000 cells"),
        (lambda: {"map": {"grid": "."}, "robots": {i: [0, 0] for i in range(1001)}}, "1,001 robots"),
    ],
)
def test_limits(write, make, words):
    with pytest.raises(LimitError, match=words):
        Site.load(write("site.yaml", make()))


def test_the_published_schema_is_current_and_tells_good_from_bad():
    assert json.loads(site_schema.PATH.read_text()) == json.loads(site_schema.schema_text())
    validator = jsonschema.Draft202012Validator(json.loads(site_schema.PATH.read_text()))
    for example in (ROOT / "examples").glob("*.yaml"):
        validator.validate(json.loads(json.dumps(yaml.safe_load(example.read_text()))))
    assert not validator.is_valid({"map": {"grid": ".", "moves": 5}, "robots": {"r": [0, 0]}})
    assert not validator.is_valid({"map": {"edges": [["a", "b", 0]]}, "robots": {"r": "a"}})


@pytest.mark.parametrize(
    "grid",
    [
        "\n    ###\n    ...\n    ###",
        "  # a comment\n    ..#\n\n    ...",
        "\n    ...\n    #..\n    ...",
        " ...\n    #..",
        "\n    ###",
        " >\n    ...\n    #..",
        ' "...\n    #.."',
    ],
)
def test_a_grid_without_its_bar_asks_for_one(write, grid):
    with pytest.raises(InputError, match=r"site.yaml: map.grid: .*`grid: \|`"):
        Site.load(write("site.yaml", f"map:\n  grid:{grid}\nrobots: {{r: [0, 0]}}"))


@pytest.mark.parametrize("grid", [" ..#\n  ###", "\n    ..#", " ..#  # a row", "\n    ###\n    - ..#"])
def test_a_single_row_needs_no_bar(write, grid):
    site = Site.load(write("site.yaml", f"map:\n  grid:{grid}\nrobots: {{r: [0, 0]}}"))
    assert site.map.free.tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("site.json", '{"a": 1,}', "Remove the comma"),
        ("site.json", '{"a": [1,\n  ]}', "Remove the comma"),
        ("site.json", '{"a": 1, // one\n}', "no comments"),
        ("site.json", "{\"a\": 1,\n'b': 2}", "needs double quotes"),
        ("site.json", r'{"map": {"file": "maps\depot.yaml"}}', "write / for it"),
        ("site.yaml", r'map: {file: "maps\depot.yaml"}', "write / for it"),
        ("site.yaml", 'map: {file: "maps\\room.yaml"}\nrobots: {r: a}', "Write / for it"),
        ("site.yaml", "map:\n  grid:\n    - ...\n    - #..\nrobots: {r: a}", "row 1 .* Quote each row"),
    ],
)
def test_a_slip_of_syntax_is_named(write, file, content, words):
    with pytest.raises(InputError, match=words):
        Site.load(write(file, content))


def test_a_site_may_name_its_schema(write):
    document = {"$schema": "site.schema.json", "map": {"grid": ".."}, "robots": {"r": [0, 0]}}
    jsonschema.validate(document, json.loads(site_schema.PATH.read_text()))
    assert Site.load(write("site.json", document)).map.size == 2
