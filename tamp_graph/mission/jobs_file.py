"""Reads jobs from a spreadsheet, a row each."""

import re
from collections.abc import Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tamp_graph import limits
from tamp_graph.errors import InputError, LimitError, located, show
from tamp_graph.files.table import Table, read_table
from tamp_graph.files.text import is_blank, read_bytes
from tamp_graph.files.workbook import require_computed
from tamp_graph.mission.job_columns import FIELDS, Columns, header_score, match_columns, warn_of_unread
from tamp_graph.mission.job_options import JobTally, with_worth
from tamp_graph.mission.option_columns import JobRow, OptionColumns
from tamp_graph.mission.parser import MissionParser, require_few_jobs
from tamp_graph.mission.syntax import And, Chain, Formula, conjuncts, jobs_of
from tamp_graph.mission.times import Clock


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
    mission = (
        parser.parse(text, start) if job_list is None else _with_list(parser, text, job_list, Clock(start))
    )
    return with_worth(mission) if best_effort else mission


def _with_list(parser: MissionParser, text: str, job_list: JobList, clock: Clock) -> Formula:
    parts = [] if isinstance(text, str) and not text.strip() else conjuncts(parser.parse(text, clock.start))
    jobs = list(jobs_of(And(tuple(parts))).values())
    table = _read_table(job_list)
    with located(f"{table.source}, row {table.header_row}"):
        indices = match_columns(table, job_list.columns, parser.uses)
    rows = _job_rows(parser, table, indices, len(jobs))
    options = OptionColumns(table, rows, job_list.columns, indices, parser.skills, clock)
    warn_of_unread(table, indices | options.indices, parser.uses, options.reasons)
    tally = JobTally(parser.capacities)
    for job in jobs:
        tally.add(job)
    for row in rows:
        source = f"{table.source}, row {row.number}"
        with located(source):
            for each in options.read(row):
                job = Chain(row.kind, row.regions, row.robot, len(jobs), each, source)
                tally.add(job)
                jobs.append(job)
                parts.append(job)
    if not parts:
        raise InputError(f"{table.source}: it holds no job. Write one a row, under the header.")
    return And(tuple(parts))


def _job_rows(parser: MissionParser, table: Table, indices: Mapping[str, int], jobs: int) -> list[JobRow]:
    """Read what each row's jobs are, but not their options. The mission has so many jobs already."""
    rows = []
    for number, cells in table.rows:
        row = {
            field: _Cell(table.headings[indices[field]], cells[indices[field]])
            if field in indices
            else _Cell(field, "")
            for field in FIELDS
        }
        with located(f"{table.source}, row {number}"):
            for cell in row.values():
                require_computed(*cell)
            kind = _kind(row)
            regions = tuple(_region(parser, cell) for cell in (row["from"], row["to"]) if cell.text)
            robot = _robot(parser, row["robot"])
            count = _count(row["count"])
            require_few_jobs(jobs := jobs + count)
        if count:
            rows.append(JobRow(number, cells, kind, regions, robot, count))
    if len(table.rows) > limits.JOB_ROWS:
        raise LimitError(
            f"{table.source}: a list may have {limits.JOB_ROWS:,} rows. Delete those with no job."
        )
    return rows


def _read_table(job_list: JobList) -> Table:
    path, columns, content = job_list
    data = read_bytes(path) if content is None else content
    if table := read_table(data, path, partial(header_score, columns=columns), limits.JOB_ROWS + 1):
        return table
    raise InputError(
        f"{path}: no row is a header with the column `{columns.get('from') or 'from'}`. Begin with a row "
        f"such as {','.join(FIELDS)}, or name your own headings, as in --columns from=Start,to=Goal."
    )


def _kind(row: Mapping[str, _Cell]) -> str:
    if row["from"].text:
        return "carry" if row["to"].text else "work"
    if row["to"].text and row["robot"].text:
        return "drop"
    aboard = ", or the `robot` that has the load aboard" if row["to"].text else ""
    raise InputError(f"`{row['from'].heading}` is empty. Name the region where the job begins{aboard}.")


def _region(parser: MissionParser, cell: _Cell) -> str:
    if fault := parser.fault_of_region(cell.text, "visit"):
        raise InputError(f"`{cell.heading}`: {fault}")
    return cell.text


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
