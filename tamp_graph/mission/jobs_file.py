"""Jobs from a spreadsheet, a row each."""

import re
from pathlib import Path

from tamp_graph.errors import InputError, located, show
from tamp_graph.files.table import read_table
from tamp_graph.mission.parser import MissionParser, require_few_jobs
from tamp_graph.mission.syntax import And, Chain, Formula, conjuncts, jobs_of

_COLUMNS = ("from", "to", "robot", "count")


def read_mission(parser: MissionParser, text: str, jobs_file: Path | None) -> Formula:
    """The mission, and the file's jobs, numbered after its own. With a file, the text may be empty."""
    if jobs_file is None:
        return parser.parse(text)
    parts = [] if isinstance(text, str) and not text.strip() else conjuncts(parser.parse(text))
    jobs = len(jobs_of(And(tuple(parts))))
    for number, row in read_table(jobs_file, _COLUMNS):
        with located(f"{jobs_file}, row {number}"):
            regions, count = _regions(parser, row), _count(row["count"])
            if row["robot"] and (fault := parser.fault_of_robot(row["robot"])):
                raise InputError(f"`robot`: {fault}")
            require_few_jobs(jobs + count)
        kind = "carry" if row["to"] else "work"
        parts += [Chain(kind, regions, row["robot"] or None, job) for job in range(jobs, jobs + count)]
        jobs += count
    if not parts:
        raise InputError(f"{jobs_file}: it holds no job. Write one a row, under the header.")
    return And(tuple(parts))


def _regions(parser: MissionParser, row: dict[str, str]) -> tuple[str, ...]:
    if not row["from"]:
        raise InputError("`from` is empty. Name the region where the job begins.")
    for column in ("from", "to"):
        if row[column] and (fault := parser.fault_of_region(row[column], "visit")):
            raise InputError(f"`{column}`: {fault}")
    return (row["from"], row["to"]) if row["to"] else (row["from"],)


def _count(cell: str) -> int:
    """A spreadsheet may write 2 as 2.00 or 2,0. Three zeros could be a thousand, so they are refused."""
    if whole := re.fullmatch(r"([0-9]{1,18})([.,]00?)?", cell or "1"):
        return int(whole[1])
    raise InputError(f"`count` is {show(cell)}. Give a whole number, or leave it empty for 1.")
