import json

import pytest

from tests.daemon.floor import SITE, START, TOPIC, created, query, running
from tests.support.servers import Mosquitto
from twin.util import limits
from twin_adapters.prometheus.scrape import scrape

BOTH_PROTOCOLS = pytest.mark.parametrize("version", ["5", "3.1.1"])


@BOTH_PROTOCOLS
def test_more_garbage_than_the_window_does_not_block_a_good_event(tmp_path, version):
    garbage = {"5": 10_500, "3.1.1": 100}[version]
    with (
        Mosquitto("max_inflight_messages 20") as broker,
        running(broker, f"{tmp_path}/twin.db", version=version) as twin,
    ):
        broker.publish([(TOPIC, b"ON")] * garbage + [(TOPIC, created(1))])
        assert twin.wait_for_events(applied=1) == {"applied": 1, "duplicate": 0, "rejected": garbage}


def test_each_bad_message_is_stored_with_its_reason_and_the_stream_goes_on(broker, db_url):
    with running(broker, db_url) as twin:
        broker.publish(
            [
                (TOPIC, b"\x1f\x8b\x08\xff"),
                (TOPIC, b"\x00\xff\xed\xa0\x80"),
                (TOPIC, b""),
                (TOPIC, [created(1), created(2, id="a\0b"), created(3, order="Zoë \\u0000 '%s' 😀")]),
                (TOPIC, created(4, station="nowhere")),
                ("warehouse/dc1/cellar/order", created(5)),
                (TOPIC, created(6, time="2099-01-01T00:00:00Z")),
                (TOPIC, b"\xef\xbb\xbf" + json.dumps(created(7)).encode() + b"\0"),
                (TOPIC, [created(7), created(8), created(8)]),
            ]
        )
        assert twin.wait_for_events(applied=4) == {"applied": 4, "duplicate": 2, "rejected": 6}
        assert twin.zone().stations["a1"].queue_length == 4
        assert twin.reads.health().unzoned_rejects == 1
        reasons = [reject.reason for reject in twin.reads.rejects(10)][::-1]
    for reason, cause in zip(reasons, ["gzip", "not JSON", "id:", "nowhere", "cellar", "ahead"], strict=True):
        assert cause in reason
    query(db_url, "DELETE FROM checkpoints")
    with running(broker, db_url) as twin:
        assert twin.counts() == {"applied": 4, "duplicate": 2, "rejected": 6}
        assert twin.reads.order("line", "Zoë \\u0000 '%s' 😀").status == "open"


def test_an_oversize_message_is_rejected_with_its_true_size(broker, tmp_path):
    size = 3 * limits.MESSAGE_BYTES
    with running(broker, f"{tmp_path}/twin.db") as twin:
        broker.publish([(TOPIC, b"[" * size), (TOPIC, created(1))])
        assert twin.wait_for_events(applied=1)["rejected"] == 1
        assert f"has {size:,} bytes" in twin.reads.rejects(1)[0].reason


@BOTH_PROTOCOLS
def test_retained_messages_count_once_over_three_restarts(broker, db_url, version):
    broker.publish([(TOPIC, created(0)), ("warehouse/dc1/line/robot", b"ON")], retain=True)
    for start in range(1, 5):
        with running(broker, db_url, version=version) as twin:
            broker.publish([(TOPIC, created(start))])
            assert twin.wait_for_events(applied=start + 1) == {"applied": start + 1, "duplicate": 0, "rejected": 1}


def test_endless_robots_and_orders_stay_bounded_and_are_counted(broker, tmp_path):
    site = SITE | {"settings": {"reorder_seconds": 0.1, "max_open_orders": 500}}
    robots = [{"id": f"r{n}", "time": START, "type": "robot.arrived", "robot": n, "station": "a1"} for n in range(5000)]
    with running(broker, f"{tmp_path}/twin.db", site) as twin:
        broker.publish([(TOPIC, robots), (TOPIC, [created(number) for number in range(2000)])])
        twin.wait_for_events(applied=7000)
        zone = twin.zone()
        assert zone.open_orders == 500
        assert len(zone.robots) <= limits.ROBOTS
        assert sum(count for cause, count in zone.repairs.items() if "overflow" in cause) >= 1500 + 3000
        assert scrape(twin.reads).count(b"\n") < 1000
