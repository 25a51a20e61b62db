"""Notices a number in a list's column of times that may be a time of day, or a date, rather than seconds."""

import re
from datetime import datetime, timedelta

from tamp_graph.files.numbers import AmbiguousError
from tamp_graph.mission.times import Clock

_DECIMAL = re.compile(r"([0-9]{1,9})[.,]([0-9]+)")
_HOURS_AND_MINUTES = re.compile(r"([01]?[0-9]|2[0-4])[.,]([0-5][0-9])|(0[0-9])([0-5][0-9])")
_DAY_ZERO = datetime(1899, 12, 30)
"""A spreadsheet counts days from this one, and keeps a time of day as a fraction."""
_SERIAL_DAYS = range(40_000, 80_000)
_NEAR = timedelta(days=31)


def is_plainly_seconds(text: str) -> bool:
    """Tell whether a cell is a decimal that is no time of day, however it is read."""
    if not (decimal := _DECIMAL.fullmatch(text)):
        return False
    whole = int(decimal[1])
    return whole not in _SERIAL_DAYS and (whole > 24 or (whole > 0 and decimal[2] >= "6"))


def require_seconds(text: str, clock: Clock) -> None:
    """Raise an AmbiguousError if a number could be a time of day, or a spreadsheet's own date and time."""
    if shown := _HOURS_AND_MINUTES.fullmatch(text):
        raise _either(text, "a time of day", ":".join(filter(None, shown.groups())))
    if not (decimal := _DECIMAL.fullmatch(text)):
        return
    days = float(text.replace(",", "."))
    if 0 < days < 1 and len(decimal[2]) > 2:
        raise _either(text, "a spreadsheet's time that has lost its format", f"{_moment(days):%H:%M}")
    if (
        int(days) in _SERIAL_DAYS
        and days % 1
        and abs(_moment(days) - clock.start.replace(tzinfo=None)) < _NEAR
    ):
        raise _either(
            text, "a spreadsheet's date that has lost its format", f"{_moment(days):%Y-%m-%d %H:%M}"
        )


def _moment(days: float) -> datetime:
    return _DAY_ZERO + timedelta(minutes=round(days * 24 * 60))


def _either(text: str, other: str, spelt: str) -> AmbiguousError:
    return AmbiguousError(f"That could be seconds, or {other}. Write {text} s or {spelt}.")
