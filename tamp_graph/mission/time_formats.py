"""Takes apart the ways in which people write a duration, a date and a time of day.

The patterns are compiled at first use, as most commands meet no time and should start quickly.
"""

import re
from datetime import UTC, date, timedelta, timezone
from typing import NamedTuple

from tamp_graph.errors import InputError
from tamp_graph.files.numbers import AmbiguousError, narrowed, read_number

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_AMOUNT = r"([0-9][0-9.,]*+) ?([a-z]++) ?"
_DURATION = rf"(?:pt|[+-])?(?:{_AMOUNT})+"
_MONTHS = "january february march april may june july august september october november december"
_DATES = [
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{pattern}(?:$|t|,? (?:at )?)"
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=t)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?P<either>[-/])(?P<month>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{3,9})\.?[- ](?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_TIME = (
    r"(?P<hour>\d\d?)(?:(?P<mark>[:.]?)(?P<minute>\d\d)(?:(?P=mark)(?P<second>\d\d(?:[.,]\d{1,9})?))?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
    r"(?: ?(?P<utc>z|utc|gmt))?(?: ?(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?"
    r"(?P<rest> [a-z/_]+)?"
)


class WrittenTime(NamedTuple):
    """A date, a time of day, or both, and the zone if one was written."""

    day: date | None
    since_midnight: timedelta | None
    """What the clock shows, which on the day of a clock change is not the time that has passed."""
    zone: timezone | None = None
    twelve_hour: bool = False


def read_duration(text: str, marks: str = ".") -> float | None:
    """Read `90 s`, `5 min`, `1 h 30 min` or `PT5M` as seconds, or give None. See `read_number` for marks."""
    text = _folded(text)
    if re.fullmatch(r"\d\d? ?h ?\d\d", text):
        raise AmbiguousError(
            "That could be a time of day or a duration. Write it as 14:30, or as 1 h 30 min."
        )
    if not re.fullmatch(_DURATION, text):
        return None
    seconds = 0.0
    for digits, unit in re.findall(_AMOUNT, text):
        if unit not in _UNITS or (amount := read_number(digits, marks)) is None:
            return None
        seconds += amount * _UNITS[unit]
    return -seconds if text[0] == "-" else seconds


def read_written_time(text: str) -> WrittenTime | None:
    """Read a date, a time of day or both, or give None if the text has the form of neither."""
    text = _folded(text)
    dated = next(filter(None, (re.match(pattern, text) for pattern in _DATES)), None)
    if dated and dated.end() == len(text):
        return WrittenTime(_day(dated), None)
    timed = re.fullmatch(_TIME, text[dated.end() :] if dated else text)
    if not timed or not (dated or timed["half"] or timed["mark"] == ":"):
        return None
    day = _day(dated) if dated else None
    zone = _zone(timed, is_iso=bool(dated and dated.start("year") < dated.start("day")))
    return WrittenTime(day, _since_midnight(timed), zone, bool(timed["half"]))


def _folded(text: str) -> str:
    return " ".join(narrowed(text).lower().split())


def _day(written: re.Match[str]) -> date:
    year = int(written["year"]) + (2000 if len(written["year"]) == 2 else 0)
    day = int(written["day"])
    if written["month"].isdecimal():
        month = int(written["month"])
    else:
        month = next(
            (at for at, name in enumerate(_MONTHS.split(), 1) if name.startswith(written["month"])), 0
        )
    if separator := written.groupdict().get("either"):
        if separator == "-" and len(written["year"]) == 2:
            raise AmbiguousError("The year could come first or last. Write the date as in 2026-12-24.")
        if month > 12:
            day, month = month, day
        elif 0 < day <= 12 and month not in (0, day):
            raise AmbiguousError(
                "Either the day or the month could come first. "
                f"Write the date as {year}-{month:02}-{day:02} or {year}-{day:02}-{month:02}."
            )
    try:
        return date(year, month, day)
    except ValueError:
        raise InputError("The calendar has no such day. Write the date as in 2026-12-24.") from None


def _since_midnight(written: re.Match[str]) -> timedelta:
    hour = int(written["hour"])
    minute = int(written["minute"] or 0)
    second = float((written["second"] or "0").replace(",", "."))
    if written["half"]:
        if not 1 <= hour <= 12:
            raise InputError("With AM or PM the hour runs from 1 to 12. Write 2:30 PM or 14:30.")
        hour = hour % 12 + (12 if written["half"] == "p" else 0)
    shown = timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second >= 60 or shown > timedelta(days=1):
        raise InputError("No clock shows that. Write a time of day as 14:30, and a duration as 90 min.")
    return shown


def _zone(written: re.Match[str], is_iso: bool) -> timezone | None:
    if written["rest"]:
        raise AmbiguousError(
            "The word after the time is not understood, and zones' names are not unique. "
            "Leave it out for local time, or give an offset, as in 2026-12-24T14:30+01:00."
        )
    if not written["sign"]:
        return UTC if written["utc"] else None
    if written["sign"] == "-" and not (is_iso or written["utc"]):
        raise AmbiguousError(
            "That could be a span of time or a zone's offset. Give a span as `after` and `by`, "
            "and an offset as in 2026-12-24T14:30-05:00."
        )
    offset = timedelta(hours=int(written["hours"]), minutes=int(written["minutes"] or 0))
    return timezone(-offset if written["sign"] == "-" else offset)
