"""A time in a mission is seconds from the plan's start, however it was written."""

from datetime import datetime


class ClockTime(float):
    """Seconds from the plan's start that were written as a time of day, or as a date and time."""

    written: str
    start: datetime
    """The plan's start, from which it is counted."""
