import random

import pytest

from tamp_graph import MissionError
from tamp_graph.mission import times
from tamp_graph.mission.jobs_file import read_mission
from tamp_graph.mission.parser import MissionParser
from tamp_graph.mission.syntax import And, Chain, FinishBy, JobOptions, jobs_of

PARSER = MissionParser(dict.fromkeys(["a", "b", "by=1", "drop"], ("visit",)), ["r1", "x=1", "by"], {"r1": 3})
START = times.read_start("2026-12-24T14:00+09:00")


def parse(text):
    return PARSER.parse(text, START)


@pytest.mark.parametrize(
    "options", ["by=1800,size=2", "BY = 14:30 , size =2", 'size= 2, by="2:30 PM"', "by = '30 min', size=“2”"]
)
@pytest.mark.parametrize("robot", [None, "r1", "x=1", "by"])
def test_options_follow_the_robot_if_there_is_one(robot, options):
    text = f"carry(a, b, {robot}, {options})" if robot else f"carry(a, b, {options})"
    assert parse(text) == Chain("carry", ("a", "b"), robot, 0, JobOptions(by=1800, size=2))


def test_names_that_look_like_options_are_still_names():
    assert parse("carry(drop, by=1, x=1)") == Chain("carry", ("drop", "by=1"), "x=1", 0)
    assert parse("visit(by=1, x=1)").robot == "x=1"


def test_drop_and_finish_by_stand_in_brackets_of_ands():
    drop = Chain("drop", ("b",), "r1", 0, JobOptions(size=3))
    assert parse("(drop(b, r1, size=3) and finish_by(14:30)) and visit(a)").operands[0] == And(
        (drop, FinishBy(1800))
    )


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("work(a, ^wroth=3)", "unknown option 'wroth'. Did you mean 'worth'?"),
        ("work(a, by=3, ^BY=4)", "`by` is given twice"),
        ("work(a, ^pick_by=3)", "`pick_by` is only for `carry`"),
        ("work(a, ^size=3)", "only for `carry` and `drop`"),
        ("drop(a, r1, ^drop_after=3)", "Use `after`"),
        ("visit(a, ^by=3)", "only the jobs"),
        ("visit(a, r1, ^by=3)", "only the jobs"),
        ("avoid(a, ^worth = 3)", "only the jobs"),
        ("carry(a, ^by=3)", "options come last"),
        ("work(a, by=3, ^r1)", "Put the robot first"),
        ("work(a, by=3 ^worth=2)", "Put a comma before each option"),
        ("work(a, by=2:30 ^PM)", "Put a value with spaces in quotes"),
        ("work(a, needs=cold, ^tall)", 'needs="cold tall"'),
        ("work(a, by=1,^500)", "no comma"),
        ("work(a, by=^)", "expected a value for `by`"),
        ("work(a, ^by=nan)", "`by` is 'nan'"),
        ("work(a, after = ^-inf)", "`after` is '-inf'"),
        ("work(a, ^by=1e30)", "Give a nearer time"),
        ('work(a, by=^"01/02/2027")', "the day or the month"),
        ('work(a, by=^"14.30")', "Write 14.30 s or 14:30"),
        ("carry(a, b, ^size=0)", "above 0"),
        ("work(a, ^worth=-1)", "above 0"),
        ("work(a, ^worth=1e999)", "Give a number from"),
        ("carry(a, b, ^size=1e-300)", "Give a number from"),
        ('work(a, needs=^"")', "Name a skill"),
        ('work(a, id=^"")', "Give a name"),
        ("work(a, id=J) or ^work(b, id=J)", "the id 'J' is already that of work(a, id=J)"),
        ("drop(a^)", "needs the robot"),
        ("drop(a^, size=2)", "needs the robot"),
        ("visit(a) or ^drop(a, r1)", "cannot stand under `or`"),
        ("visit(b) and (^finish_by(9) and visit(a) or visit(b))", "cannot stand under `or`"),
        ("not not ^finish_by(9)", "cannot stand under"),
        ("not ^drop(a, r1)", "cannot be negated"),
        ("finish_by(^soon)", "`finish_by` is 'soon'"),
        ("^finishby(3)", "Did you mean 'finish_by'?"),
        ("drop(a, r1, size=2.5) and ^drop(b, r1)", "size 3.5 aboard to drop, but its `capacity` is 3"),
    ],
)
def test_a_mistake_is_pointed_at(marked, words):
    with pytest.raises(MissionError) as caught:
        parse(marked.replace("^", ""))
    assert words in str(caught.value)
    assert caught.value.column == marked.index("^") + 1


def test_loads_fit_up_to_rounding():
    assert len(jobs_of(parse(" and ".join(["drop(a, r1, size=0.1)"] * 30)))) == 30


def test_a_mission_prints_as_text_that_parses_back():
    rng = random.Random(2)
    moments = ["0", "-2.5", "14.30", "1.125", "1e-7", "14:30", "'8 AM'", "'5 min'", "'24.12.2026 16:00'"]
    values = dict.fromkeys(("after", "by", "pick_by", "drop_after"), moments) | {
        "id": ["7", "'a b'", "'x=\"1\"'", "and", "Π2"],
        "size": ["1", "0.1", "1e9"],
        "needs": ["cold", "'cold, tall'"],
        "worth": ["1", "2.5"],
    }
    for _ in range(300):
        options = [
            f"{name}={rng.choice(values[name])}" for name in rng.sample(list(values), rng.randrange(9))
        ]
        mission = parse(f"carry({', '.join(['a', 'b', *options])}) and finish_by({rng.choice(moments)})")
        assert parse(str(mission)) == mission


def test_clock_times_print_as_written():
    text = 'drop(a, r1, id=J1, after=5, by="2:30 PM", needs="cold tall") and finish_by("16:00")'
    assert str(parse(text)) == text


def test_the_clock_is_read_once_and_only_for_a_clock_time(monkeypatch):
    readings = []
    monkeypatch.setattr(times, "read_start", lambda given: readings.append(given) or START)
    PARSER.parse("work(a, by=300) and finish_by('5 min')")
    assert not readings
    PARSER.parse("work(a, by=14:30) and finish_by(16:00)")
    assert readings == [None]


def test_best_effort_gives_a_worth_only_to_jobs_without_one():
    mission = read_mission(
        PARSER, "work(a, worth=5) and (carry(a, b) or visit(a then b))", None, best_effort=True
    )
    assert str(mission) == "work(a, worth=5) and (carry(a, b, worth=1) or visit(a then b))"
