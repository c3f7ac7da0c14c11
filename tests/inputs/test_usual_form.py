"""The quick way for native messages gives what the validator would, or leaves the message to it."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.inputs.messages import TIME, ZONE, event, site
from twin.schema.event_models import event_of, model_of, read_event
from twin.schema.events import EVENT_TYPES, event_json
from twin.util.instants import InstantReader
from twin.util.json_text import encode_json
from twin_adapters.decoding.usual_form import usual_events
from twin_adapters.decoding.validation import EventValidator

VALIDATOR = EventValidator(site(zones={"z": ZONE, "y": ZONE}))
SOUND = {
    "source": "plc 1",
    "seq": 7,
    "order": "o1",
    "robot": "r",
    "station": "a",
    "sku": "k",
    "qty": 2,
    "rack": "R1",
    "tote": "t",
    "lines": [{"sku": "k", "qty": 1.5, "station": "b"}],
    "priority": -1,
    "due": "2026-01-05T08:00:00.250Z",
    "reason": "jam",
    "stock": {"k": 3},
    "position": [1, 2.5],
    "servers": {"a": 2},
    "limit": 3,
}
ODD = [
    *(
        None,
        True,
        0,
        -1,
        5,
        2.0,
        1e10,
        2**63,
        "",
        "a",
        "c",
        "y",
        "007",
        "1.2E+15",
        " a",
        "a ",
        "a, ",
        "a\tb",
        "é",
        "\x7f",
    ),
    *("x" * 256, "x" * 257, [], [{}], [{"sku": "k", "station": "c"}], [{"sku": " k"}], [{"sku": "k", "bin": 1}], {}),
    *(
        {"c": 1},
        {"": 1},
        {"repairs": {"reused_ids": "x"}},
        TIME,
        "2026-01-05T06:00:00.1234567Z",
        "2026-02-30T06:00:00Z",
    ),
    *("2026-01-05T06:00:00", "2026-01-05T06:00:00-01:00", "2001-01-01T00:00:00Z", "1970-01-01T00:00:00Z", 1767592800),
]


def sound(kind):
    return {"id": "e1", "time": TIME, "type": kind} | {
        name: SOUND[name] for name in EVENT_TYPES[kind].__struct_fields__ if name in SOUND
    }


EVENTS = st.builds(
    lambda kind, changes: sound(kind) | changes,
    st.sampled_from(list(EVENT_TYPES)),
    st.dictionaries(
        st.sampled_from(["id", "time", "zone", "twin_amendments", *SOUND]), st.sampled_from(ODD), max_size=1
    ),
)
STYLES = [{}, {"separators": (",", ":")}, {"indent": 1}, {"ensure_ascii": False}]


@settings(max_examples=1500, derandomize=True, deadline=None)
@given(EVENTS | st.lists(EVENTS, min_size=1, max_size=2), st.sampled_from(STYLES), st.sampled_from(["z", None]))
def test_it_agrees_with_the_validator(value, style, zone):
    text = json.dumps(value, **style)
    entries = json.loads(text) if isinstance(value, list) else [json.loads(text)]
    for quick, fields in zip(usual_events(text.encode(), zone, VALIDATOR) or (), entries, strict=False):
        careful = VALIDATOR.validate(fields, zone, InstantReader())
        assert (quick.zone, quick.event) == (careful.zone, careful.event)
        assert read_event(quick.text) == quick.event
        assert quick.text.isprintable()


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("kind", EVENT_TYPES)
def test_it_takes_each_type_and_the_model_has_all_of_it(kind, style):
    (accepted,) = usual_events(json.dumps([sound(kind)], **style).encode(), "z", VALIDATOR)
    assert json.loads(accepted.text) == sound(kind) | {"zone": "z"}
    assert event_of(model_of(accepted.event)) == accepted.event
    assert model_of(accepted.event).model_dump_json(exclude_none=True) == event_json(accepted.event)


@pytest.mark.parametrize("raw", [b"\t", b"\n", b"\x00", b"\xff"])
def test_a_raw_control_character_is_left_to_the_validator(raw):
    assert usual_events(json.dumps(event()).encode().replace(b"o1", b"o" + raw + b"1"), "z", VALIDATOR) is None


def test_the_topics_zone_must_be_the_events():
    assert usual_events(json.dumps(event(zone="y")).encode(), "z", VALIDATOR) is None


def test_numpy_scalars_are_written_as_numbers():
    assert encode_json([np.float64(1.5), np.int64(2), np.float64("nan"), np.True_]) == b"[1.5,2,null,true]"
