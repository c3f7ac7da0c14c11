"""An edited site file: what is kept, what is refused, and the stored rejects that then fit."""

import copy
import json
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

from tests.daemon.floor import SITE, START, TOPIC, created, query, running
from tests.support.servers import Daemon
from tests.support.streams import emulated, write_site
from twin.schema.events import event_json

ON_LINE = f"messages/{TOPIC}"


def with_stations(*more, site=SITE):
    site = copy.deepcopy(site)
    site["zones"]["line"]["stations"] += more
    return site


def waves(table, **fields):
    mapping = {"topic": "wms/wave", "zone": "line", "each": "orders", "type": "order.created"}
    fields |= {"time": {"message": "at"}, "order": "no", "station": {"path": "to", "table": table}}
    return SITE | {"mappings": [mapping | {"fields": fields}]}


def test_a_reload_keeps_what_was_learned_and_follows_new_zones_and_topics(broker, postgres):
    db_url = postgres.new_database()
    events = ",".join(map(event_json, islice(emulated(SITE), 600)))
    edited = waves({}) | {"zones": with_stations("a5")["zones"] | {"dock": {"kind": "pool", "stations": ["d1"]}}}
    with running(broker, db_url) as twin:
        twin.post(f"[{events}]")
        twin.wait_for_events(applied=600)
        before = twin.zone()
        twin.reload(edited)
        after = twin.zone()
        assert (after.completed_orders, after.open_orders) == (before.completed_orders, before.open_orders)
        assert before.stations["a1"].pick_time.samples > 5
        assert after.stations["a1"].pick_time.mean == pytest.approx(before.stations["a1"].pick_time.mean)
        twin.wait(lambda: twin.reads.health().ready)
        wave = {"at": START + 9_000, "orders": [{"no": "w1", "to": "a5"}]}
        broker.publish([("wms/wave", wave), ("warehouse/dc1/dock/order", created(9_000, "d1"))])
        assert twin.wait_for_events(applied=602) == {"applied": 602, "duplicate": 0, "rejected": 0}
        assert (twin.reads.health().sessions_lost, twin.reads.health().reloads) == (0, 1)


def test_rejects_that_now_fit_are_applied_each_once(broker, db_url):
    long_order = created(4, "a6", lines=[{"sku": f"sku-{number}"} for number in range(400)])
    with running(broker, db_url) as twin:
        broker.publish([(TOPIC, [created(1), created(2, "a5"), created(3, "a6")]), (TOPIC, long_order), (TOPIC, b"ON")])
        twin.wait_for_events(rejected=4)
        twin.reload(with_stations("a5"))
        assert twin.wait_for_events(applied=2) == {"applied": 2, "duplicate": 0, "rejected": 4}
        assert ['"o3"' in it.payload for it in twin.reads.rejects(9)] == [False, False, True]
        twin.reload(with_stations("a5", "a6"))
        twin.reload(with_stations("a5", "a6", "a7"))
        assert twin.wait_for_events(applied=4) == {"applied": 4, "duplicate": 0, "rejected": 4}
        assert twin.zone().stations["a6"].queue_length == 401
        assert [it.payload for it in twin.reads.rejects(9)] == ["ON"]
        assert twin.reads.health().recovered_events == 3
    assert query(db_url, "SELECT count(*) FROM events") == [(4,)]


def test_an_order_whose_start_is_recovered_after_its_end_completes_once(tmp_path):
    def story(number, station):
        order = {"order": f"o{number}", "station": station, "robot": "r1"}
        types = ("order.created", "robot.pick_started", "robot.pick_finished", "order.completed")
        times = range(START + 60 * number, START + 60 * number + 20, 5)
        events = [{"id": f"e{time}", "time": time, "type": it} | order for time, it in zip(times, types, strict=True)]
        return [*events[:3], {key: value for key, value in events[3].items() if key != "station"}]

    with running(None, f"{tmp_path}/twin.db") as twin:
        twin.post([*story(1, "a5"), *story(2, "a1"), created(200, "a5"), *story(4, "a1")], ON_LINE)
        twin.wait_for_events(applied=9)
        twin.reload(with_stations("a5"))
        twin.wait_for_events(applied=13)
        zone = twin.zone()
    assert (zone.completed_orders, zone.open_orders, zone.stations["a5"].queue_length) == (3, 1, 1)


def test_an_edit_that_changes_ids_does_not_apply_the_rest_of_a_message_again(tmp_path):
    wave = {"at": START, "orders": [{"no": 1, "to": "L", "item": "tea"}, {"no": 2, "to": "R", "item": "soap"}]}
    with running(None, f"{tmp_path}/twin.db", waves({"L": "a1"})) as twin:
        assert twin.post(wave, "messages/wms/wave")["rejected"] == 1
        twin.reload(waves({"L": "a3", "R": "a2"}, sku="item"))
        assert twin.wait_for_events(applied=2) == {"applied": 2, "duplicate": 0, "rejected": 1}
        assert [it.queue_length for it in twin.zone().stations.values()] == [1, 1, 0, 0]
    assert query(f"{tmp_path}/twin.db", "SELECT count(*) FROM events") == [(2,)]


def test_a_restart_with_an_edited_file_applies_them_too(tmp_path):
    mapping = {"zone": "line", "type": "order.created", "fields": {"time": "At", "order": "Job", "station": "To"}}
    database = f"{tmp_path}/twin.db"
    with running(None, database) as twin:
        assert "needs a mapping" in twin.post(f"Job,To,At\n1,a1,{START}\n2,a2,{START}\n")["reasons"][0]
        twin.post(created(3, "a5"), ON_LINE)
    # As the first release stored them.
    query(database, "UPDATE rejects SET original = NULL WHERE serial = 2")
    with running(None, database, with_stations("a5") | {"mappings": [mapping]}) as twin:
        assert twin.wait_for_events(applied=3) == {"applied": 3, "duplicate": 0, "rejected": 2}
        assert twin.reads.rejects(9) == []


def test_a_bad_file_is_refused_and_the_daemon_goes_on(tmp_path):
    poll = {"name": "jobs", "url": "sqlite:///wms.db", "query": "SELECT 1", "cursor": "id"}
    with running(None, f"{tmp_path}/twin.db") as twin:
        ownership = twin.daemon.ownership
        assert "zonez" in twin.offer(SITE | {"zonez": {}})
        assert "takes a restart" in twin.offer(SITE | {"name": "dc2"})
        assert "password_variable" in twin.offer(SITE | {"polls": [poll | {"password_variable": "NOT_SET_HERE"}]})
        assert twin.post(created(1), ON_LINE)["applied"] == 1
        assert twin.daemon.ownership is ownership
        twin.reload(with_stations("a5"))
        assert twin.reads.health().site_file_problem is None


def test_reloads_under_load_fail_no_post_and_let_no_standby_in(postgres):
    url = postgres.new_database()
    with running(None, url) as twin, running(None, url, ready=False) as standby, ThreadPoolExecutor(1) as editor:
        standby.wait(lambda: standby.reads.health().standby)
        reloads = editor.submit(lambda: [twin.reload(with_stations(f"b{number}")) for number in range(3)])
        posted = 0
        while not reloads.done():
            posted += twin.post(created(posted), ON_LINE)["applied"]
            assert twin.reads.state().zones
        reloads.result()
        assert twin.wait_for_events(applied=posted) == {"applied": posted, "duplicate": 0, "rejected": 0}
        assert standby.reads.health().standby


def test_sighup_reloads_a_daemon_that_has_no_broker(tmp_path):
    path = write_site(tmp_path, SITE)
    with Daemon("run", path, "--broker", "none") as twin:
        assert json.loads(twin.post(f"/api/v1/{ON_LINE}", json.dumps(created(1, "a5")))[1])["rejected"] == 1
        assert twin.post("/api/v1/events", " " * 30_000_000)[0] == 413
        path.write_text("{")
        twin.process.send_signal(signal.SIGHUP)
        twin.wait(lambda: "The site file is refused" in twin.log())
        assert twin.metric("twin_site_file_refused") == 1
        write_site(tmp_path, with_stations("a5"))
        twin.process.send_signal(signal.SIGHUP)
        assert twin.wait_for_events(applied=1)["zones"]["line"]["stations"]["a5"]["queue_length"] == 1
        assert (twin.metric("twin_site_file_refused"), twin.metric("twin_reloads_total")) == (0, 1)
        assert twin.stop() == 0
