import json
from itertools import islice

from tests.daemon.floor import query, running
from tests.support.servers import Mosquitto
from tests.support.streams import emulated, messages

LOPSIDED = {
    "name": "dc1",
    "settings": {"reorder_seconds": 0.1},
    "zones": {
        "pack": {
            "kind": "pool",
            "stations": ["p1", "p2"],
            "servers": 3,
            "arrival_rate": [0.35, 0.03],
            "pick_time": {"mean": 10, "scv": 0.3},
        }
    },
}


def listening(broker):
    return broker.listening("warehouse/dc1/+/decision", lambda it: (it.topic, json.loads(it.payload)))


def overload(broker, twin):
    broker.publish(messages(LOPSIDED, islice(emulated(LOPSIDED), 1_500), 1_500))
    twin.wait_for_events(applied=1_500)
    return twin.wait(lambda: [it for it in twin.reads.decisions(None, 10) if it.kind == "move-servers"])[0]


def test_a_decision_is_stored_published_counted_and_not_repeated_after_a_restart(broker, db_url):
    with listening(broker) as heard:
        with running(broker, db_url, LOPSIDED) as twin:
            decision = overload(broker, twin)
            twin.wait(lambda: heard and not query(db_url, "SELECT id FROM decisions WHERE NOT published"))
        assert heard == [("warehouse/dc1/pack/decision", decision.model_dump(mode="json"))]
        assert decision.action.servers["p1"] > 3
        with running(broker, db_url, LOPSIDED) as twin:
            assert twin.reads.health().zones["pack"].decisions == {"move-servers": 1}
            assert twin.reads.decisions("pack", 10) == [decision]
            done = {"id": "x", "time": twin.zone("pack").last_event + 1, "type": "zone.configured"}
            broker.publish([("warehouse/dc1/pack/zone", done | {"servers": decision.action.servers})])
            twin.wait(lambda: twin.reads.decisions("pack", 10)[-1].status == "followed")
            assert twin.counts()["rejected"] == 0
        assert [made["id"] for _, made in heard].count(decision.id) == 1


def test_a_decision_that_the_broker_refuses_waits_in_the_outbox(tmp_path, caplog):
    rules, url = tmp_path / "acl", f"{tmp_path}/twin.db"
    rules.write_text("topic read warehouse/#\ntopic write warehouse/dc1/pack/order\n")
    with Mosquitto(f"acl_file {rules}") as broker, running(broker, url, LOPSIDED) as twin:
        decision = overload(broker, twin)
        twin.wait(lambda: "refuses decisions on warehouse/dc1/pack/decision" in caplog.text)
    with Mosquitto() as broker, listening(broker) as heard, running(broker, url, LOPSIDED) as twin:
        assert twin.wait(lambda: heard)[0][1]["id"] == decision.id
