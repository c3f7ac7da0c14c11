"""What a daemon knows of its feeds outlives it."""

import json
import time

from tests.daemon.floor import running
from tests.feeds.streams import STATES
from tests.feeds.test_fleets import trip
from tests.inputs.messages import NOW, ZONE, site
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.prometheus.collector import SiteCollector

TOTES = {"topic": "job", "type": {"path": "state", "table": STATES}}
TOTES["fields"] = {"order": "no", "station": "bench", "robot": "bench"}
SITE = {
    "name": "dc1",
    "settings": {"reorder_seconds": 0.1},
    "zones": dict.fromkeys(("ids", "clocks", "totes", "fleet"), ZONE),
    "mappings": [TOTES | {"zone": "totes"}],
    "vda5050": {"zone": "fleet", "nodes": {"N2": "a"}},
}
TOTE = [("job", {"no": "é17", "bench": "a", "state": state}) for state in STATES]


def native(zone, number, kind, order, at, **fields):
    return f"warehouse/dc1/{zone}/order", {"id": number, "time": at, "type": f"order.{kind}", "order": order} | fields


def test_ids_clocks_numbers_and_routes_survive_a_restart(broker, db_url):
    def publish(*messages):
        broker.publish([(topic, json.dumps(value).encode()) for topic, value in messages])

    route = [message[1:] for message in trip(0)]
    with running(broker, db_url, SITE) as twin:
        publish(native("ids", 1, "created", "a", NOW), native("ids", 1, "created", "b", NOW + 1), *TOTE, *route[:2])
        publish(*(native("clocks", name, "created", name, time.time(), source="wms") for name in "ab"))
        publish(native("clocks", 3, "completed", "a", time.time() - 90, source="plc"))
        twin.wait_for_events(applied=10)
    with running(broker, db_url, SITE) as twin:
        publish(native("ids", 1, "created", "b", NOW + 5), native("ids", 1, "completed", "b", NOW + 9))
        publish(native("clocks", 4, "completed", "b", time.time() - 90, source="plc"), *TOTE, *route[2:])
        completed = {"ids": 1, "clocks": 2, "totes": 2, "fleet": 1}
        twin.wait(lambda: {name: twin.zone(name).completed_orders for name in completed} == completed)
        assert twin.counts()["duplicate"] == 1
        assert twin.zone("ids").repairs["reused_ids"] == 2
        assert twin.zone("clocks").repairs["offset_clocks"] == 2
        assert twin.zone("fleet").stations["a"].pick_time.samples == 1
        families = SiteCollector(twin.reads.state(), twin.reads.health(), 300).collect()
        (family,) = (it for it in families if it.name == "twin_source_clock_offset_seconds")
        offsets = {sample.labels["zone"]: sample.value for sample in family.samples}
        assert 89 <= offsets["clocks"] <= 95
        assert offsets["ids"] == 0


def test_what_the_broker_delivers_again_after_a_crash_keeps_its_ids():
    plant = site(mappings=[TOTES], vda5050={"nodes": {"N2": "a"}})
    sent = [*TOTE, *TOTE, *(message[1:] for message in trip(0) + trip(100))]

    def ids(decoder, again):
        messages = [
            MqttMessage(topic, json.dumps(value).encode(), packet, redelivered=again)
            for packet, (topic, value) in enumerate(sent, 1)
        ]
        return [it.event.id for message in messages for it in decoder.decode(message, NOW + 200 + 9 * again)]

    first = Decoder(plant)
    first.recall([])
    stored = ids(first, again=False)
    second = Decoder(plant)
    second.recall(first.take_memory())
    assert len(set(stored)) == len(stored)
    assert ids(second, again=True) == stored[:8]
