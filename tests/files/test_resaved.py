"""Each kind of input file gives the clean file's result, however it was saved again."""

import codecs
import csv
import gzip
import io
import json
from datetime import UTC, datetime

import pytest

from tests.inputs.messages import event, site
from tests.support.shared import ROOT
from twin.util.errors import InputError
from twin_adapters.emulator.history import read_history
from twin_adapters.files.documents import read_json
from twin_adapters.files.site_file import load_site
from twin_adapters.files.text import TextFile
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.trial import Trial

ROWS = [
    ["order", "sku", "quantity", "order date"],
    ["A", "café, 1 kg", 1.5, datetime(2026, 3, 12, 9, 5, tzinfo=UTC)],
    ["B", "thé", 1200, datetime(2026, 3, 13, 15, 30, tzinfo=UTC)],
]
FIELDS = {"order": "order", "sku": "sku", "qty": "quantity", "time": "order date"}
SITE = site(timezone="UTC", mappings=[{"topic": "wms", "type": "order.created", "fields": FIELDS}])
EVENTS = [event(id=number, order=f"é{number}") for number in range(3)]


def table(delimiter=",", decimal=".", dates="%Y-%m-%d %H:%M:%S", header=str, above="", between="", **dialect):
    def cell(value):
        if isinstance(value, datetime):
            return value.strftime(dates)
        return value if isinstance(value, str) else str(value).replace(".", decimal)

    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=f"\n{between}", **dialect)
    writer.writerows([map(header, ROWS[0]), *(map(cell, row) for row in ROWS[1:])])
    return above + text.getvalue()


def events_in(path, **options):
    trial = Trial(SITE, path, ReadOptions(**options))
    found = [it | {"id": None} for verdict in trial.verdicts() for it in verdict.events]
    assert found
    assert trial.counts["rejected"] == 0
    return found


def orders_in(path):
    history = read_history(path, UTC)
    assert len(history.orders) == 2
    return history.orders, history.skipped


def lines(values):
    return "".join(json.dumps(value, ensure_ascii=False) + "\n" for value in values)


def example(name):
    return (ROOT / "examples" / name).read_text(encoding="utf-8")


FILES = {
    "site.toml": (load_site, example("milkrun.toml").replace("dc1", "Orléans").replace("²", "")),
    "site.json": (load_site, '{"name": "Orléans",\n"zones": {"z": {"kind": "pool", "stations": ["é"]}}}\n'),
    "floor.json": (read_json, example("floor.json").replace('"o1"', '"é1"')),
    "log.jsonl": (events_in, lines(EVENTS)),
    "log.json": (events_in, json.dumps(EVENTS, indent=2, ensure_ascii=False)),
    "capture.txt": (events_in, lines({"topic": "warehouse/dc1/z/order", "payload": lines([it])} for it in EVENTS)),
    "export.csv": (events_in, table()),
    "history.csv": (orders_in, table()),
}
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "dos end mark": lambda text: text.encode() + b"\x1a",
    "gzip": lambda text: gzip.compress(text.encode()),
}
LAYOUTS = {
    "semicolons and decimal commas": {"delimiter": ";", "decimal": ",", "dates": "%d.%m.%Y %H:%M"},
    "quoted decimal commas": {"decimal": ",", "quoting": csv.QUOTE_ALL},
    "tabs": {"delimiter": "\t"},
    "a title": {"above": "Orders, March 2026\nExported by WMS,,,\n\n"},
    "a separator line": {"delimiter": ";", "above": "sep=;\n"},
    "blank rows": {"between": ",,,\n"},
    "header case and spaces": {"header": lambda name: f" {name.upper().replace(' ', '_')} "},
    "american dates": {"dates": "%m/%d/%y %I:%M %p"},
    "british dates": {"dates": "%d/%m/%Y %H:%M"},
    "month names": {"dates": "%d-%b-%Y %H:%M"},
}


def result(folder, name, data):
    (folder / name).write_bytes(data)
    return FILES[name][0](folder / name)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", FILES)
def test_any_file_in_any_encoding(name, saving, tmp_path):
    text = FILES[name][1]
    assert result(tmp_path, name, SAVINGS[saving](text)) == result(tmp_path, name, text.encode())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["export.csv", "history.csv"])
def test_any_table_in_any_layout(name, layout, tmp_path):
    assert result(tmp_path, name, table(**LAYOUTS[layout]).encode()) == result(tmp_path, name, table().encode())


def test_the_clean_table_is_read_rightly(tmp_path):
    assert [(it["time"], it["lines"]) for it in result(tmp_path, "export.csv", table().encode())] == [
        ("2026-03-12T09:05:00.000Z", [{"sku": "café, 1 kg", "qty": 1.5}]),
        ("2026-03-13T15:30:00.000Z", [{"sku": "thé", "qty": 1200}]),
    ]


def test_a_guessed_code_page_is_owned_up_to_and_can_be_named(tmp_path, caplog):
    path = tmp_path / "file"
    path.write_bytes(table().replace("é", "ж").encode("cp1251"))
    trial = Trial(SITE, path, ReadOptions())
    list(trial.verdicts())
    assert "--encoding" in trial.notes[0]
    assert events_in(path, encoding="cp1251")[1]["lines"][0]["sku"] == "thж"
    result(tmp_path, "site.json", FILES["site.json"][1].encode("cp1252"))
    assert "site.json: is not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04", "a zip archive or a workbook"),
        (gzip.compress(b"a,b\n" * 999, mtime=0)[:-9], "damaged or cut short"),
    ],
)
def test_what_is_not_text_is_named(data, cause, tmp_path):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=cause), TextFile(tmp_path / "file").open() as text:
        text.read()
