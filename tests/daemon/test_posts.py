"""Events over HTTP."""

import gzip
import io
import json
import sqlite3
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import jsonschema
import openpyxl
import pytest
from fastapi.testclient import TestClient

from tests.daemon.floor import SITE, START, created, query, running
from twin.util import limits
from twin_adapters.daemon.inlet import DaemonInlet
from twin_adapters.prometheus.scrape import scrape
from twin_adapters.web import posts
from twin_adapters.web.app import create_app

MAPPED = SITE | {
    "timezone": "Europe/Berlin",
    "mappings": [
        {
            "topic": "wms/+/job",
            "zone": "pack",
            "type": "order.created",
            "fields": {"time": "at", "order": "no", "station": {"topic": 2}},
        },
        {
            "file": "jobs*.csv",
            "zone": "pack",
            "type": "order.created",
            "fields": {"time": "Queued", "order": "Job", "station": "Bench"},
        },
    ],
}


def counts(applied=0, duplicate=0):
    return {"applied": applied, "duplicate": duplicate, "rejected": 0}


def event(number, **more):
    return created(number, **{"zone": "line"} | more)


def log_of(*numbers):
    return "".join(json.dumps(event(number)) + "\r\n" for number in numbers)


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def workbook_bomb():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as parts:
        parts.writestr("xl/worksheets/sheet1.xml", bytes(65 * 1024 * 1024))
    return data.getvalue()


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    with running(None, f"{tmp_path_factory.mktemp('posts')}/twin.db", MAPPED) as daemon:
        yield daemon


@pytest.mark.parametrize(
    ("body", "events"),
    [
        (json.dumps(event(1)), 1),
        (json.dumps([event(2), event(3)], indent=2), 2),
        (log_of(4, 5, 6), 3),
        (gzip.compress(log_of(7, 8).encode()), 2),
        (log_of(9, 10).encode("utf-16"), 2),
        (f'wms/p1/job {{"at": {START}, "no": 11}}\nwms/p2/job {{"at": {START}, "no": 12}}\n', 2),
        (json.dumps({"topic": "wms/p1/job", "payload": {"at": START, "no": 13}}), 1),
        ("Job;Bench;Queued\nZoë;p1;14.03.2026 08:00\n15;p2;14.03.2026 08:01\n".encode("cp1252"), 2),
        (f"type,zone,time,order,station\norder.created,line,{START},16,a1\n", 1),
        (workbook(["Job", "Bench", "Queued"], [17, "p1", "2026-03-14 08:02"]), 1),
        ("", 0),
    ],
    ids=["event", "array", "log", "gzip", "utf-16", "capture", "captured", "csv", "own columns", "xlsx", "nothing"],
)
def test_each_form_of_body_is_applied_once(twin, body, events):
    assert twin.post(body) == counts(applied=events)
    assert twin.post(body) == counts(duplicate=events)


def test_a_message_is_read_as_if_published(twin):
    assert twin.post({"at": START, "no": 20}, "messages/wms/p2/job") == counts(applied=1)
    assert twin.post([created(21), created(21)], "messages/warehouse/dc1/line/order") == counts(1, 1)
    assert twin.wait(lambda: twin.reads.order("pack", "20")).stations == ["p2"]
    assert "no mapping has the topic" in twin.post({"no": 22}, "messages/erp/job")["reasons"][0]


def test_the_file_name_and_the_charset_say_how_to_read_a_table(twin):
    table = "Job,Bench,Queued\nЩи,p1,2026-03-14 08:00\n".encode("cp1251")
    options = {"headers": {"Content-Type": "text/csv; charset=windows-1251"}}
    assert twin.post(table, "events?file=stock.csv", **options)["rejected"] == 1
    assert twin.post(table, "events?file=jobs-today.csv", **options) == counts(applied=1)
    assert twin.wait(lambda: twin.reads.order("pack", "Щи"))


def test_a_placeholder_date_in_the_first_table_is_rejected(tmp_path):
    with running(None, f"{tmp_path}/twin.db", MAPPED) as twin:
        answer = twin.post("Job,Bench,Queued\n1,p1,2026-03-14 08:00\n2,p1,1980-01-01 00:00\n")
    assert answer["applied"] == 1
    assert "placeholder" in answer["reasons"][0]


def test_the_answer_comes_after_the_commit_and_a_resent_reject_counts_once(db_url):
    body = log_of(1) + "{broken\n" + json.dumps(event(2, station="a9")) + "\n" + log_of(1)
    with running(None, db_url) as twin:
        answer = twin.post(body)
        assert query(db_url, "SELECT (SELECT count(*) FROM events), count(*) FROM rejects") == [(1, 2)]
        assert [answer[name] for name in ("applied", "duplicate", "rejected")] == [1, 1, 2]
        assert [reason[:16] for reason in answer["reasons"]] == ["line 2: not JSON", "line 3: unknown "]
        assert twin.post(body)["rejected"] == 2
        assert twin.wait_for_events(applied=1) == {"applied": 1, "duplicate": 3, "rejected": 2}
        assert b'twin_posts_total{outcome="stored",site="dc1"} 2.0' in scrape(twin.reads)
        assert b"twin_broker_connected{" not in scrape(twin.reads)


def test_posts_that_share_a_commit_each_get_their_own_counts(twin):
    bodies = [[event(100), *(event(1000 * size + place) for place in range(size))] for size in range(1, 17)]
    with ThreadPoolExecutor(8) as senders:
        answers = list(senders.map(twin.post, bodies))
    assert sum(answer["duplicate"] for answer in answers) == len(bodies) - 1
    assert [answer["applied"] + answer["duplicate"] for answer in answers] == list(map(len, bodies))


@pytest.mark.parametrize(
    ("make", "status", "cause"),
    [
        (lambda: b" " * (limits.MESSAGE_BYTES + 1), 413, "4,194,304 bytes"),
        (lambda: gzip.compress(bytes(20 * limits.MESSAGE_BYTES), 1), 413, "unpacked"),
        (lambda: gzip.compress(gzip.compress(b"[]")), 400, "several gzip"),
        (lambda: gzip.compress(b"[]" * 1000)[:-12], 400, "cut short"),
        (lambda: b"[" * 100_000, 413, "nested"),
        (lambda: b"[" + b"{}," * 20_000 + b"{}]", 413, "20,000"),
        (lambda: b"{}\n" * 1_000_000, 413, "20,000"),
        (lambda: (b"[" + b"{}," * 999 + b"{}]\n") * 21, 413, "20,000"),
        (lambda: b"Job,Bench,Queued\n" + b"1\n" * 1_000_000, 413, "rows"),
        (lambda: b"Job,Bench,Queued" + b",x" * 10_000 + b"\n1" * 10_000, 413, "cells"),
        (workbook_bomb, 413, "unpacked"),
    ],
    ids=["long", "gzip", "twice", "cut", "deep", "array", "lines", "arrays", "rows", "cells", "workbook"],
)
def test_a_body_over_a_limit_is_refused_whole(twin, make, status, cause):
    before = twin.counts()["rejected"]
    assert cause in twin.post(make(), status=status)["detail"]
    assert twin.counts()["rejected"] == before


def test_a_body_of_unknown_length_is_cut_off_at_the_limit(twin):
    response = twin.http.post("/api/v1/messages/wms/p1/job", content=iter([bytes(limits.MESSAGE_BYTES), b"!"]))
    assert response.status_code == 413


def test_too_much_at_once_is_turned_away_and_its_room_is_freed(twin, monkeypatch):
    monkeypatch.setattr(posts, "BYTES_IN_FLIGHT", 150)
    twin.post(log_of(30, 31), status=429)
    assert twin.post(log_of(30)) == counts(applied=1)


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("events", {"Origin": "https://shop.example"}, 403),
        ("events", {"Origin": "http://testserver"}, 200),
        ("events", {"Content-Encoding": "br"}, 415),
        ("events", {"Content-Type": "multipart/form-data; boundary=x"}, 415),
        ("events", {"Content-Type": "text/csv; charset=zlib"}, 415),
        ("events?file=a/b.csv", {}, 422),
        ("messages/wms/%2B/job", {}, 422),
    ],
)
def test_a_request_that_cannot_be_meant_is_refused(twin, path, headers, status):
    twin.post("[]", path, status, headers=headers)


def test_posts_need_the_token_and_answer_as_documented(twin):
    client = TestClient(create_app(twin.reads, "s3cret", inlet=DaemonInlet(twin.daemon)))
    bearer = {"Authorization": "Bearer s3cret"}
    document = client.get("/openapi.json", headers=bearer).json()
    for route in ("/api/v1/events", "/api/v1/messages/{topic}"):
        path = route.format(topic="warehouse/dc1/line/order")
        assert client.post(path, json=event(40)).status_code == 401
        answer = client.post(path, json=[{}], headers=bearer).json()
        schema = document["paths"][route]["post"]["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.validate(answer, schema | {"components": document["components"]})
    assert twin.post(event(40)) == counts(applied=1)


def test_an_event_for_another_daemons_zone_is_not_dropped_in_silence(tmp_path):
    with running(None, f"{tmp_path}/twin.db", zones=("line",)) as twin:
        answer = twin.post([event(1), event(2, zone="pack", station="p1")])
    assert answer == {"applied": 1, "duplicate": 0, "rejected": 1, "reasons": ["zone pack is run by another daemon"]}


def test_an_event_that_the_database_cannot_hold_is_answered_as_rejected(postgres):
    with running(None, postgres.new_database("LATIN1")) as twin:
        answer = twin.post([event(1), event(2, order="箱")])
    assert (answer["applied"], answer["duplicate"], answer["rejected"]) == (1, 0, 1)
    assert "LATIN1" in answer["reasons"][0]


def test_without_its_database_the_daemon_asks_for_the_post_again(tmp_path):
    with running(None, f"{tmp_path}/twin.db") as twin:
        with closing(sqlite3.connect(tmp_path / "twin.db", isolation_level=None)) as lock:
            lock.execute("BEGIN IMMEDIATE")
            assert "send it again" in twin.post(event(1), status=503)["detail"]
        twin.wait(lambda: twin.reads.health().ready)
        assert twin.post(event(1))["rejected"] == 0
        assert twin.wait_for_events(applied=1)["applied"] == 1
