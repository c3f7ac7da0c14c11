"""Dates, numbers and cells, as people and spreadsheets write them."""

import csv
import io
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twin.util.errors import InputError
from twin_adapters.files.csv_output import write_rows
from twin_adapters.files.dates import AmbiguousDateError, DateReader
from twin_adapters.files.numbers import parse_number
from twin_adapters.files.tables import Table

MOMENT = datetime(2026, 3, 14, 15, 4, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14 15:04", "2026/3/14 15:04:00", "14.03.2026 15:04", "14.3.26 15.04.00", "14/03/2026 15:04",
        "3/14/26 3:04 PM", "14-Mar-2026 15:04", "14-MAR-26 03.04.00.000000 PM", "March 14th, 2026 at 3:04 p.m.",
        "Sat, 14 Mar 2026 16:04:00 +0100", "Sat Mar 14 15:04:00 UTC 2026", "14. März 2026 15:04 Uhr",
        "14 mars 2026 15h04", "2026年3月14日 15:04", "20260314 150400", "46095.6277777778", "46095,6277777778",
        "2026-03-14 16:04:00 CET", "14/Mar/2026:15:04:00 +0000", "1773500640", "2026-03-14T15:04:00,000Z",
    ],
)  # fmt: skip
def test_a_time_reads_the_same_in_any_spelling(text):
    assert DateReader(UTC).read(text) == MOMENT


@pytest.mark.parametrize(
    "text", ["", "soon", "31.02.2026", "14/14/2026", "2026-03-14 25:00", "15:04", "14.03.2026 1:00 XYT"]
)
def test_what_is_no_time_is_refused(text):
    with pytest.raises(ValueError, match="is not"):
        DateReader(UTC).read(text)


@given(st.datetimes(datetime.fromisoformat("1990-01-01"), datetime.fromisoformat("2068-01-01")), st.data())
def test_a_date_is_read_rightly_or_said_to_be_ambiguous(moment, data):
    spelling = data.draw(
        st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%y", "%y-%m-%d", "%d.%m.%Y", "%b %d %Y"])
    )
    try:
        found = DateReader(UTC).read(moment.strftime(f"{spelling} %I:%M:%S.%f %p"))
    except AmbiguousDateError:
        return
    assert found == moment.replace(tzinfo=UTC).timestamp()


def table_of(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return Table(tmp_path / "t.csv")


def test_one_telling_date_settles_its_whole_column(tmp_path):
    table = table_of(tmp_path, "day,n\n" + "03/04/2026,1\n" * 3_000 + "03/14/2026,1\n")
    assert table.dates(0, UTC).read("03/04/2026") == datetime(2026, 3, 4, tzinfo=UTC).timestamp()


def test_a_column_that_reads_two_ways_names_the_option(tmp_path):
    table = table_of(tmp_path, "day,n\n03/04/2026,1\n")
    with pytest.raises(InputError, match=r"line 2 on.*3 April 2026 or 4 March 2026.*--date-order dmy or mdy"):
        table.dates(0, UTC)
    assert table.dates(0, UTC, "dmy").read("03/04/2026") == datetime(2026, 4, 3, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "text", ["-1234.5", "-1234,5", "-1,234.5", "−1.234,5", "1 234,5-", "(1'234.50)", "-1.2345E+03"]
)
def test_a_number_reads_the_same_in_any_spelling(text):
    assert parse_number(text) == -1234.5


def test_the_other_cells_settle_a_number_that_reads_two_ways(tmp_path):
    assert table_of(tmp_path, "a;b\n1.234;2,5\n").number("1.234") == 1234
    assert table_of(tmp_path, "a;b\n1.234;2.5\n").number("1.234") == 1.234
    with pytest.raises(ValueError, match="--decimal"):
        table_of(tmp_path, "a;b\n1.234;2\n").number("1.234")


def test_ids_lose_a_data_frames_point_and_other_names_keep_theirs(tmp_path):
    rows = table_of(tmp_path, 'id,place,code\n12.0,1.0,="007"\n,1.1,\'008\n').rows()
    assert [row.cells for row in rows] == [["12", "1.0", "007"], ["", "1.1", "008"]]


def test_a_broken_row_spoils_no_other(tmp_path):
    rows = list(table_of(tmp_path, 'a,b\n1,"two\nlines"\n2,x,y\n3,"12 inch\n4,z\n').rows())
    assert [(row.line, row.cells[0], bool(row.problem)) for row in rows] == [
        (2, "1", False),
        (4, "2", True),
        (5, "3", False),
        (6, "4", False),
    ]


@given(st.text('=+-@\t\r ;,"a1', max_size=8), st.sampled_from(",;\t"))
def test_written_text_is_never_a_formula_however_a_spreadsheet_splits_it(text, delimiter):
    write_rows(output := io.StringIO(), [["zone", text]])
    cells = [
        cell for row in csv.reader(io.StringIO(output.getvalue(), newline=""), delimiter=delimiter) for cell in row
    ]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_written_numbers_stay_numbers():
    write_rows(output := io.StringIO(), [["o-1", -2.5, None]])
    assert output.getvalue() == "o-1,-2.5,\n"
