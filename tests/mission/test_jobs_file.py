import pytest

from tamp_graph import InputError, LimitError
from tamp_graph.mission.jobs_file import read_mission
from tamp_graph.mission.parser import MissionParser
from tamp_graph.mission.syntax import jobs_of

PARSER = MissionParser(dict.fromkeys(["a", "Kühl, raum", "007"], ("visit",)) | {"dock": ("end",)}, ["r1"])
ROWS = [["from", "to", "robot", "count"], ["a", '"Kühl, raum"', "", "2"], ["007", "", "r1", ""]]


@pytest.fixture
def read(write, tmp_path):
    def jobs(content, mission=""):
        formula = read_mission(PARSER, mission, tmp_path / write("jobs.csv", content))
        return {number: str(job) for number, job in jobs_of(formula).items()}

    return jobs


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("title", ["", "Jobs from Monday, early\n\n"])
def test_as_spreadsheets_save_it(read, encoding, separator, title):
    header, *rows = [separator.join(row) for row in ROWS]
    text = title + "\r\n".join([header.title(), rows[0], separator * 3, "", rows[1]])
    load = 'carry(a, "Kühl, raum")'
    assert read(text.encode(encoding)) == {0: load, 1: load, 2: "work(007, r1)"}


def test_its_jobs_come_after_the_missions(read):
    assert read("to,from,country\n007,a,NL", "work(a) or end(dock)") == {0: "work(a)", 1: "carry(a, 007)"}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Monday\n\nfrom,to\na,a\n\na,b", "row 6: `to`: unknown region 'b'"),
        ("from,to\n,a", "row 2: `from` is empty"),
        ("from\ndock", "row 2: `from`: region 'dock' has `use: [end]`"),
        ("from,robot\na,r2", "row 2: `robot`: unknown robot 'r2'"),
        ("from;count\na;1,5", "row 2: `count` is '1,5'"),
        ("from;count\na;1.000", "row 2: `count` is '1.000'"),
        ("from,count\na,-1", "row 2: `count` is '-1'"),
        ("from,to\na,a,r1", "row 2: 'r1' is under no heading"),
        ("from,too\na,a", "row 1: unknown column 'too'. Did you mean `to`?"),
        ("from,to,To\na,a,a", "two columns named `to`"),
        ('from,note\na,"12 inch\na,x\n', "row 2: it cannot be read"),
        ("a,007", "no row is a header"),
        ("from,to\n", "it holds no job"),
    ],
)
def test_a_bad_row_is_named(read, content, words):
    with pytest.raises(InputError, match=r"jobs\.csv") as caught:
        read(content)
    assert words in str(caught.value)


def test_the_limit_counts_the_missions_jobs_too(read):
    assert len(read("from,count\na,999", "work(a)")) == 1000
    with pytest.raises(LimitError, match="row 3: 1,001 jobs"):
        read("from,count\na,999\na,1", "work(a)")
