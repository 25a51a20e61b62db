"""These functions spell jobs, times and lists as the sentences of a reason need them."""

import math
from collections.abc import Iterable
from dataclasses import replace

from tamp_graph.errors import joined
from tamp_graph.mission.syntax import NO_OPTIONS, Chain
from tamp_graph.mission.times import ClockTime
from tamp_graph.plan.result import tidy

_MOST_NAMED = 5


def few(names: Iterable[str]) -> str:
    """Join names as a sentence does, with a count in place of all but the first few."""
    listed = list(names)
    if len(listed) <= _MOST_NAMED:
        return joined(listed, "and")
    return f"{', '.join(listed[: _MOST_NAMED - 1])} and {len(listed) - _MOST_NAMED + 1:,} more"


def job_name(job: Chain) -> str:
    """Name a job by its `id` or else its term, with its row if it has one."""
    term = replace(job, options=NO_OPTIONS) if job.source else job
    return (job.options.id or f"`{term}`") + (f" ({job.source})" if job.source else "")


def as_written(time: float) -> str:
    """Spell a time of the mission as the user wrote it."""
    return time.written if isinstance(time, ClockTime) else f"{tidy(time)} s"


def span(seconds: float) -> str:
    """Spell a length of time, rounded down: `2.5 s`, `12 min 5 s` or `3 h 20 min`."""
    if seconds < 120:
        scale = 100 if seconds >= 0.01 else 10 ** -math.floor(math.log10(seconds))
        return f"{math.floor(seconds * scale + 1e-6) / scale:g} s"
    minutes, rest = divmod(math.floor(seconds + 1e-6), 60)
    amounts = zip((*divmod(minutes, 60), rest), ("h", "min", "s"))
    return " ".join(f"{amount} {unit}" for amount, unit in amounts if amount)
