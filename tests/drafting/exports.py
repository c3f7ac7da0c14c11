"""One simulated shift, written as the exports of several kinds of warehouse system would have it."""

# The exports are easier to compare with a line for each header.
# ruff: noqa: E501

import csv
import io
import json
import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

START = datetime(2026, 3, 16, 21, 0, tzinfo=UTC)
ISO, GERMAN, AMERICAN = "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"


@dataclass
class Line:
    sku: str
    qty: int
    start: datetime
    end: datetime


@dataclass
class Job:
    number: int
    created: datetime
    bench: str
    worker: str
    lines: list[Line]

    @property
    def start(self):
        return self.lines[0].start

    @property
    def end(self):
        return self.lines[-1].end


def shift(count=120, seed=1):
    """Two benches with two workers each. It runs past midnight."""
    chance = random.Random(seed)
    now = START + timedelta(hours=2.2)
    free = {bench: dict.fromkeys(names, now) for bench, names in {"B1": ["ada", "bo"], "B2": ["cy", "di"]}.items()}
    jobs = []
    for number in range(80_001, 80_001 + count):
        now += timedelta(seconds=1 + round(chance.expovariate(1 / 35)))
        bench = chance.choice(list(free))
        worker = min(free[bench], key=free[bench].get)
        time = max(now, free[bench][worker]) + timedelta(seconds=2)
        lines = []
        for sku in chance.sample(range(100, 160), chance.choice([1, 1, 2, 3, 4])):
            lines.append(Line(f"K{sku}", chance.randint(1, 5), time, time + timedelta(seconds=chance.randint(20, 70))))
            time = lines[-1].end
        free[bench][worker] = time
        jobs.append(Job(number, now, bench, worker, lines))
    return jobs


JOBS = shift()
LINES = [(job, line) for job in JOBS for line in job.lines]


def table(header, rows, dates=ISO, delimiter=","):
    text = io.StringIO()
    cells = ([it.strftime(dates) if isinstance(it, datetime) else it for it in row] for row in rows)
    csv.writer(text, delimiter=delimiter).writerows([header.split("|"), *cells])
    return text.getvalue()


def apart(time, date="%d.%m.%Y", clock="%H:%M:%S"):
    return time.strftime(date), time.strftime(clock)


def changes(*words):
    """A creation, a start and an end for each job, in order of time."""
    rows = [
        (time, word, job) for job in JOBS for time, word in zip((job.created, job.start, job.end), words, strict=True)
    ]
    return sorted(rows, key=lambda row: row[0])


def capture(messages):
    """As `mosquitto_sub -F %j` writes it, from times, topics and payloads."""
    return "\n".join(
        json.dumps({"tst": time.isoformat(), "topic": topic, "payload": json.dumps(payload)})
        for time, topic, payload in sorted(messages, key=lambda it: it[0])
    )


def _second(time, seconds=1):
    return time + timedelta(seconds=seconds)


def _odoo():
    rows = []
    for job in JOBS:
        due = job.created + timedelta(hours=4)
        head = [f"WH/OUT/{job.number}", f"S{job.number + 7}", job.created, due, job.end, job.worker, "Done"]
        for line in job.lines:
            rows.append([*head, line.sku, line.qty])
            head = [""] * len(head)
    return table(
        "Reference|Source Document|Creation Date|Scheduled Date|Date of Transfer|Responsible|Status"
        "|Operations/Product|Operations/Demand",
        rows,
    )


def _ewm():
    rows = [
        ["1710", 100_000_000 + number, 2_000_000_000 + job.number, "Picking", line.sku, f"{line.qty},000", f"01-{line.sku}",
         *apart(job.created), *apart(job.start), *apart(line.end), job.worker.upper(), "C"]
        for number, (job, line) in enumerate(LINES)
    ]  # fmt: skip
    rows += [
        ["1710", 9 + n, 7 + n, "Putaway", "K1", "1,000", "GR", *apart(START) * 3, "EVE", "C"] for n in range(30)
    ]  # fmt: skip
    return table(
        "Warehouse Number|Warehouse Task|Warehouse Order|Whse Process Type|Product|Src Trgt Qty BUoM|Source Bin|Created On"
        "|Created At|Start Date|Start Time|Confirmation Date|Confirmation Time|Confirmed by|Warehouse Task Status",
        rows,
        delimiter=";",
    )


def _odd_messages():
    for job in JOBS:
        lines = [{"article": line.sku, "pieces": line.qty} for line in job.lines]
        yield (
            job.created,
            "dc/orders/new",
            {"orderNo": job.number, "createdAt": job.created.isoformat(), "items": lines},
        )
        yield job.start, "dc/work/started", {"order": {"id": job.number}, "ts": job.start.timestamp(), "by": job.worker}
        yield job.end, "dc/work/finished", {"order": {"id": job.number}, "ts": job.end.timestamp(), "by": job.worker}
        yield job.end, "dc/climate/hall", {"celsius": 19.5}
        yield job.end, "doors/1", {"open": True}


def _snapshots():
    for job in JOBS:
        times = {"created_at": job.created, "started_at": job.start, "finished_at": job.end}
        for now in times.values():
            known = {key: time.isoformat() if time <= now else None for key, time in times.items()}
            yield now, "wms/jobs", {"id": job.number, "station": job.bench, **known}


# Each gives every job's creation and end. Beside it: whether it names the benches, and whether it has starts.
WHOLE = {
    "jobs": (table("Job|Bench|Packer|Queued|Started|Done", ([j.number, j.bench, j.worker, j.created, j.start, j.end] for j in JOBS)), True, True),
    "jobs in German, dates apart": (
        "Packliste März\n\n" + table(
            "Auftragsnummer|Packplatz|Mitarbeiter|Anlagedatum|Anlagezeit|Startdatum|Startzeit|Endedatum|Endezeit|Gewicht",
            ([j.number, j.bench, j.worker, *apart(j.created), *apart(j.start), *apart(j.end), "1,5"] for j in JOBS), delimiter=";"),
        True, True),
    "jobs in French, one date": (
        table("N° commande|Poste|Date|Heure de création|Heure de début|Heure de fin",
              ([j.number, j.bench, *apart(j.created, "%d/%m/%Y"), apart(j.start)[1], apart(j.end)[1]] for j in JOBS), delimiter=";"),
        True, True),
    "jobs in Finnish": (
        table("Tilaus|Asiakas|Kerääjä|Valmis|Luotu|Aloitettu|Takaraja",
              ([f"T{j.number}", j.number % 7, j.worker, j.end, j.created, j.start, _second(j.created, 7_200)] for j in JOBS), GERMAN, "\t"),
        False, True),
    "jobs with a duration": (
        table("Order ID|Workstation|Received|Start Time|Duration (min)",
              ([j.number, j.bench, j.created, j.start, (j.end - j.start).seconds / 60] for j in JOBS), AMERICAN),
        True, True),
    "jobs with two times": (table("order_id|created_at|packed_at|shipped_at", ([j.number, j.created, j.end, START + timedelta(hours=9)] for j in JOBS)), False, False),
    "jobs repeated for each line": (
        table("Pedido|Artículo|Cantidad|Puesto|Fecha de creación|Fecha inicio|Fecha fin",
              ([j.number, it.sku, it.qty, j.bench, j.created, j.start, j.end] for j, it in LINES)),
        True, True),
    "jobs in Italian, with dotted times of day": (
        table("N. Ordine|Data ordine|Ora ordine|Inizio prelievo|Fine prelievo|Operatore",
              ([j.number, *apart(j.created, "%d/%m/%Y", "%H.%M.%S"), j.start, j.end, j.worker] for j in JOBS), "%d/%m/%Y %H:%M:%S", ";"),
        False, True),
    "jobs with a spreadsheet's day counts": (
        table("Job|In|Start|Out", ([j.number, *(it.timestamp() / 86_400 + 25_569 for it in (j.created, j.start, j.end))] for j in JOBS)),
        False, True),
    "Odoo's table of transfers": (
        table("id|name|state|scheduled_date|date|date_done|create_date|write_date|user_id",
              ([j.number, f"WH/OUT/{j.number}", "done", _second(j.created, 3_600), j.created, j.end, j.created, _second(j.end, 5), j.worker] for j in JOBS)),
        False, False),
    "statuses of lines": (table("ts|status|order_id|sku|operator", (
        [time, word, j.number, it.sku, j.worker] for j, it in LINES for time, word in [(j.created, "open"), (it.start, "started"), (it.end, "done")])), False, True),
    "Odoo transfers": (_odoo(), False, False),
    "ERPNext job cards": (
        table("ID|Workstation|Employee|Status|Created On|Expected Start Date|Actual Start Date|Actual End Date|Last Updated On",
              ([f"PO-JOB{j.number}", j.bench, j.worker, "Completed", j.created, _second(j.created, 60), j.start, j.end, _second(j.end, 900)] for j in JOBS),
              "%d-%m-%Y %H:%M:%S"),
        True, True),
    "statuses": (table("id|order_no|old_status|new_status|changed_at|station", (
        [n, j.number, {"PICKING": "NEW", "DONE": "PICKING"}.get(word, ""), word, time, j.bench]
        for n, (time, word, j) in enumerate(changes("NEW", "PICKING", "DONE")))), True, True),
    "statuses as codes, newest first": (table("ORDER_NBR|STAT_CODE|MOD_DATE_TIME|USER_ID", (
        [j.number, word, time, j.worker if word > 10 else "NULL"] for time, word, j in reversed(changes(10, 40, 90))), AMERICAN), False, True),
    "statuses in Dutch": (table("Datum|Tijd|Ordernummer|Status|Werkplek", (
        [*apart(time, "%d-%m-%Y"), j.number, word, j.bench] for time, word, j in changes("Aangemaakt", "Bezig", "Gereed")), delimiter=";"), True, True),
    "statuses in Greek": (table("Ώρα|Παραγγελία|Κατάσταση|Πάγκος", (
        [time, j.number, word, j.bench] for time, word, j in changes("νέα", "σε εξέλιξη", "έτοιμη"))), False, True),
    "XES lifecycles": (table("case:concept:name|concept:name|lifecycle:transition|time:timestamp|org:resource", (
        [f"c{j.number // 3}", f"step {j.number % 3}", word, time.isoformat(), j.bench] for time, word, j in changes("schedule", "start", "complete"))), True, True),
    "XES activities": (table("case:concept:name|concept:name|lifecycle:transition|time:timestamp|org:resource", (
        [j.number, word, "complete", time.isoformat(), "system" if word == "Create Order" else j.worker]
        for time, word, j in changes("Create Order", "Start Picking", "Confirm Pick"))), False, True),
    "lines with their times": (
        table("Order|Line|SKU|Qty|Location|Picker|Released|Pick Start|Pick End",
              ([j.number, j.lines.index(it) + 1, it.sku, it.qty, f"A-{it.sku}", j.worker, j.created, it.start, it.end] for j, it in LINES)),
        False, True),
    "SAP EWM tasks": (_ewm(), False, False),
    "SAP transfer orders": (
        table("LGNUM|TANUM|TAPOS|MATNR|VSOLM|BDATU|BZEIT|QDATU|QZEIT|QNAME",
              (["001", f"{j.number:010}", j.lines.index(it) + 1, it.sku, it.qty, *apart(j.created, "%Y%m%d", "%H%M%S"), *apart(it.end, "%Y%m%d", "%H%M%S"), j.worker] for j, it in LINES), delimiter="|"),
        False, False),
    "messages with a status": (capture(
        (time, f"pack/{j.bench}/job", {"at": round(time.timestamp() * 1000), "no": j.number, "state": word}) for time, word, j in changes("QUEUED", "STARTED", "DONE")), True, True),
    "messages with no time": (capture(
        (time, "pack/job", {"job": j.number, "bench": j.bench, "state": word}) for time, word, j in changes(1, 2, 3)), True, True),
    "messages of several kinds": (capture(_odd_messages()), False, True),
    "messages that repeat a job's times": (capture(_snapshots()), True, True),
    "messages on unrelated topics": (capture([
        *((j.created, "erp/orders", {"order": j.number, "time": j.created.isoformat(), "lines": [{"sku": it.sku} for it in j.lines]}) for j in JOBS),
        *((it.end, f"scanner/{j.worker}/picked", {"order": j.number, "time": it.end.isoformat(), "sku": it.sku, "user": j.worker}) for j, it in LINES)]),
        False, False),
}  # fmt: skip

ORDER_LINES = table("Order No|Item|Quantity|Order Date", ([j.number, it.sku, it.qty, j.created] for j, it in LINES))
CONFIRMATIONS = table(
    "TRAN_NBR|TC_ORDER_ID|ITEM_ID|NBR_UNITS|FROM_LOCN|USER_ID|CREATE_DATE_TIME",
    ([n, j.number, it.sku, it.qty, f"A-{it.sku}", j.worker, it.end] for n, (j, it) in enumerate(LINES)),
    "%d-%b-%y %I.%M.%S %p",
)
