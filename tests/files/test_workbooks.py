"""A workbook gives what the same table gives as CSV, and a hostile one is refused in little memory."""

import csv
import resource
import zipfile
from datetime import UTC, datetime

import pytest
from openpyxl import Workbook

from tests.inputs.messages import site
from tests.support.command import twin
from tests.support.shared import ROOT
from twin.util.errors import InputError
from twin_adapters.emulator.history import read_history
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.trial import Trial

HEADER = ["order", "sku", "quantity", "order date"]
ROWS = [
    [701, "café, 1 kg", 1.5, datetime.fromisoformat("2026-03-02 09:05:07")],
    ["0702", 'a "b"', 1200, datetime.fromisoformat("2026-03-03 00:00:00")],
]
FIELDS = {"order": "order", "sku": "sku", "qty": "quantity", "time": "order date"}
SITE = site(timezone="UTC", mappings=[{"file": "*.csv", "type": "order.created", "fields": FIELDS}])


def workbook(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def verdicts(path):
    return list(Trial(SITE, path, ReadOptions()).verdicts())


def events_in(path):
    return [it for verdict in verdicts(path) for it in verdict.events]


@pytest.mark.parametrize(
    "sheets",
    [
        {"jobs": [HEADER, *ROWS]},
        {"jobs": [["Orders of March"], [], *([None, *row] for row in (HEADER, *ROWS))]},
        {"summary": [["total", "mean"], [2, 1]], "jobs": [HEADER, *ROWS], "hidden": [HEADER, [9, *ROWS[0][1:]]]},
        {"first": [HEADER, ROWS[0]], "second": [HEADER, ROWS[1]]},
    ],
    ids=["plain", "below a title", "among other sheets", "over two sheets"],
)
def test_a_workbook_reads_as_its_csv(tmp_path, sheets):
    plain = tmp_path / "jobs.csv"
    with plain.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([HEADER, *ROWS])
    book = workbook(tmp_path / "jobs.xlsx", **sheets)
    assert [it["order"] for it in events_in(book)] == ["701", "0702"]
    assert [it | {"id": None} for it in events_in(book)] == [it | {"id": None} for it in events_in(plain)]
    assert read_history(book, UTC).orders == read_history(plain, UTC).orders


def test_a_cell_with_three_decimals_is_not_read_as_thousands(tmp_path):
    (event,) = events_in(workbook(tmp_path / "jobs.xlsx", jobs=[HEADER, [1, "1,5", 1.234, ROWS[0][3]]]))
    assert event["lines"][0]["qty"] == 1.234


@pytest.mark.parametrize(("other", "qty"), [("2,5", 1200), ("2.5", 1.2), (2.5, None)])
def test_a_number_stored_as_text_goes_by_the_other_such_cells(tmp_path, other, qty):
    rows = [[1, "k", "1.200", ROWS[0][3]], [2, "k", other, ROWS[0][3]]]
    events = events_in(workbook(tmp_path / "jobs.xlsx", jobs=[HEADER, *rows]))
    assert [it["lines"][0].get("qty") for it in events] == [qty, 2.5]


def test_an_order_number_too_long_for_a_cell_is_refused(tmp_path):
    (verdict,) = verdicts(workbook(tmp_path / "jobs.xlsx", jobs=[HEADER, [3.40123456789012e17, *ROWS[0][1:]]]))
    assert "rounded" in verdict.rejected[0]


def test_a_damaged_workbook_and_another_archive_are_named(tmp_path):
    book = workbook(tmp_path / "jobs.xlsx", jobs=[HEADER, *ROWS])
    book.write_bytes(book.read_bytes()[:900])
    with pytest.raises(InputError, match="the workbook cannot be read"):
        verdicts(book)
    with zipfile.ZipFile(book, "w") as archive:
        archive.writestr("jobs.csv", "a,b")
    with pytest.raises(InputError, match="is a zip archive, not a workbook"):
        verdicts(book)


def padded(path):
    with zipfile.ZipFile(workbook(path, jobs=[HEADER]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 2**25)


def far_corner(path):
    book = Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "order"
    book.save(path)


def far_row(path):
    book = Workbook()
    book.active["A1"] = book.active["J1000000"] = "order"
    book.save(path)


@pytest.mark.parametrize("make", [padded, far_corner, far_row])
def test_a_small_workbook_that_would_fill_the_memory_is_refused(tmp_path, make):
    make(path := tmp_path / "jobs.xlsx")

    def cap_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (600 * 2**20, 600 * 2**20))

    assert "limit" in twin("check", ROOT / "examples/sorter.toml", path, expect=2, preexec_fn=cap_memory).stderr
