"""Each stated limit lets its own size in and refuses the next, and nothing at all breaks the decoder."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.inputs.messages import TIME, TOPIC, accepted, decode, event, reason, site, verdicts
from tests.support.shared import ROOT
from twin.config.feeds import MAPPED_FIELDS
from twin.schema.event_models import read_event
from twin.schema.events import EVENT_TYPES
from twin.util import limits
from twin_adapters.decoding.decoder import Accepted, Decoder


def padded(size):
    return json.dumps(event()).encode().ljust(size)


def nested(depth):
    return json.dumps(event(note="RAW")).replace('"RAW"', "[" * (depth - 1) + "]" * (depth - 1)).encode()


def stocked(count):
    return event(type="rack.stocked", rack="r", stock=dict.fromkeys(map(str, range(count)), 1))


@pytest.mark.parametrize(
    ("message", "limit"),
    [
        (padded, limits.MESSAGE_BYTES),
        (lambda count: [event()] * count, limits.EVENTS_PER_MESSAGE),
        (lambda length: event(id="x" * length), limits.NAME_LENGTH),
        (lambda count: event(lines=[{"sku": "k"}] * count), limits.LINES_PER_ORDER),
        (stocked, limits.SKUS_PER_RACK),
        (lambda qty: stocked(1) | {"stock": {"k": qty}}, int(limits.QUANTITY)),
    ],
)
def test_a_limit_is_exact_named_and_documented(message, limit):
    assert set(verdicts(decode(message(limit)))) == {True}
    (rejected,) = decode(message(limit + 1))
    assert f"{limit:,}" in rejected.reason
    assert len(rejected.payload) < 5_000
    assert f"{limit:,}" in (ROOT / "docs/events.md").read_text(encoding="utf-8")


def test_deep_nesting_is_refused():
    assert accepted(nested(limits.NESTING_DEPTH))
    for depth in (limits.NESTING_DEPTH + 5, 1_000_000):
        assert reason(nested(depth)) == f"the JSON is nested more than {limits.NESTING_DEPTH} deep"


def test_a_long_remark_is_cut_and_its_event_kept():
    assert len(accepted(event(type="robot.stopped", robot="r", reason="jam\0" * 900)).reason) == limits.NAME_LENGTH


FIELDS = sorted({"type", "zone"}.union(*MAPPED_FIELDS.values()) - {"time_shift"})
VEHICLE_FIELDS = (
    "timestamp headerId orderId lastNodeId lastNodeSequenceId driving paused operatingMode nodeStates actionStates "
    "errors safetyState connectionState nodes nodeId sequenceId actions actionId actionType actionStatus"
)
KEYS = st.sampled_from(FIELDS + VEHICLE_FIELDS.split()) | st.text(max_size=3)
WORDS = st.sampled_from([TIME, "a", "z", "pick", "RUNNING", "OFFLINE", "9999-12-31T23:59:59-23:59", *EVENT_TYPES])
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | WORDS | st.text(st.characters(), max_size=8)
JSON = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4), max_leaves=8
)
SOUND = event(robot="r", station="a", rack="k", stock={}, sku="k") | {
    "timestamp": TIME,
    "driving": False,
    "orderId": "o",
    "connectionState": "CONNECTIONBROKEN",
    "nodes": [{"nodeId": "a", "sequenceId": 0, "actions": [{"actionId": "1", "actionType": "pick"}]}],
}
NEARLY_SOUND = st.builds(
    lambda kind, changes: SOUND | {"type": kind} | changes,
    st.sampled_from(list(EVENT_TYPES)),
    st.dictionaries(st.sampled_from([*SOUND, *FIELDS]), JSON, max_size=2),
)
PAYLOADS = (JSON | NEARLY_SOUND | st.lists(NEARLY_SOUND, max_size=3)).map(lambda value: json.dumps(value).encode())
TOPICS = st.sampled_from([TOPIC, "wms/x", "plc/a", *(f"uagv/v2/m/1/{it}" for it in ("state", "order", "connection"))])
FEEDS = site(
    timezone="Asia/Tokyo",
    vda5050={},
    mappings=[
        {
            "topic": "wms/+",
            "type": {"path": "type"},
            "fields": {field: field for field in FIELDS if field not in ("type", "zone")},
        },
        {
            "topic": "wms/#",
            "each": "lines || nodes",
            "when": "length(@) > `1`",
            "type": "order.created",
            "fields": {"order": {"join": ["nodeId", {"message": "order"}]}, "time_shift": "sequenceId"},
        },
        {"topic": "plc/+", "text": True, "type": "robot.arrived", "fields": {"robot": "text", "station": {"topic": 2}}},
    ],
)


def assert_storable(outcomes):
    for outcome in outcomes:
        if isinstance(outcome, Accepted):
            assert read_event(outcome.text) == outcome.event
            assert "\0" not in outcome.text
        else:
            assert "decoder failed" not in outcome.reason
            assert b"\0" not in (outcome.reason + outcome.payload).encode()
            assert outcome.zone in ("z", None)


@settings(max_examples=300)
@given(st.lists(st.tuples(TOPICS, PAYLOADS), min_size=1, max_size=3))
def test_any_json_is_accepted_or_rejected_in_a_form_that_can_be_stored(messages):
    decoder = Decoder(FEEDS)
    for topic, payload in messages:
        assert_storable(decode(payload, topic, decoder))


@settings(max_examples=300)
@given(TOPICS | st.text(), st.binary(max_size=60), st.integers(0, 300), st.booleans())
def test_so_are_any_bytes_alone_or_inside_an_event(topic, noise, place, inside):
    sound = json.dumps(SOUND).encode()
    assert_storable(decode(sound[:place] + noise + sound[place:] if inside else noise, topic, Decoder(FEEDS)))
