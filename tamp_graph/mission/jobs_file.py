"""Reads jobs from a spreadsheet, a row each."""

import re
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tamp_graph import limits
from tamp_graph.errors import InputError, LimitError, located, show
from tamp_graph.files.table import Table, read_table
from tamp_graph.files.text import is_blank, read_bytes
from tamp_graph.files.workbook import UNCOMPUTED
from tamp_graph.mission.job_columns import FIELDS, Columns, header_score, match_columns
from tamp_graph.mission.job_options import with_worth
from tamp_graph.mission.parser import MissionParser, require_few_jobs
from tamp_graph.mission.syntax import And, Chain, Formula, conjuncts, jobs_of


class JobList(NamedTuple):
    """A jobs file, and what the user said of its columns."""

    path: Path
    columns: Columns
    content: bytes | None = None
    """Its bytes, if it was sent rather than named. `path` is then only for messages."""


class _Cell(NamedTuple):
    heading: str
    text: str


def read_mission(
    parser: MissionParser,
    text: str,
    job_list: JobList | None,
    *,
    start: datetime | None = None,
    best_effort: bool = False,
) -> Formula:
    """Read a mission, and add the list's jobs after its own. With a list, the text may be empty.

    Clock times are counted from `start`, or else from now. `best_effort` gives every job a worth.
    """
    mission = parser.parse(text, start) if job_list is None else _with_list(parser, text, job_list, start)
    return with_worth(mission) if best_effort else mission


def _with_list(parser: MissionParser, text: str, job_list: JobList, start: datetime | None) -> Formula:
    parts = [] if isinstance(text, str) and not text.strip() else conjuncts(parser.parse(text, start))
    jobs = len(jobs_of(And(tuple(parts))))
    table = _read_table(job_list)
    with located(f"{table.source}, row {table.header_row}"):
        indices = match_columns(table, job_list.columns, parser.uses)
    for number, cells in table.rows:
        row = {field: _Cell(field, "") for field in FIELDS}
        row |= {field: _Cell(table.headings[index], cells[index]) for field, index in indices.items()}
        with located(f"{table.source}, row {number}"):
            _require_computed(row)
            regions = _regions(parser, row["from"], row["to"])
            robot = _robot(parser, row["robot"])
            count = _count(row["count"])
            require_few_jobs(jobs + count)
        kind = "carry" if row["to"].text else "work"
        parts += [Chain(kind, regions, robot, job) for job in range(jobs, jobs + count)]
        jobs += count
    if len(table.rows) > limits.JOB_ROWS:
        raise LimitError(
            f"{table.source}: a list may have {limits.JOB_ROWS:,} rows. Delete those with no job."
        )
    if not parts:
        raise InputError(f"{table.source}: it holds no job. Write one a row, under the header.")
    return And(tuple(parts))


def _read_table(job_list: JobList) -> Table:
    path, columns, content = job_list
    data = read_bytes(path) if content is None else content
    if table := read_table(data, path, partial(header_score, columns=columns), limits.JOB_ROWS + 1):
        return table
    raise InputError(
        f"{path}: no row is a header with the column `{columns.get('from') or 'from'}`. Begin with a row "
        f"such as {','.join(FIELDS)}, or name your own headings, as in --columns from=Start,to=Goal."
    )


def _require_computed(row: dict[str, _Cell]) -> None:
    for heading, text in row.values():
        if text == UNCOMPUTED:
            raise InputError(
                f"`{heading}` is a formula with no value. Open the workbook in a spreadsheet, and save it."
            )


def _regions(parser: MissionParser, source: _Cell, target: _Cell) -> tuple[str, ...]:
    if not source.text:
        raise InputError(f"`{source.heading}` is empty. Name the region where the job begins.")
    for heading, text in (source, target):
        if text and (fault := parser.fault_of_region(text, "visit")):
            raise InputError(f"`{heading}`: {fault}")
    return (source.text, target.text) if target.text else (source.text,)


def _robot(parser: MissionParser, cell: _Cell) -> str | None:
    if cell.text and (fault := parser.fault_of_robot(cell.text)):
        raise InputError(f"`{cell.heading}`: {fault}")
    return cell.text or None


def _count(cell: _Cell) -> int:
    """Read a count, which may be written 2.00 or 2,0. Three zeros could be a thousand, and are refused."""
    if is_blank(cell.text):
        return 1
    if whole := re.fullmatch(r"([0-9]{1,18})([.,]00?)?", cell.text):
        return int(whole[1])
    raise InputError(f"`{cell.heading}` is {show(cell.text)}. Give a whole number, or leave it empty for 1.")
