"""Notices a number that is given as a time, and may be a time of day, or a date, rather than seconds."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta

from tamp_graph.files.numbers import AmbiguousError
from tamp_graph.mission.times import Clock

_NUMBER = re.compile(r"([0-9]{1,9})(?:[.,]([0-9]+))?")
_HOURS_AND_MINUTES = re.compile(r"([01]?[0-9]|2[0-4])[.,]([0-5][0-9])|(0[0-9])([0-5][0-9])")
_DAY_ZERO = datetime(1899, 12, 30)
"""A spreadsheet counts days from this one, and keeps a time of day as a fraction."""
_SERIAL_DAYS = range(40_000, 80_000)
_NEAR = timedelta(days=366)


class LostFormats:
    """Judges each number by the others beside it. `columns` has the cells of each column of times."""

    def __init__(self, columns: Mapping[int, list[str]], clock: Clock) -> None:
        self._clock = clock
        numbers = {at: list(filter(None, map(_NUMBER.fullmatch, cells))) for at, cells in columns.items()}
        self._of_seconds = {at for at in numbers if any(map(_is_plainly_seconds, numbers[at]))}
        self._of_days = {at for at in numbers if all(int(each[1]) in _SERIAL_DAYS for each in numbers[at])}

    def require_seconds(self, text: str, column: int) -> None:
        """Raise an AmbiguousError if a cell could be a time of day, or a spreadsheet's count of days."""
        if column in self._of_seconds or not (number := _NUMBER.fullmatch(text)):
            return
        if not self._of_seconds and (shown := _HOURS_AND_MINUTES.fullmatch(text)):
            raise _either(text, "a time of day", ":".join(filter(None, shown.groups())))
        days = float(text.replace(",", "."))
        if 0 < days < 1 and len(number[2]) > 2:
            raise _either(text, "a spreadsheet's time that has lost its format", f"{_moment(days):%H:%M}")
        if int(days) in _SERIAL_DAYS and (days % 1 or column in self._of_days):
            moment = _moment(days)
            if abs(moment - self._clock.start.replace(tzinfo=None)) < _NEAR:
                spelt = f"{moment:%Y-%m-%d %H:%M}" if days % 1 else str(moment.date())
                raise _either(text, "a spreadsheet's date that has lost its format", spelt)


def _is_plainly_seconds(number: re.Match[str]) -> bool:
    """Tell whether a number has decimals, and is no time of day however it is read."""
    whole = int(number[1])
    return bool(number[2]) and whole not in _SERIAL_DAYS and (whole > 24 or (whole > 0 and number[2] >= "6"))


def _moment(days: float) -> datetime:
    return _DAY_ZERO + timedelta(minutes=round(days * 24 * 60))


def _either(text: str, other: str, spelt: str) -> AmbiguousError:
    return AmbiguousError(f"That could be seconds, or {other}. Write {text} s or {spelt}.")
