import pickle
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tamp_graph import InputError
from tamp_graph.files.numbers import AmbiguousError
from tamp_graph.mission.times import Clock, opening_before, read_start, spell_like

pytestmark = pytest.mark.usefixtures("in_berlin")
HOUR = 3600


def read(text, start="2026-12-24T14:00", is_deadline=True):
    return Clock(read_start(start)).read(text, is_deadline=is_deadline)


@pytest.mark.parametrize(
    "text",
    [
        *("1800", "1.8e3", "1800,0", "1 800", "1,800.00", "１８００", "1800 s", "30min", "0.5 h", "PT30M"),
        *("0 h 29 min 60 s", "14:30", "14:30:00.000", "2:30 PM", "2:30p.m.", "2:30\u202fPM", "2.30 pm"),
        *("13:30Z", "15:30+02:00", "2026-12-24T14:30", "2026-12-24 13:30:00Z", "2026-12-24T08:30-05:00"),
        *("20261224T143000", "2026/12/24 14:30", "24.12.2026 14:30", "24.12.26, 14.30", "24/12/2026 14:30"),
        *("12/24/2026 2:30 PM", "24-Dec-26 14:30", "Thursday, December 24, 2026 at 2:30 PM"),
    ],
)
def test_every_way_of_writing_half_an_hour_from_two(text):
    assert read(text) == 1800


@pytest.mark.parametrize(
    ("start", "text", "hours"),
    [
        ("2026-12-24T22:00", "06:00", 8),
        ("2026-12-24T22:00", "21:30", -0.5),
        ("2026-12-24T22:00", "24:00", 2),
        ("2026-12-24T22:00", "12 AM", 2),
        ("2026-12-24T06:00", "12 PM", 6),
        ("2026-12-24T06:00", "23:45", 17.75),
        ("2026-12-24T14:00", "08:00", 18),
        ("2026-12-24T14:00", "08:15", -5.75),
        ("2026-12-25T00:15", "23:45", -0.5),
        ("2026-12-24T14:00", "2026-12-24", 10),
        ("2026-12-31T14:00", "01/01/2027 14:00", 24),
        ("2027-03-27T22:00", "06:00", 7),
        ("2027-03-27T22:00+01:00", "2027-03-28 06:00", 7),
        ("2027-10-30T22:00", "06:00", 9),
        ("2027-10-30T22:00", "2027-10-31T02:30+01:00", 5.5),
        ("2027-03-27T22:00-05:00", "06:00", 8),
    ],
)
def test_the_day_and_the_changes_of_the_clocks(start, text, hours):
    assert read(text, start) == hours * HOUR


def test_a_start_with_a_zone_has_that_zones_changes():
    assert read("06:00", datetime(2027, 3, 13, 22, tzinfo=ZoneInfo("America/New_York"))) == 7 * HOUR


def test_a_date_opens_at_its_beginning():
    assert read("2026-12-25", is_deadline=False) == 10 * HOUR


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("01/02/2027 10:00", "2027-02-01 or 2027-01-02"),
        ("1,500", "Write 1500 or 1.5."),
        ("1,234 s", "Write 1234 or 1.2340."),
        ("26-12-24 10:00", "first or last"),
        ("14h30", "a time of day or a duration"),
        ("08:00-10:00", "a span of time"),
        ("14:30 CST", "give an offset"),
        ("2027-03-28 02:30", "skip that time"),
        ("2027-10-31 02:30", "2027-10-31T02:30:00+02:00 or 2027-10-31T02:30:00+01:00"),
    ],
)
def test_what_has_two_readings_is_refused(text, words):
    with pytest.raises(AmbiguousError) as caught:
        read(text)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    "text", ["25:00", "14:60", "14:30 PM", "2027-02-30", "0001-01-01", "9999-12-31", "1798120800", "1e999"]
)
def test_what_no_clock_shows_is_refused(text):
    with pytest.raises(InputError):
        read(text)


@pytest.mark.parametrize("text", ["", "nan", "inf", "soon", "5 kg", "1_000", "Ann", "1.2.3"])
def test_what_is_no_time_is_told_apart(text):
    assert read(text) is None


@pytest.mark.parametrize(
    ("start", "opens", "closes", "hours"),
    [
        ("15:00", "08:00", "16:00", -7),
        ("15:00", "08:00", "2026-12-24", -7),
        ("05:00", "22:00", "06:00", -7),
        ("17:00", "22:00", "06:00", 5),
        ("12:00", "14:00", "13:00", 2),
        ("15:00", "2026-12-25 08:00", "16:00", 17),
    ],
)
def test_a_window_that_is_open_stays_open(start, opens, closes, hours):
    start = f"2026-12-24T{start}"
    assert opening_before(read(opens, start), read(closes, start)) == hours * HOUR


def test_a_start_is_given_a_zone():
    expected = datetime(2026, 12, 24, 13, tzinfo=UTC)
    for value in ("2026-12-24T14:00", "24.12.2026 2 PM", "2026-12-24T13:00Z", datetime(2026, 12, 24, 14)):
        assert read_start(value) == expected
    assert f"{read_start('06:15'):%H:%M}" == "06:15"
    for value in (None, "now"):
        assert abs(read_start(value) - datetime.now(UTC)) < timedelta(minutes=10)


@pytest.mark.parametrize("value", ["soon", "", "300", 300, "01/02/2027", datetime.min, [1]])
def test_a_bad_start_is_named(value):
    with pytest.raises(InputError, match="`start` is"):
        read_start(value)


@pytest.mark.parametrize(
    ("example", "seconds", "spelt"),
    [
        ("300", 312, "312 s"),
        ("300", 312.46, "312.4 s"),
        ("300", 300.0049, "300.004 s"),
        ("14:30", 2520, "14:42"),
        ("14:30", 1820.5, "14:30:20"),
        ("13:55", 31.5, "14:00:31"),
        ("2:30 PM", 2520, "2:42 PM"),
        ("14:30", 20 * HOUR, "2026-12-25 10:00"),
        ("24.12.2026 14:30", 2520, "2026-12-24 14:42"),
        ("2026-12-24T13:30Z", 2520, "2026-12-24 13:42 UTC"),
    ],
)
def test_a_time_is_spelt_like_its_example(example, seconds, spelt):
    assert spell_like(read(example), seconds) == spelt


def test_a_soonest_reads_back_as_after_the_deadline_and_not_after_the_truth():
    rng = random.Random(1)
    for example in ("300", "14:30", "2:30:10 PM", "2026-12-24T08:30-05:00") * 100:
        deadline = read(example)
        soonest = deadline + 10 ** rng.uniform(-2, 6)
        assert deadline < read(spell_like(deadline, soonest)) <= soonest + 1e-4


def test_a_clock_time_reaches_a_worker_whole():
    sent = read("2:30 PM")
    received = pickle.loads(pickle.dumps(sent))
    assert (received, received.written, received.start) == (1800, "2:30 PM", sent.start)
