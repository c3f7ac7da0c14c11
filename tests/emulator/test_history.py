from datetime import UTC, datetime
from itertools import islice
from zoneinfo import ZoneInfo

import pytest

from tests.emulator.sites import of_type, site_of
from tests.support.shared import ROOT
from twin.util import limits
from twin.util.errors import InputError
from twin_adapters.emulator.emulation import Emulation
from twin_adapters.emulator.history import read_history
from twin_adapters.emulator.history_columns import parse_choices
from twin_adapters.files.site_file import load_site

NOON = datetime(2026, 3, 14, 12, tzinfo=UTC).timestamp()
PLAIN = """order,sku,quantity,time
B,pen,1,2026-03-14 12:05
A,ink,2,2026-03-14 12:01
A,café,1200,2026-03-14 12:00
"""


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, encoding="utf-8", **options):
        (tmp_path / "orders.csv").write_bytes(text.encode(encoding))
        return read_history(tmp_path / "orders.csv", *arguments, **options)

    return read


def contents(history):
    return [(time - NOON, order.name, [item[:2] for item in order.items]) for time, order in history.orders]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (PLAIN.replace("order,sku,quantity,time", "InvoiceNo,StockCode,Qty,InvoiceDate"), "utf-8-sig"),
        (
            "Orders of March\n\nOrder No.;Item Code;Units;Order Date;Time\nB;pen;1,0;14.03.2026;12:05\n\n"
            "A;ink;2;14.03.2026;12:01:00\nA;café;1.200;14.03.2026 00:00;12:00\n",
            "cp1252",
        ),
        (
            "date,created_at,order_id,product_id,qty\n3/14/26,3/14/26 12:05 PM,B,pen,1\n"
            '3/14/26,3/14/26 12:01 PM,A,ink,2\n3/14/26,3/14/26 12:00 PM,A,café,"1,200"\n',
            "utf-8",
        ),
    ],
)
def test_a_history_reads_the_same_however_it_was_saved(read, text, encoding):
    history = read(text, encoding=encoding)
    assert contents(history) == [(0, "A", [("ink", 2), ("café", 1200)]), (300, "B", [("pen", 1)])]
    assert not history.skipped


def test_times_are_the_sites_or_else_utc_with_a_note(read):
    assert contents(read(PLAIN, ZoneInfo("Europe/Amsterdam")))[0][0] == -3600
    assert "read as UTC" in " ".join(read(PLAIN).notes)


def test_a_history_of_bare_dates_is_pointed_out(read):
    assert "at midnight" in " ".join(read("order,sku,date\nA,pen,2026-03-14\nB,pen,2026-03-15\n").notes)
    assert "at midnight" not in " ".join(read(PLAIN).notes)


def test_other_columns_can_be_named(read):
    text = PLAIN.replace("order,sku,quantity,time", "Auftrag,Artikel,Menge,Zeit")
    with pytest.raises(InputError, match=r"line 1: found no order or sku or time column among 'Auftrag'.*sku=NAME"):
        read(text)
    chosen = parse_choices(["order=Auftrag", "SKU = artikel", "qty=Menge", "date=Zeit"])
    assert contents(read(text, None, chosen)) == contents(read(PLAIN))
    with pytest.raises(InputError, match=r"no column 'Artikl' for --column sku; did you mean 'Artikel'"):
        read(text, None, chosen | {"sku": "Artikl"})


@pytest.mark.parametrize(("option", "complaint"), [("sku", "not ROLE=NAME"), ("colour=X", "not a role")])
def test_a_bad_column_option_is_explained(option, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_choices([option])


def test_unusable_lines_are_counted_by_cause_with_an_example(read):
    bad = ["C,pen,-1,T", "C,pen,0,T", "C,pen,,T", "C,pen,many,T", "C,,1,T", ",pen,1,T", "C,pen,1,soon", "C,pen,1,T,x"]
    bad += ["C,pen,1,9999-12-31 00:00", "C,pen,1,1970-01-01 00:00"]
    history = read(PLAIN + "\n".join(bad).replace("T", "2026-03-14 13:00"))
    assert contents(history) == contents(read(PLAIN))
    assert history.skipped.total() == len(bad)
    assert "skipped 3 lines with no positive quantity (first at line 5)" in history.notes
    assert "skipped 1 line with an unreadable quantity (first at line 8: 'many' is not a number)" in history.notes


def test_a_history_with_nothing_to_play_says_why(read):
    with pytest.raises(InputError, match="no order lines to play; skipped 1 line with no positive quantity"):
        read("order,sku,quantity,time\nA,pen,-1,2026-03-14 12:00\n")


def test_what_reads_two_ways_is_asked_about(read):
    days = "order,sku,quantity,time\nA,pen,1,03/04/2026 12:00\n"
    with pytest.raises(InputError, match=r"3 April 2026 or 4 March 2026.*--date-order"):
        read(days)
    assert contents(read(days, date_order="mdy"))[0][0] == -10 * 86_400
    number = "order;sku;quantity;time\nA;pen;1,200;2026-03-14 12:00\n"
    with pytest.raises(InputError, match=r"line 2: '1,200' could be.*--decimal"):
        read(number)
    assert contents(read(number, decimal=".")) == [(0, "A", [("pen", 1200)])]


def test_an_order_too_large_for_an_event_is_split(read):
    history = read("order,sku,time\n" + "A,pen,2026-03-14 12:00\n" * (limits.LINES_PER_ORDER + 1))
    assert [(name, len(items)) for _, name, items in contents(history)] == [("A", 5_000), ("A part 2", 1)]


@pytest.mark.parametrize("kind", ["sorter", "priority-sorter", "milkrun", "workstation", "pool", "rack-floor"])
def test_every_kind_plays_a_history_to_its_end_across_idle_years(read, kind):
    rows = [f"o{n},k{n * line % 17},{line},{2001 + n // 2}-03-14 12:00" for n in range(20) for line in range(1, 6)]
    history = read("\n".join(["order,sku,quantity,time", *rows]))
    site = load_site(ROOT / "examples" / f"{kind}.toml")
    emulation = Emulation(site, 1, history=history.orders)
    events = list(islice(emulation.run(), 20_000))
    assert emulation.finished
    created = [(event.time, event.order) for event in of_type(events, "order.created")]
    assert created == [(time, order.name) for time, order in history.orders]
    assert len(of_type(events, "order.completed")) == 20
    assert len(of_type(events, "robot.pick_finished")) >= 100


def test_products_without_a_slot_get_a_fixed_station_which_their_lines_name(read):
    rows = [f"o{n},{sku},2026-03-14 12:{n:02}" for n in range(20) for sku in ("x", f"k{n % 10}")]
    history = read("\n".join(["order,sku,time", *rows]))
    site = site_of("sorter", arrival_rate=None, slots={"x": "c"})
    events = list(Emulation(site, 1, history=history.orders).run())
    named = {(line.sku, line.station) for event in of_type(events, "order.created") for line in event.lines}
    picked = {(event.sku, event.station) for event in of_type(events, "robot.pick_started")}
    assert named - picked == {("x", None)}
    assert picked - named == {("x", "c")}
    assert len(picked) == 11
    assert {station for _, station in picked} == {"a", "b", "c"}
