import threading
from itertools import islice

import pytest

from tests.daemon.floor import SITE, TOPIC, created, daemon_threads, query, running
from tests.support.faults import database_away
from tests.support.servers import Postgres, wait_until
from tests.support.streams import Publisher, emulated, messages
from twin.engine.zone import ZoneTwin
from twin.schema.events import event_json
from twin.zones import kinds
from twin_adapters.daemon import analyst, applier, intake
from twin_adapters.daemon.applier import Applier
from twin_adapters.prometheus.scrape import scrape


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_a_broker_that_keeps_nothing_is_resubscribed_and_the_loss_reported(broker, tmp_path, version):
    url = f"{tmp_path}/twin.db"
    with running(broker, url, version=version) as twin:
        assert twin.reads.health().sessions_lost == 0
        broker.stop()
        twin.wait(lambda: not twin.reads.health().broker_connected)
        assert not twin.reads.health().ready
        broker.start()
        twin.wait(lambda: twin.reads.health().ready)
        broker.publish([(TOPIC, created(1))])
        twin.wait_for_events(applied=1)
        assert b'twin_sessions_lost_total{site="dc1"} 1.0' in scrape(twin.reads)
    broker.stop()
    broker.start()
    with running(broker, url, version=version) as twin:
        assert twin.reads.health().sessions_lost == 2


def test_gaps_and_silence_are_exported(broker, tmp_path):
    site = SITE | {"settings": {"reorder_seconds": 0.1, "silent_seconds": 0.3}}
    with running(broker, f"{tmp_path}/twin.db", site) as twin:
        broker.publish([(TOPIC, created(seq, source="wms", seq=seq)) for seq in (1, 2, 5)])
        twin.wait_for_events(applied=3)
        assert b'twin_sequence_gaps{site="dc1",zone="line"} 2.0' in scrape(twin.reads)
        twin.wait(lambda: b'twin_zone_silent{site="dc1",zone="line"} 1.0' in scrape(twin.reads))


def test_an_outage_stops_the_acks_bounds_memory_and_heals(broker, monkeypatch):
    monkeypatch.setattr(intake, "_WAITING_BYTES", 100_000)
    with Postgres() as postgres, running(broker, postgres.new_database()) as twin, Publisher(broker.port) as publisher:
        with database_away(twin, postgres):
            publisher.send(messages(SITE, islice(emulated(SITE), 12_000)))
            twin.wait(lambda: twin.reads.health().ingest_lag_seconds > 1)
            health = twin.reads.health()
            assert (health.ready, health.database_up, health.broker_connected) == (False, False, True)
            assert sum(len(it.batch) for it in list(twin.daemon.ownership.intake._waiting)) < 2_000
        assert twin.wait_for_events(applied=12_000) == {"applied": 12_000, "duplicate": 0, "rejected": 0}
        assert twin.reads.health().ready


@pytest.mark.parametrize(
    ("owner", "name"), [(ZoneTwin, "_apply"), (ZoneTwin, "report"), (ZoneTwin, "snapshot"), (kinds, "advise")]
)
def test_a_failing_zone_stops_neither_ingest_nor_the_other_zone(broker, tmp_path, monkeypatch, owner, name):
    sound = getattr(owner, name)

    def faulty(first, *others):
        if first.name == "line" and getattr(first, "applied", 1) + len(others):
            raise ZeroDivisionError
        return sound(first, *others)

    events, url = list(islice(emulated(SITE), 400)), f"{tmp_path}/twin.db"
    with running(broker, url) as twin:
        monkeypatch.setattr(owner, name, faulty)
        broker.publish(messages(SITE, events))
        twin.wait(lambda: twin.zone("pack").applied == sum(event.zone == "pack" for event in events))
        twin.wait(lambda: twin.reads.health().zones["line"].model_failures and twin.zone("pack").steady_state.method)
        assert twin.reads.health().zones["pack"].model_failures == 0
        assert twin.reads.health().ready
        assert b"twin_model_failures_total" in scrape(twin.reads)
    assert query(url, "SELECT count(*) FROM events") == [(400,)]


def test_a_row_that_an_analysts_table_refuses_does_not_stop_ingest(broker, tmp_path):
    url = f"{tmp_path}/twin.db"
    with running(broker, url) as twin:
        query(url, "CREATE TRIGGER t BEFORE INSERT ON orders BEGIN SELECT RAISE(ABORT, 'never'); END")
        broker.publish([(TOPIC, [created(1), created(2, type="order.cancelled", order="o1")])])
        twin.wait(lambda: twin.reads.health().zones["line"].model_failures)
        broker.publish([(TOPIC, created(3))])
        twin.wait_for_events(applied=3)


def test_a_model_that_hangs_does_not_hold_up_events(broker, tmp_path, monkeypatch):
    entered, release = threading.Event(), threading.Event()
    with running(broker, f"{tmp_path}/twin.db") as twin:
        twin.wait(lambda: twin.zone().backlog)
        monkeypatch.setattr(analyst, "analyse", lambda *_: entered.set() or release.wait())
        broker.publish([(TOPIC, created(1))])
        twin.wait(entered.is_set)
        broker.publish([(TOPIC, created(2))])
        twin.wait_for_events(applied=2)
        assert twin.zone().open_orders == 2
    release.set()


def test_a_silent_zone_keeps_its_forecasts_and_gets_no_advice(broker, tmp_path):
    with running(broker, f"{tmp_path}/twin.db", SITE | {"settings": {"silent_seconds": 5}}) as twin:
        zone = twin.daemon.ownership.zones["line"]
        twin.wait(lambda: zone.snapshot)
        broker.publish([(TOPIC, created(1))])
        twin.wait(lambda: zone.is_silent and zone.snapshot is None)
        assert twin.zone().riskiest_orders[0].forecast


def test_under_overload_forecasts_are_thinned_and_events_are_not(broker, tmp_path):
    stream = (event for event in emulated(SITE) if event.zone == "line")
    with running(broker, f"{tmp_path}/twin.db") as twin:
        twin.wait(lambda: twin.zone().backlog)
        broker.publish(messages(SITE, islice(stream, 500), 500))
        twin.wait_for_events(applied=500)
        calm = twin.zone().accuracy
        broker.publish(messages(SITE, islice(stream, 15_000), 15_000))
        twin.wait_for_events(applied=15_500)
        rushed = twin.zone().accuracy
    assert calm.thinned == 0
    assert rushed.thinned > 2_000
    assert rushed.scored > 0


@pytest.mark.parametrize("stops", [False, True])
def test_a_burst_is_stored_ahead_of_the_twin_and_read_back_from_the_journal(tmp_path, monkeypatch, stops):
    events = list(islice(emulated(SITE), 1_500))
    bodies = ["\n".join(map(event_json, events[max(at - 5, 0) : at + 100])) for at in range(0, len(events), 100)]

    def floor(twin):
        assert twin.wait_for_events(applied=len(events)) == {"applied": len(events), "duplicate": 70, "rejected": 0}
        zones = twin.reads.state().zones
        return {name: (it.open_orders, [at.pick_time for at in it.stations.values()]) for name, it in zones.items()}

    site = SITE | {"settings": {"reorder_seconds": 0.0}}
    with running(None, f"{tmp_path}/calm.db", site) as twin:
        for body in bodies:
            twin.post(body)
        expected = floor(twin)
    monkeypatch.setattr(applier, "_MOST_IN_MEMORY", 300)
    url = f"{tmp_path}/burst.db"
    with running(None, url, site) as twin:
        ownership = twin.daemon.ownership
        with ownership.zones["line"].lock:  # The twin stands still.
            for body in bodies:
                twin.post(body)
            assert query(url, "SELECT count(*) FROM events") == [(len(events),)]
            assert sum(it.commit.events for it in list(ownership._applier._queue)) == 300
            twin.stopping = stops
            wait_until(lambda: ownership._applier._finishing == stops)
        if not stops:
            assert floor(twin) == expected
    with running(None, url, site) as twin:
        assert floor(twin) == expected


def test_a_dead_worker_ends_the_daemon(broker, tmp_path, monkeypatch):
    with pytest.raises(ZeroDivisionError), running(broker, f"{tmp_path}/twin.db") as twin:  # noqa: PT012
        monkeypatch.setattr(Applier, "_apply", lambda *_: 1 / 0)
        wait_until(lambda: not twin.thread.is_alive())
    wait_until(lambda: not daemon_threads())
