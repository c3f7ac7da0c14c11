import signal
from itertools import islice

from tests.daemon.floor import SITE, TOPIC, created, daemon_threads, query, running
from tests.support.faults import Load, final_state
from tests.support.servers import Daemon
from tests.support.streams import emulated, messages
from twin_adapters.prometheus.scrape import scrape
from twin_adapters.sql.database import Database
from twin_adapters.sql.writer import Writer


def test_two_daemons_split_a_site(broker, postgres):
    url, events = postgres.new_database(), list(islice(emulated(SITE), 600))
    with running(broker, url, zones=("line",)) as one, running(broker, url, zones=("pack",)) as other:
        broker.publish(messages(SITE, events))
        for twin, name in ((one, "line"), (other, "pack")):
            count = sum(event.zone == name for event in events)
            assert twin.wait_for_events(applied=count) == {"applied": count, "duplicate": 0, "rejected": 0}
            assert list(twin.reads.state().zones) == [name]
        with running(broker, url, ready=False) as overlapping:
            overlapping.wait(lambda: overlapping.reads.health().standby)
            assert b"\ntwin_sessions_lost_total" not in scrape(overlapping.reads)


def test_an_owner_that_lost_its_lock_writes_nothing_more(broker, postgres):
    url = postgres.new_database()
    with running(broker, url) as twin:
        threads = daemon_threads()
        rival = Writer(database := Database(url), "dc1", ["line", "pack"])
        with twin.daemon.ownership.writer._turn:
            query(url, "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory'")
            twin.wait(rival.claim)
        broker.publish([(TOPIC, created(1))])
        twin.wait(lambda: twin.reads.health().standby and not any(thread.is_alive() for thread in threads))
        assert query(url, "SELECT count(*) FROM events") == [(0,)]
        rival.close()
        database.engine.dispose()
        assert twin.wait_for_events(applied=1) == {"applied": 1, "duplicate": 0, "rejected": 0}


def test_a_standby_takes_over_from_a_frozen_owner_and_then_from_a_dead_one(broker, postgres, site):
    command = ("run", site, "--broker", broker.url, "--db", postgres.new_database())
    with Daemon(*command) as first, Daemon(*command, ready=False) as second:
        second.wait(lambda: "Standing by" in second.log())
        assert (second.metric("twin_standby"), second.get("/readyz")[0], second.get("/healthz")[0]) == (1, 503, 200)
        with Load(broker, 200) as load:
            first.wait_for_events(applied=100)
            first.process.send_signal(signal.SIGSTOP)
            second.wait(second.is_ready)
            first.process.send_signal(signal.SIGCONT)
            first.wait(lambda: "Standing by" in first.log())
            assert "Waiting for the broker" not in second.log()
            second.kill()
            first.wait(first.is_ready)
        events = final_state(first, load)["events"]
        assert (events["applied"], events["rejected"]) == (load.events, load.garbage)
        assert first.metric("twin_sessions_lost_total") == first.metric("twin_sequence_gaps") == 0
