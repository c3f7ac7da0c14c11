import copy
import json
import time
import zlib
from dataclasses import replace
from itertools import islice

import pytest
from msgspec import structs

from tests.daemon.floor import SITE, TOPIC, created, query, running
from tests.support.streams import emulated, messages
from twin_adapters.daemon import checkpointing
from twin_adapters.sql.retention import Retention

EVENTS = 3_000


@pytest.fixture(scope="module")
def stream():
    return list(islice(emulated(SITE), EVENTS))


def mirrored(twin):
    """All that does not depend on which forecasts were thinned."""
    zones = twin.reads.state().zones
    stations = {
        name: [replace(it, wait_now_seconds=None) for it in zone.stations.values()] for name, zone in zones.items()
    }
    return twin.counts(), stations, [(it.open_orders, it.completed_orders, it.robots) for it in zones.values()]


def play(broker, db_url, stream, **options):
    with running(broker, db_url, **options) as twin:
        broker.publish(messages(SITE, stream, 50))
        twin.wait_for_events(applied=len(stream))
        return mirrored(twin)


def test_a_restart_replays_only_the_tail(broker, db_url, stream, caplog):
    caplog.set_level("INFO")
    play(broker, db_url, stream[:2000])
    query(db_url, "CREATE TABLE earlier AS SELECT * FROM checkpoints")
    with running(broker, db_url) as twin:
        assert "Zone line: restored from its checkpoint and 0 stored events" in caplog.text
        broker.publish(messages(SITE, stream[2000:], 50))
        twin.wait_for_events(applied=EVENTS)
        before = mirrored(twin)
    query(db_url, "DELETE FROM checkpoints")
    query(db_url, "INSERT INTO checkpoints SELECT * FROM earlier")
    with running(broker, db_url) as twin:
        assert mirrored(twin) == before
    tail = sum(event.zone == "line" for event in stream[2000:])
    assert f"Zone line: restored from its checkpoint and {tail} stored events" in caplog.text


def test_checkpoints_are_taken_while_running_and_are_versioned_json(broker, tmp_path, stream, monkeypatch):
    monkeypatch.setattr(checkpointing, "_OLDEST_SECONDS", 0.2)
    url = f"{tmp_path}/twin.db"
    with running(broker, url) as twin:
        broker.publish(messages(SITE, stream, 50))
        twin.wait(lambda: query(url, "SELECT sum(position) FROM checkpoints") == [(EVENTS,)])
    assert all(json.loads(zlib.decompress(state))["format"] for (state,) in query(url, "SELECT state FROM checkpoints"))


def test_an_unreadable_checkpoint_is_rebuilt(broker, db_url, stream, caplog):
    before = play(broker, db_url, stream)
    query(db_url, "UPDATE checkpoints SET state = substr(state, 1, 100)")
    with running(broker, db_url) as twin:
        assert mirrored(twin) == before
    assert "rebuilt from the journal, not from its checkpoint: it cannot be read" in caplog.text
    caplog.clear()
    with running(broker, db_url):
        assert "rebuilt" not in caplog.text


def test_a_changed_site_file_keeps_the_zone_even_if_a_station_has_gone(broker, tmp_path, caplog):
    url, changed = f"{tmp_path}/twin.db", copy.deepcopy(SITE)
    changed["zones"]["line"]["stations"] = ["new", "a2"]
    with running(broker, url) as twin:
        broker.publish([(TOPIC, [created(1, "a1"), created(2, "a2"), created(3, "a2")])])
        twin.wait_for_events(applied=3)
    for _ in range(2):
        with running(broker, url, changed) as twin:
            assert {name: it.queue_length for name, it in twin.zone().stations.items()} == {"new": 0, "a2": 2}
            assert twin.counts()["applied"] == 3
    assert "rebuilt" not in caplog.text


def test_a_zone_of_another_kind_is_rebuilt_without_the_events_that_no_longer_fit(broker, tmp_path, caplog):
    url, changed = f"{tmp_path}/twin.db", copy.deepcopy(SITE)
    changed["zones"]["line"] = {"kind": "pool", "stations": ["a2"]}
    with running(broker, url) as twin:
        broker.publish([(TOPIC, [created(1, "a1"), created(2, "a2"), created(3, "a2")])])
        twin.wait_for_events(applied=3)
    with running(broker, url, changed) as twin:
        assert twin.zone().stations["a2"].queue_length == 2
        assert twin.counts()["applied"] == 3
    assert "it was a sorter, and is now a pool" in caplog.text
    assert "skipped 1 stored events" in caplog.text


def test_old_rows_are_deleted_and_the_counts_stay(broker, db_url, stream):
    broker.publish([(TOPIC, created(0, id="retained")), ("warehouse/dc1/line/robot", b"ON")], retain=True)
    with running(broker, db_url, version="3.1.1") as twin:
        broker.publish(messages(SITE, [structs.replace(it, time=it.time + 86_400) for it in stream], 50))
        twin.wait_for_events(applied=EVENTS + 1)
        completed = twin.zone().completed_orders
    tables = ("events", "rejects", "orders")
    assert all(query(db_url, f"SELECT count(*) FROM {table}")[0][0] for table in tables)
    time.sleep(0.1)
    with running(broker, db_url, version="3.1.1", retention=Retention(*[0.05 / 86_400] * 4)) as twin:
        twin.wait(lambda: not any(query(db_url, f"SELECT count(*) FROM {table}")[0][0] for table in tables))
    query(db_url, "UPDATE checkpoints SET state = substr(state, 1, 100)")
    with running(broker, db_url, version="3.1.1") as twin:
        broker.publish([(TOPIC, created(200_000))])
        twin.wait(lambda: twin.reads.order("line", "o200000"))
        assert twin.counts()["applied"] == EVENTS + 2
        assert twin.zone().completed_orders == completed


def test_orders_and_estimates_are_there_for_an_analyst(broker, db_url, stream):
    with running(broker, db_url) as twin:
        broker.publish(messages(SITE, stream, 50))
        twin.wait_for_events(applied=EVENTS)
        twin.wait(lambda: query(db_url, "SELECT DISTINCT station FROM station_estimates WHERE zone = 'pack'"))
        twin.wait(lambda: twin.reads.history("line"))
        completed = twin.zone().completed_orders
    times = {(it.type, it.order): it.time for it in stream if it.zone == "line" and it.type.startswith("order.c")}
    expected = {order: at - times["order.created", order] for (kind, order), at in times.items() if "completed" in kind}
    stored = dict(query(db_url, "SELECT order_id, seconds FROM orders WHERE zone = 'line' AND seconds IS NOT NULL"))
    assert stored == pytest.approx(expected, abs=1e-3)
    assert len(stored) in (completed, completed - 1)
    [(pick_time,)] = query(db_url, "SELECT avg(pick_time) FROM zone_estimates WHERE zone = 'line'")
    assert pick_time == pytest.approx(3, rel=0.25)
    with running(broker, db_url) as twin:
        assert twin.reads.history("line")
