import json
import tomllib

import jmespath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.emulator.sites import ZONES
from tests.inputs.messages import NOW, TIME, ZONE, accepted, decode, event, reason, site, verdicts
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.decoding.expressions import compile_expression
from twin_adapters.testing import Scenario


def decoder_of(text, **keys):
    return Decoder(site(mappings=[{"topic": "wms/#"} | tomllib.loads(text)], **keys))


def test_fields_come_from_paths_topic_levels_constants_joins_and_tables():
    decoder = decoder_of("""
        type = "robot.pick_started"
        fields.time = "meta.at"
        fields.order = { join = ["wave", "jobs[0].no"], separator = "/" }
        fields.station = { topic = -1, table = { 01 = "a", 02 = "b" } }
        fields.robot = { value = "head" }
        fields.qty = { path = "pieces", default = 1 }
    """)
    found = accepted({"meta": {"at": TIME}, "wave": 7, "jobs": [{"no": "x"}]}, "wms/lane/02", decoder)
    assert (found.time, found.order, found.station, found.robot, found.qty) == (NOW, "7/x", "b", "head", 1)


@pytest.mark.parametrize("when", ["\"state == 'new' && size > `0`\"", '{ state = ["new", "fresh"], size = 2 }'])
def test_a_message_that_fails_the_condition_is_ignored(when):
    decoder = decoder_of(f'when = {when}\ntype = "order.created"\nfields.order = "no"')
    assert accepted({"state": "new", "size": 2, "no": 1}, "wms/x", decoder).order == "1"
    assert decode({"state": "old", "size": 2, "no": 1}, "wms/x", decoder) == []
    assert decode({"state": "new", "no": 1}, "wms/x", decoder) == []


def test_a_table_of_types_gives_several_events_or_none_and_explains_a_stranger():
    decoder = decoder_of("""
        type = { path = "state", table = { DONE = ["robot.pick_finished", "order.completed"], PING = [] } }
        fields = { order = "no", robot = "at", station = "at" }
    """)
    outcomes = decode({"state": "DONE", "no": 1, "at": "a"}, "wms/x", decoder)
    assert [it.event.type for it in outcomes] == ["robot.pick_finished", "order.completed"]
    assert outcomes[0].event.id != outcomes[1].event.id
    assert decode({"state": "PING"}, "wms/x", decoder) == []
    assert reason({"state": "done"}, "wms/x", decoder) == "unknown type 'done'; did you mean 'DONE'?"


def test_each_entry_of_a_list_is_an_event_with_lines_and_can_reach_the_whole_message():
    decoder = decoder_of("""
        each = "orders"
        type = "order.created"
        fields.time = { message = "sent" }
        fields.order = "no"
        fields.lines = { path = "items", fields = { sku = "article", qty = "n" } }
    """)
    orders = [{"no": 1, "items": [{"article": "k", "n": 2}, {"article": "l"}]}, {"items": []}, {"no": 3}]
    outcomes = decode({"sent": TIME, "orders": orders}, "wms/x", decoder, received=NOW + 50)
    assert verdicts(outcomes) == [True, False, True]
    assert [(line.sku, line.qty) for line in outcomes[0].event.lines] == [("k", 2), ("l", None)]
    assert (outcomes[1].reason, outcomes[2].event.time) == ("order: is missing", NOW)


@pytest.mark.parametrize(
    ("keys", "written"),
    [
        ('time_format = "%d%m%y %H%M"', "050126 0700"),
        ('date_order = "mdy"', "1/5/2026 7:00 AM"),
        ('timezone = "America/New_York"', "2026-01-05 01:00"),
        ("", "05.01.2026 07:00:00"),
        ("", int(NOW) * 1000),
    ],
)
def test_times_are_read_as_the_mapping_says(keys, written):
    decoder = decoder_of(f'{keys}\ntype = "order.created"\nfields = {{ order = "no", time = "at" }}', timezone="CET")
    assert accepted({"no": 1, "at": written}, "wms/x", decoder, received=NOW + 50).time == NOW


def test_a_date_that_reads_two_ways_is_refused():
    decoder = decoder_of('type = "order.created"\nfields = { order = "no", time = "at" }', timezone="UTC")
    assert "could be 1 May 2026 or 5 January 2026" in reason({"no": 1, "at": "1/5/2026 7:00"}, "wms/x", decoder)


def test_a_start_can_be_worked_out_from_an_end_and_a_duration():
    decoder = decoder_of("""
        type = "robot.pick_started"
        [fields]
        time = "end"
        time_shift = { path = "took_ms", scale = -0.001 }
        order = "no"
        robot = "at"
        station = "at"
    """)
    assert accepted({"end": TIME, "took_ms": "2500", "no": 1, "at": "a"}, "wms/x", decoder).time == NOW - 2.5


def test_a_payload_that_is_not_json_can_be_mapped_as_text():
    decoder = decoder_of("""
        text = true
        type = { path = "text", table = { ON = "robot.resumed", OFF = "robot.stopped" } }
        fields.robot = { topic = 2 }
    """)
    first, again = (accepted(b"OFF\r\n", "wms/r7", decoder, received=time) for time in (NOW, NOW + 60))
    assert (first.type, first.robot, first.time) == ("robot.stopped", "r7", NOW)
    assert first.id != again.id


@pytest.mark.parametrize("time", [', time = "at"', ""])
def test_a_redelivered_message_gets_the_same_id_even_after_a_restart(time):
    def id_of(number, received):
        decoder = decoder_of(f'type = "order.created"\nfields = {{ order = "no"{time} }}')
        return accepted({"no": number, "at": TIME}, "wms/x", decoder, received=received).id

    assert id_of(1, NOW) == id_of(1, NOW + 99) != id_of(2, NOW)


def test_equal_entries_of_one_message_are_distinct_events():
    decoder = decoder_of('each = "picks"\ntype = "tote.arrived"\nfields = { order = "no", station = "at" }')
    assert len({it.event.id for it in decode({"picks": [{"no": 1, "at": "a"}] * 3}, "wms/x", decoder)}) == 3


def test_the_zone_may_come_from_the_topic():
    decoder = decoder_of(
        'type = "order.created"\nzone = { topic = 2 }\nfields.order = "no"', zones={"z": ZONE, "y": ZONE}
    )
    assert accepted({"no": 1}, "wms/y", decoder).zone == "y"
    assert reason({"no": 1}, "wms/q", decoder).startswith("unknown zone 'q'")


def test_native_events_still_come_in_and_no_filter_is_subscribed_twice():
    mapping = {"type": "order.created", "fields": {"order": "no"}}
    decoder = Decoder(site(mappings=[mapping | {"topic": it} for it in ("wms/+/new", "wms/#", "warehouse/dc1/z/+")]))
    assert decoder.topic_filters() == ["warehouse/dc1/#", "wms/#"]
    assert accepted(event(), decoder=decoder).id == "e1"
    assert "no mapping has the topic 'erp/x'" in reason({"no": 1}, "erp/x", decoder)


def test_an_expression_that_fails_rejects_its_message():
    decoder = decoder_of('type = "order.created"\nfields.order = "abs(no)"')
    assert "abs()" in reason({"no": "seven"}, "wms/x", decoder)


VALUES = st.recursive(
    st.sampled_from([None, 0, 1, True, False, "", "x"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("ab"), inner),
)


@pytest.mark.parametrize(
    "expression", ["a.b", "a[0].b", "a || b", "a && b", "a == 'x'", "a.b != 'x' && b", "a[*].b | [0]"]
)
@given(value=VALUES)
def test_the_quick_paths_agree_with_the_library(expression, value):
    assert repr(compile_expression(expression)(value)) == repr(jmespath.search(expression, value))


def test_a_mapped_feed_gives_the_state_that_native_events_give():
    def as_foreign(event):
        names = {key: getattr(event, key, None) for key in ("order", "robot")}
        message = {"what": event.type.upper(), "ms": round(event.time * 1000), "data": names}
        return [(f"plc/{getattr(event, 'station', None) or 'none'}", json.dumps(message).encode())]

    types = [f"order.{it}" for it in ("created", "completed")] + [
        f"robot.{it}" for it in ("arrived", "departed", "pick_started", "pick_finished")
    ]
    fields = {"time": "ms", "order": "data.order", "robot": "data.robot", "station": {"topic": 2}}
    mapping = {"topic": "plc/+", "type": {"path": "what", "table": {it.upper(): it for it in types}}, "fields": fields}
    plant = {"name": "dc1", "zones": {"z": ZONES["sorter"]}, "mappings": [mapping]}
    native, mapped = (Scenario(plant, encode=it, review_seconds=None).run(1800) for it in (None, as_foreign))
    assert mapped.counts == native.counts
    assert mapped.report("z").completed_orders == native.truth("z").completed_orders > 200
    assert mapped.report("z").steady_state.wait_seconds == pytest.approx(
        native.report("z").steady_state.wait_seconds, rel=1e-3
    )
