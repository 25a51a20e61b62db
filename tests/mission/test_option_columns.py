import datetime
from pathlib import Path

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from tamp_graph import InputError
from tamp_graph.mission.job_columns import read_columns
from tamp_graph.mission.jobs_file import JobList, read_mission
from tamp_graph.mission.parser import MissionParser
from tamp_graph.mission.syntax import jobs_of
from tamp_graph.mission.times import read_start
from tests.mission.test_jobs_file import workbook

USES = dict.fromkeys("ab", ("visit",))
PARSER = MissionParser(USES, ["r1"], {"r1": 2}, {"cold"})
START = read_start("2026-12-24T14:00+09:00")


def read(content, columns=None, mission="", parser=PARSER):
    data = content.encode() if isinstance(content, str) else content
    job_list = JobList(Path("jobs.csv"), read_columns(columns), data)
    return list(jobs_of(read_mission(parser, mission, job_list, start=START)).values())


def test_every_option_is_a_column(caplog):
    jobs = read(
        "Job ID;from;to;robot;count;After;Pick by;drop-after;by;size;Skills;worth\n"
        "J1;a;b;;2;90 s;14:10;2:20 PM;24.12.2026 14:30;1,5;cold, tall;1,250\n"
        "J2;a;;;;-;;;300;0;None;n/a\n"
        "J3;;b;r1;;;;;;2;;\n"
        "J3;a;b;;0;done;;;;;;\n"
    )
    load = (
        'after=90, by="24.12.2026 14:30", pick_by="14:10", drop_after="2:20 PM", size=1.5, needs="cold tall"'
    )
    assert list(map(str, jobs)) == [
        f"carry(a, b, id=J1-1, {load}, worth=1.25)",
        f"carry(a, b, id=J1-2, {load}, worth=1.25)",
        "work(a, id=J2, by=300)",
        "drop(b, r1, id=J3, size=2)",
    ]
    assert [job.source for job in jobs] == [f"jobs.csv, row {row}" for row in (2, 2, 3, 4)]
    assert list(jobs_of(PARSER.parse(" and ".join(map(str, jobs)), START)).values()) == jobs
    assert not caplog.text


@pytest.mark.parametrize(
    ("content", "columns", "job"),
    [
        (
            "from,to,Due,kg\na,b,14:30,2",
            "by=Due,size=kg,worth=kg",
            'carry(a, b, by="14:30", size=2, worth=2)',
        ),
        ("from,to,size\na,b,1", "count=size", "carry(a, b)"),
        ("from,by\na,300", "by=", "work(a)"),
        ("from,needs\na,wings", None, "work(a, needs=wings)"),
        ("from,Skill\na,Cold", None, "work(a, needs=cold)"),
        ("from,by\na,1.125", None, "work(a, by=1.125)"),
        ("from,after,by\na,14.30,300.75", None, "work(a, after=14.3, by=300.75)"),
        ("from,by\na,14.30 s", None, "work(a, by=14.3)"),
        ("from,by\na,46380\na,300", None, "work(a, by=46380)"),
        ("from,by,By\na,Ann,300", None, "work(a, by=300)"),
    ],
)
def test_what_is_read(content, columns, job):
    assert str(read(content, columns)[0]) == job


@pytest.mark.parametrize(
    ("heading", "cells", "warned"),
    [
        ("by", ["Ann", "Bo"], "No cell of 'by' fits `by`: in row 2, `by` is 'Ann'"),
        ("Size", ["XL", ""], "No cell of 'Size' fits `size`"),
        ("after", ["lunch", "J1"], "No cell of 'after' fits"),
        ("worth", ["€40", "0"], "No cell of 'worth' fits"),
        ("needs", ["wrapping", ","], "No robot has a skill that 'needs' names"),
        ("ID", ["4711", "4711"], "rows 2 and 3 both have '4711'"),
        ("id", ["1", "two\nlines"], "'id' is not taken for jobs' ids"),
        ("Deadline", ["14:30", "15:00"], "add --columns 'by=Deadline'"),
        ("Weight (kg)", ["300", "20"], "add --columns 'size=Weight (kg)'"),
        ("sizes", ["2", "1"], "If 'sizes' means `size`, rename it"),
    ],
)
def test_a_list_whose_column_means_something_else_keeps_its_jobs(caplog, heading, cells, warned):
    content = f"from,to,{heading}\n" + "".join(f'a,b,"{cell}"\n' for cell in cells)
    assert list(map(str, read(content, parser=MissionParser(USES)))) == ["carry(a, b)"] * 2
    assert f"only the columns from, to are read, and not {heading!r}" in caplog.text
    assert warned in caplog.text


@pytest.mark.parametrize(
    ("content", "columns", "words"),
    [
        ("from,By\na,14:30\na,soon", None, "row 3: `By` is 'soon'. Give seconds"),
        ("from,to,size\na,b,XL\na,b,2", None, "something else, add --columns 'size='"),
        ("from,Due\na,soon", "by=Due", "row 2: `Due` is 'soon'"),
        ("from,by\na,01/02/2027 9:00", None, "row 2: `by` is '01/02/2027 9:00'. Either the day or the month"),
        ("from,by\na,300\na,14.30", None, "row 3: `by` is '14.30'. That could be seconds, or a time of day"),
        ("from,by\na,0930", None, "Write 0930 s or 09:30"),
        ("from,after,by\na,99.5,0.604166667", None, "Write 0.604166667 s or 14:30"),
        ("from,after,by\na,99.5,46380.6041666667", None, "or 2026-12-24 14:30"),
        ("from,by\na,46380", None, "Write 46380 s or 2026-12-24."),
        ('from,worth\na,"1,500"', None, "Write 1500 or 1.5"),
        ("from;worth\na;1.500", None, "Write 1500 or 1.5"),
        ("from;worth\na;1.500\na;2,5", None, "Write 1500 or 1.5"),
        ("from,to,pick_by\na,b,5\na,,5", None, "row 3: `pick_by` is '5'. `pick_by` is only for `carry`"),
        ("from,id\na,J\nb,J", "id=id", "row 3: the id 'J' is already that of jobs.csv, row 2"),
        ("from,id\na,mine", None, "row 2: the id 'mine' is already that of drop(a, r1, id=mine)"),
        ("from,to,robot,count\n,b,r1,2", None, "row 2: robot 'r1' would start with loads of size 3"),
        ("from,to\n,b", None, "or the `robot` that has the load aboard"),
        ("from,by,BY\na,1,2", None, "row 1: both 'by' and 'BY' could be `by`"),
        (workbook(["from", "by"], ["a", 5], ["a", "=B2"]), None, "row 3: `by` is a formula with no value"),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_a_bad_cell_is_named(content, columns, words):
    with pytest.raises(InputError, match=r"^jobs\.csv, row") as caught:
        read(content, columns, "drop(a, r1, id=mine)")
    assert words in str(caught.value)


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize(
    ("value", "number_format", "seconds"),
    [
        (datetime.time(14, 30), "h:mm", 1800),
        (0.604, "[$-409]h:mm\\ AM/PM;@", 1785.6),
        (0.625, 'hh:mm" Uhr daily"', 3600),
        (0, "h:mm", 36_000),
        (1.25, "h:mm", 57_600),
        (datetime.datetime(2026, 12, 25, 14, 30), "dd/mm/yyyy hh:mm", 88_200),
        (datetime.datetime(2026, 12, 26, 14, 30), "h:mm", 174_600),
        (datetime.datetime(2026, 12, 24), "yyyy-mm-dd h:mm", -50_400),
        (datetime.date(2026, 12, 24), "mm-dd-yy", 36_000),
        (datetime.timedelta(minutes=90), "[h]:mm:ss", 5400),
        (datetime.timedelta(hours=26), "[hh]:mm", 93_600),
        (5 / 1440, "mm:ss", 300),
        (1.125, "General", 1.125),
    ],
)
def test_a_workbooks_own_times(epoch, value, number_format, seconds):
    def edit(book):
        book.epoch = epoch
        book.active["B2"].number_format = number_format

    (job,) = read(workbook(["from", "by"], ["a", value], edit=edit))
    assert job.options.by == pytest.approx(seconds)
