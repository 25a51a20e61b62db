import random

import pytest

from tamp_graph import LimitError, MissionError
from tamp_graph.mission.parser import MissionParser
from tests.generate import random_mission
from tests.oracle import text

BOTH = ("visit", "end")
NAMES = ["a", "b", "c", "2", "10", "freezer", "cold room", "Kühlraum", "and", 'say "hi"\\', "L1/3"]
parse = MissionParser({**dict.fromkeys(NAMES, BOTH), "dock": ("end",)}, ["r1", "tug 2"]).parse


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("visit(a) or not visit(b) and end(c)", "visit(a) or ((not visit(b)) and end(c))"),
        ("VISIT(a) And NOT End(b)", "visit(a) and not end(b)"),
        ("visit(a)&!end(b)|end(c)", "visit(a) and not end(b) or end(c)"),
        ("visit(a) && end(b) || end(c)", "visit(a) and end(b) or end(c)"),
        ("Π2∧¬Π10 ∨ (π2)", "visit(2) and not visit(10) or end(2)"),
        ("Π_{10} ∧ π_2 ∧ Π₁₀", "visit(10) and end(2) and visit(10)"),
        ("avoid(a)", "not visit(a)"),
        ("visit( 'cold room' )\n", 'visit("cold room")'),
        ("visit(“cold room”)", 'visit("cold room")'),
        ("visit(Ku\u0308hlraum)", "visit(Kühlraum)"),
        ("visit(and) and visit(L1/3)", 'visit("and") and visit("L1/3")'),
    ],
)
def test_spellings(written, meant):
    assert parse(written) == parse(meant)


def test_a_printed_mission_parses_back():
    rng = random.Random(0)
    site = {"regions": {name: {"use": BOTH} for name in "abc"}, "robots": ["r1"]}
    missions = [text(random_mission(rng, site, named=True, park=True)) for _ in range(200)]
    for mission in [*missions, r'avoid("say \"hi\"\\") and end("cold room")']:
        assert parse(str(parse(mission))) == parse(mission)


@pytest.mark.parametrize(
    ("mission", "column", "words"),
    [
        ("visit(frezer)", 7, "Did you mean 'freezer'?"),
        ("visit(a) and Π3", 14, "unknown region '3'"),
        ("vist(a)", 1, "Did you mean 'visit'?"),
        ("visit(a) and", 13, "found the end of the mission"),
        ("visit(a) end(b)", 10, "expected `and`, `or`"),
        ("(visit(a)", 10, "`)`"),
        ("visit(a))", 9, "found ')'"),
        ("visit()", 7, "a region's name"),
        ("visit a", 7, "expected `(`"),
        ('visit("a)', 7, "Close the quote"),
        pytest.param("visit(" + '"\\' * 49_000, 7, "Close the quote", id="many open quotes"),
        ("visit(cold room)", 7, "Did you mean 'cold room'?"),
        ("avoid(dock)", 7, "Add `visit` to its `use`"),
        ("end(a, tug2)", 8, "Did you mean 'tug 2'?"),
        ("park()", 6, "a region's name"),
        ("park(a b)", 8, "`,` or `)`"),
        ("", 1, "expected a term"),
    ],
)
def test_an_error_points_at_its_column(mission, column, words):
    with pytest.raises(MissionError) as caught:
        parse(mission)
    message, _, caret = str(caught.value).split("\n")
    assert f"column {column}:" in message
    assert words in message
    assert caret.index("^") - 1 == column


@pytest.mark.parametrize("mission", ["(" * 5000, "not " * 5000, "visit(a) or " * 10_000])
def test_limits(mission):
    with pytest.raises(LimitError):
        parse(mission)
