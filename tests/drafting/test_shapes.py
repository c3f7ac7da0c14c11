"""A draft must give back the shift that an export was written from, or say why not."""

import csv
import io
import tomllib
from collections import Counter, defaultdict
from datetime import datetime, timedelta

import openpyxl
import pytest

from tests.drafting.exports import CONFIRMATIONS, JOBS, LINES, ORDER_LINES, START, WHOLE, changes, table
from tests.support.command import twin
from tests.support.shared import shared
from twin.config.site import Site
from twin.util.errors import InputError
from twin_adapters.drafting.draft import draft_site, with_learned
from twin_adapters.drafting.site_text import site_text
from twin_adapters.files.text import TextFile
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.intake import RecordedEvents
from twin_adapters.replay.spool import scratch_database


def quietly(*_):
    pass


class Drafted:
    """A draft as it reads back from its text, and the events that it makes of its recordings."""

    def __init__(self, *paths):
        content, self.findings = draft_site(paths, {"timezone": "UTC"}, None, ReadOptions(), quietly)
        self.site = Site.model_validate(tomllib.loads(site_text(content, list(self.findings.lines()))))
        self.zone = next(iter(self.site.zones.values()))
        with scratch_database() as database:
            intake = RecordedEvents(self.site, [TextFile(path) for path in paths], ReadOptions(), database)
            intake.read(quietly)
            self.events = list(intake.events(True, quietly))
        self.types = Counter(event.type for event in self.events)
        self.said = "\n".join(self.findings.lines())

    def times(self):
        """Each order's creation and end."""
        ending = "robot.pick_finished" if self.zone.completes == "last-pick" else "order.completed"
        times = defaultdict(dict)
        for event in self.events:
            times[event.order][event.type] = round(event.time)
        return sorted((it.get("order.created", 0), it.get(ending, 0)) for it in times.values())


TRUE_TIMES = [(job.created.timestamp(), job.end.timestamp()) for job in JOBS]


@pytest.fixture
def drafted(tmp_path):
    def draft(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"export{number}").write_text(text, encoding="utf-8")
        return Drafted(*(tmp_path / f"export{number}" for number in range(len(texts))))

    return draft


@pytest.mark.parametrize("name", WHOLE)
def test_a_draft_needs_no_edit(name, drafted):
    text, has_benches, has_starts = WHOLE[name]
    draft = drafted(text)
    assert draft.times() == TRUE_TIMES, draft.said
    assert draft.types["order.created"] == len(JOBS)
    assert not draft.findings.doubts
    if name != "statuses in Greek":  # With no worker named, its benches cannot be told from any other category.
        assert draft.zone.stations == (("B1", "B2") if has_benches else ("main",)), draft.said
    if has_starts:
        starts = {round(event.time) for event in draft.events if event.type == "robot.pick_started"}
        assert starts >= {job.start.timestamp() for job in JOBS}
        assert sum(draft.zone.servers) == 4
    if draft.zone.completes == "last-pick":
        assert sum(len(event.lines) for event in draft.events if event.type == "order.created") == len(LINES)
        assert draft.types["robot.pick_finished"] == len(LINES)


def test_order_lines_give_orders_and_ask_for_the_picks(drafted):
    draft = drafted(ORDER_LINES)
    assert [[line.sku for line in event.lines] for event in draft.events] == [[it.sku for it in j.lines] for j in JOBS]
    assert "has orders and no picks" in draft.said


def test_confirmations_give_picks_and_ask_for_the_orders(drafted):
    draft = drafted(CONFIRMATIONS)
    assert draft.types == {"robot.pick_finished": len(LINES)}
    assert (draft.zone.servers, draft.zone.completes) == ((4,), "last-pick")
    assert "not when they came in" in draft.said


def test_orders_are_told_from_products_by_their_values_alone(drafted):
    rows = ([n, f"{it.sku}-{n % 4}", j.number, it.end] for n, (j, it) in enumerate(LINES))
    draft = drafted(table("Rivi|Tuote|Tilaus|Aika", rows))
    assert Counter(event.order for event in draft.events) == {str(job.number): len(job.lines) for job in JOBS}
    assert draft.types.keys() == {"robot.pick_finished"}


def test_the_last_edit_stands_in_for_the_end_of_a_job_that_is_done(drafted):
    rows = ([j.number, 10 if j in JOBS[-3:] else 90, j.created, j.created, j.end] for j in JOBS)
    draft = drafted(table("TASK_ID|STAT_CODE|CREATE_DATE_TIME|RLS_DATE_TIME|MOD_DATE_TIME", rows))
    assert draft.times() == TRUE_TIMES[:-3] + [(created, 0) for created, _ in TRUE_TIMES[-3:]]
    assert "any later edit moves that time" in draft.findings.doubts[0]


def test_order_lines_and_confirmations_make_one_site(drafted):
    draft = drafted(ORDER_LINES, CONFIRMATIONS)
    assert draft.times() == TRUE_TIMES
    assert not draft.findings.doubts


def test_a_workbook_has_them_as_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Report", "Rows"])
    book.active.append(["week 12", 240])
    orders, picks = book.create_sheet("Orders"), book.create_sheet("Picks")
    orders.append(["Order", "Item", "Date", "Time"])
    picks.append(["Order", "Item", "Date", "Time", "User"])
    for job, line in LINES:
        orders.append([job.number, line.sku, job.created.date(), job.created.time()])
        picks.append([job.number, line.sku, line.end.date(), line.end.time(), job.worker])
    book.save(tmp_path / "week.xlsx")
    draft = Drafted(tmp_path / "week.xlsx")
    assert draft.times() == TRUE_TIMES
    assert not draft.findings.doubts


@pytest.mark.parametrize("never", ["", "NULL", "0000-00-00 00:00:00", "1900-01-01 00:00:00", "9999-12-31 23:59:59"])
def test_open_and_cancelled_jobs(never, drafted):
    def row(job):
        status = "Cancelled" if job.number % 10 == 0 else "Open" if job in JOBS[-6:-1] else "Closed"
        times = (job.start, job.end) if status == "Closed" else (never, never)
        return [job.number, status, job.created, *times, START.date() + timedelta(days=1)]

    draft = drafted(table("Order|Status|Created|Started|Finished|Ship By", map(row, JOBS)))
    assert "120 of 120 rows or messages gave events; 0 rejected" in draft.said
    assert "103 completed, 12 cancelled, 5 open" in draft.said
    assert draft.events[0].due == datetime.fromisoformat("2026-03-17T23:59:59Z").timestamp()


def test_a_log_of_steps_with_no_creation_has_an_order_for_each(drafted):
    rows = ([j.number, f"step {j.lines.index(it)}", j.worker, it.start, it.end] for j, it in LINES)
    draft = drafted(table("Case ID|Activity|Resource|Start Timestamp|Complete Timestamp", rows))
    assert draft.times() == sorted((it.start.timestamp(), it.end.timestamp()) for _, it in LINES)
    assert "waits are unknown" in draft.said


def test_statuses_beside_the_usual_ones(drafted):
    def word(usual, job):
        return {0: "Storniert", 1: "Mit Fehlmenge erledigt"}.get(job.number % 10, usual) if usual == "Fertig" else usual

    rows = [[time, job.number, word(it, job)] for time, it, job in changes("Neu", "In Arbeit", "Fertig")]
    rows += [[job.end + timedelta(hours=3), job.number, "Versendet"] for job in JOBS if job.number % 10]
    draft = drafted(table("Zeit|Auftrag|Status", rows))
    assert "108 completed, 12 cancelled, 0 open" in draft.said
    assert "ignored: 'Versendet'" in draft.said


def jobs(row):
    return table("Order|Created|Started|Finished", ([job.number, *row(job)] for job in JOBS))


NONSENSE = {
    "before the step that should come first": jobs(lambda j: (j.created + timedelta(hours=1), j.start, j.end)),
    "ended or began before": jobs(lambda j: (j.created, j.end, j.start)),
    "take no time": jobs(lambda j: (j.created, j.end, j.end)),
    "no times of day": jobs(lambda j: (j.created.date(), j.start.date(), j.end.date())),
    "never end": jobs(lambda j: (j.created, j.start, j.end if j.number % 4 == 0 else "")),
    "were rejected": jobs(lambda j: (j.created, j.start, j.end if j.number % 8 else f"about {j.number}")),
    "longer than a shift": jobs(lambda j: (j.created, j.start, j.end + timedelta(days=1))),
    "looks like data": jobs(lambda j: (j.created, j.start, j.end)).partition("\n")[2],
    "Several columns are named": table(
        "Order|Created|Time|Time", ([j.number, j.created, j.start, j.end] for j in JOBS)
    ),
}


@pytest.mark.parametrize("doubt", NONSENSE)
def test_a_draft_that_reads_nonsense_says_so(doubt, drafted):
    assert doubt in " ".join(drafted(NONSENSE[doubt]).findings.doubts)


def test_exports_whose_orders_do_not_match_are_doubted(drafted):
    assert "had work but no creation" in " ".join(
        drafted(ORDER_LINES, CONFIRMATIONS.replace(",80", ",X80")).findings.doubts
    )


def test_an_order_that_takes_weeks_and_then_ends_is_not_counted_as_dropped(drafted):
    def row(job):
        later = timedelta(days=job.number % 30)
        return job.created + later, job.start + later, job.end + later + timedelta(days=10 * (job.number % 10 == 0))

    draft = drafted(jobs(row))
    assert "120 completed, 0 cancelled, 0 open." in draft.said
    assert not draft.findings.doubts


def test_doubts_are_printed_and_head_the_file(tmp_path):
    (tmp_path / "jobs.csv").write_text(NONSENSE["never end"])
    result = twin("init", "--from", tmp_path / "jobs.csv")
    assert "DO NOT RELY ON THIS DRAFT YET:\n- In floor, 90 of 120 orders never end" in result.stderr
    assert "# DO NOT RELY ON THIS DRAFT YET:" in result.stdout.partition("\nname = ")[0]


def test_a_refusal_names_what_is_lacking(drafted):
    with pytest.raises(InputError, match=r"no column has dates and times .* it has 'Order', 'Item'"):
        drafted("Order,Item\n1,tea\n")
    with pytest.raises(InputError, match="no column or key names an order"):
        drafted(table("time|sensor|reading", ([job.created, job.bench, job.number] for job in JOBS)))


def test_dates_that_read_two_ways_are_taken_to_lie_close_together(drafted):
    rows = list(csv.reader(io.StringIO(jobs(lambda j: (j.created, j.start, j.end)))))
    text = "\n".join(
        ",".join(row).replace("2026-03-16", "03/04/2026").replace("2026-03-17", "03/05/2026") for row in rows
    )
    draft = drafted(text)
    assert {mapping.date_order for mapping in draft.site.mappings} == {"mdy"}
    assert "--date-order" in draft.said


def test_real_order_lines():
    path = shared("data/online-retail/2011-03-07.csv")
    with path.open(encoding="utf-8") as file:
        sold = [row for row in csv.DictReader(file) if int(row["Quantity"]) > 0]
    draft = Drafted(path)
    assert {event.order for event in draft.events} == {row["InvoiceNo"] for row in sold}
    assert not draft.findings.doubts


def test_learned_rules_are_written_in_the_site_files_own_keys():
    shifts = [
        {"days": ["mon", "tue"], "start": "06:00", "end": "14:00", "breaks": ["09:00-09:15"], "servers": [4]},
        {"start": "14:00", "end": "22:00", "servers": 2, "robots": None},
    ]
    learned = {"shifts": shifts, "serve": "due", "orders_per_trip": 6, "trip_time": {"mean": 40.0, "scv": 0.1}}
    zone = with_learned({"kind": "pool", "stations": ["main"], "pick_time": 20.0}, learned | {"refill": None})
    text = site_text({"name": "dc1", "timezone": "UTC", "zones": {"pick up": zone}}, [])
    assert text.count('[[zones."pick up".shifts]]') == 2
    written = Site.model_validate(tomllib.loads(text)).zones["pick up"]
    assert (written.serve, written.orders_per_trip, written.trip_time.mean) == ("due", 6, 40)
    assert [(it.start, it.breaks, it.servers) for it in written.shifts] == [
        ("06:00", ("09:00-09:15",), (4,)),
        ("14:00", (), (2,)),
    ]
