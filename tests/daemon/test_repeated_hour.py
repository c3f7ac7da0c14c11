"""Local times on the night that the clocks go back."""

import json

import pytest

from tests.daemon.floor import SITE, TOPIC, query, running
from tests.inputs.messages import accepted, event, site
from twin.util.instants import parse_instant
from twin_adapters.decoding.decoder import Decoder

MAPPING = {"topic": "wms/done", "type": "order.completed", "zone": "line", "fields": {"time": "at", "order": "no"}}
AMSTERDAM = SITE | {"timezone": "Europe/Amsterdam", "mappings": [MAPPING]}


def native(kind, order, clock):
    fields = {"id": kind + order, "time": f"2025-10-26T{clock}", "type": f"order.{kind}", "order": order}
    return TOPIC, json.dumps(fields).encode()


def test_a_successor_goes_on_in_the_right_hour_and_stores_no_negative_time(broker, db_url):
    with running(broker, db_url, AMSTERDAM) as twin:
        broker.publish([native("created", "a", "02:58"), native("created", "b", "02:03")])
        twin.wait_for_events(applied=2)
    with running(broker, db_url, AMSTERDAM) as twin:
        broker.publish([("wms/done", b'{"at": "26.10.2025 02:05", "no": "a"}'), native("completed", "b", "02:06")])
        broker.publish([native("created", "c", "04:00:00")])
        twin.wait(lambda: twin.zone().completed_orders == 2 and twin.zone().open_orders == 1)
        broker.publish([native("completed", "c", "03:59:50")])
        twin.wait(lambda: twin.zone().completed_orders == 3)
    assert query(db_url, "SELECT seconds FROM orders ORDER BY order_id") == [(420,), (180,), (None,)]


@pytest.mark.parametrize(
    ("messages", "hours"),
    [
        ([("02:10", "01:10")], [1]),
        ([("02:10", "00:10"), ("02:15", "01:15")], [0, 1]),
        ([("02:05", "01:20"), ("02:20", "01:20"), ("02:55", "01:20"), ("02:10", "01:20")], [0, 0, 0, 1]),
    ],
    ids=["first message", "after a quiet hour", "backlog"],
)
def test_the_time_of_receipt_settles_the_hour(messages, hours):
    decoder = Decoder(site(timezone="Europe/Amsterdam"))
    midnight = parse_instant("2025-10-26T00:00Z")
    for number, ((local, received), hour) in enumerate(zip(messages, hours, strict=True)):
        fields = event(id=number, order=number, time=f"2025-10-26T{local}")
        time = accepted(fields, decoder=decoder, received=parse_instant(f"2025-10-26T{received}Z")).time
        assert (time - midnight) // 3600 == hour
