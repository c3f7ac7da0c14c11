"""A vehicle's messages, with the gaps and quirks of real ones."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.inputs.messages import NOW, decode, reason, site
from tests.support.shared import ROOT, shared
from twin.util.instants import format_instant
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.files.site_file import load_site
from twin_adapters.replay.backtest import replay
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.trial import Trial

SITE = site(vda5050={"nodes": {"N2": "a", "N4": "b"}})


def order(at=0, sequences=(0, 2, 4), **fields):
    def actions(sequence):
        parameters = [{"key": "sku", "value": f"k{sequence}"}]
        return [{"actionId": f"p{sequence}", "actionType": "pick", "actionParameters": parameters}] * bool(sequence)

    nodes = [{"nodeId": f"N{it}", "sequenceId": it, "actions": actions(it)} for it in sequences]
    return "order", at, {"orderId": "o", "nodes": nodes} | fields


def state(at, node, p2="WAITING", p4="WAITING", driving=False, **fields):
    actions = [{"actionId": "p4", "actionStatus": p4}, {"actionId": "p2", "actionStatus": p2, "actionType": None}]
    place = {"lastNodeId": f"N{node}", "lastNodeSequenceId": node, "nodeStates": [{}] * (node < 4)}
    return "state", at, {"orderId": "o", "driving": driving, "paused": None, "actionStates": actions} | place | fields


def connection(at, connection_state):
    return "connection", at, {"connectionState": connection_state}


TRIP = [
    state(1, 0, driving=True),
    state(9, 0),
    state(10, 2),
    state(11, 2, "RUNNING"),
    state(15, 2, "FINISHED"),
    state(16, 2, "FINISHED", driving=True),
    state(20, 4, "FINISHED", "RUNNING"),
    state(26, 4, "FINISHED", "FINISHED"),
]


def events(messages, decoder=None, received=NOW):
    decoder = decoder or Decoder(SITE)
    return [
        outcome.event
        for subject, at, body in messages
        for outcome in decode(body | {"timestamp": format_instant(NOW + at)}, f"x/v3/m/1/{subject}", decoder, received)
    ]


def story(messages, **options):
    found = events(messages, **options)
    return [
        f"{it.time - NOW:g} {it.type.partition('.')[2]} {getattr(it, 'station', None) or ''}".strip() for it in found
    ]


def test_a_trip_becomes_an_order_with_visits_and_picks():
    assert story([order(), *TRIP]) == [
        "0 created", "10 arrived a", "11 pick_started a", "15 pick_finished a", "16 departed a",
        "20 arrived b", "20 pick_started b", "26 pick_finished b", "26 completed",
    ]  # fmt: skip
    assert [(line.sku, line.station) for line in events([order()])[0].lines] == [("k2", "a"), ("k4", "b")]


@given(st.lists(st.integers(0, 2), min_size=len(TRIP) - 1, max_size=len(TRIP) - 1))
def test_whatever_snapshots_are_lost_or_doubled_each_pick_ends_once(copies):
    found = events(
        [order(), order(), *(it for it, count in zip(TRIP, [*copies, 1], strict=True) for _ in range(count))]
    )
    assert [it.sku for it in found if it.type == "robot.pick_finished"] == ["k2", "k4"]
    assert [it.type for it in found if it.type.startswith("order")] == ["order.created", "order.completed"]
    visits = [(it.type[6:], it.station) for it in found if it.type in ("robot.arrived", "robot.departed")]
    assert visits == [("arrived", "a"), ("departed", "a"), ("arrived", "b")]
    assert len({it.id for it in found}) == len(found)


def test_an_overtaken_snapshot_is_ignored():
    assert story([order(), *TRIP[:6], TRIP[3], *TRIP[6:]]) == story([order(), *TRIP])


def test_an_update_with_new_picks_is_a_further_order():
    found = events([order(sequences=(0, 2)), *TRIP[:3], order(10, (2, 4), orderUpdateId=1), *TRIP[3:]])
    assert [it.order for it in found if it.type == "order.completed"] == ["o", "o#1"]


def test_an_order_that_is_cancelled_or_refused_is_cancelled():
    assert story([order(), TRIP[0], state(5, 0, "FAILED", "FAILED", nodeStates=[])]) == ["0 created", "5 cancelled"]
    assert story([order(), order(3, orderId="next"), state(5, 0, orderId="next")])[-1] == "5 cancelled"


@pytest.mark.parametrize("status", ["PAUSED", "RETRIABLE"])
def test_a_pick_that_is_held_up_goes_on(status):
    assert story([order(), *TRIP[:4], state(13, 2, status), *TRIP[4:]]) == story([order(), *TRIP])


@pytest.mark.parametrize(
    "trouble",
    [
        {"paused": True},
        {"operatingMode": "MANUAL"},
        {"safetyState": {"eStop": "REMOTE"}},
        {"safetyState": {"activeEmergencyStop": "MANUAL"}},
        {"errors": [{"errorType": "jam", "errorLevel": "FATAL"}]},
    ],
)
def test_trouble_stops_a_vehicle_until_it_clears(trouble):
    warned = state(4, 0, errors=[{"errorLevel": "WARNING"}])
    assert story([state(1, 0), state(2, 0, **trouble), state(3, 0, **trouble), warned]) == ["2 stopped", "4 resumed"]


@pytest.mark.parametrize("spelling", ["CONNECTIONBROKEN", "CONNECTION_BROKEN"])
def test_a_last_will_is_dated_on_receipt_and_counts_once(spelling):
    will = connection(0, spelling)
    assert story([will, will, connection(95, "ONLINE")], received=NOW + 90) == ["90 stopped", "95 resumed"]
    assert events([will], received=NOW + 90)[0].id == events([will], received=NOW + 500)[0].id


@pytest.mark.parametrize("away", ["OFFLINE", "HIBERNATING"])
def test_signing_off_is_a_stop_only_with_work_in_hand(away):
    assert story([connection(1, away)]) == []
    assert story([order(), connection(1, away)]) == ["0 created", "1 stopped"]


def test_after_a_restart_in_mid_trip_the_order_still_completes():
    restarted = Decoder(SITE)
    restarted.resume("z", NOW + 16)
    assert story(TRIP[6:], decoder=restarted)[-1] == "26 completed"


def test_a_broken_message_is_explained_and_other_subjects_are_ignored():
    assert reason({"driving": True}, "x/v2/m/1/state", Decoder(SITE)) == "VDA 5050 state: timestamp: is missing"
    assert decode(b"junk", "x/v2/m/1/visualization", Decoder(SITE)) == []


def test_a_real_capture_gives_the_visits_the_picks_and_the_second_vehicles_stop():
    plant, capture = load_site(ROOT / "examples/vda5050.toml"), shared("data/vda5050/two-virtual-agvs.jsonl")
    found = [it for verdict in Trial(plant, capture, ReadOptions()).verdicts() for it in verdict.events]
    trip = [f"robot.{step} storage" for step in ("arrived", "pick_started", "pick_finished", "departed")]
    for robot, ending in [("Virtual/001", []), ("Virtual/002", ["robot.stopped None"])]:
        steps = [f"{it['type']} {it.get('station')}" for it in found if it.get("robot") == robot]
        assert steps == [*trip, "robot.arrived dock", *ending]
    assert found[-1]["time"] == json.loads(capture.read_text().splitlines()[-1])["tst"].removesuffix("+0000")
    report = replay(plant, [capture]).report
    assert (report.events.rejected, report.zones["transport"].completed_orders) == (0, 2)
