"""Inputs that have broken such services, each with others of its kind. Those that need a broker are the daemon's."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.inputs.messages import NOW, TIME, ZONE, accepted, decode, event, reason, site, verdicts
from twin.util.instants import format_instant, parse_instant
from twin_adapters.decoding.decoder import Decoder

GOOD = json.dumps(event()).encode()
YEAR = 365 * 86_400


def with_raw(field, text, **fields):
    return json.dumps(event(**fields | {field: "RAW"})).replace('"RAW"', text).encode()


def with_qty(text):
    return with_raw("lines", f'[{{"sku": "k", "qty": {text}}}]')


@pytest.mark.parametrize(
    "payload",
    [
        b"\x1f\x8b\x08\xff",
        b"ON",
        b"12",
        b"null",
        b"true",
        b'"text"',
        b"{}",
        b"\xff\xfe\x01",
        b"<a/>",
        GOOD[:-1],
        GOOD * 2,
    ],
)
def test_garbage_is_rejected_and_the_next_message_applies(payload):
    decoder = Decoder(site())
    (rejected,) = decode(payload, decoder=decoder)
    assert rejected.zone == "z"
    assert rejected.reason
    assert "decoder failed" not in rejected.reason
    assert accepted(GOOD, decoder=decoder).order == "o1"


@pytest.mark.parametrize(
    "payload",
    [
        b"\xef\xbb\xbf" + GOOD,
        GOOD + b"\0",
        b" " + GOOD + b"\r\n" + b"\0" * 90,
        GOOD.decode().encode("utf-16"),
        GOOD.decode().encode("utf-16-be"),
        with_raw("note", "NaN"),
        with_raw("note", '"caf\xe9"').decode().encode("cp1252"),
    ],
)
def test_marks_padding_and_flaws_in_unknown_fields_do_no_harm(payload):
    assert accepted(payload) == accepted(GOOD)


@pytest.mark.parametrize("payload", [b"", b" \n", b"\0", b"[]"])
def test_an_empty_payload_is_ignored(payload):
    assert decode(payload) == []


@pytest.mark.parametrize("bad", [{"id": "x"}, None, 7, [event()], event(type="order.eaten"), event(station="c")])
def test_a_bad_event_spoils_only_itself(bad):
    assert verdicts(decode([event(), bad, event(id="e2")])) == [True, False, True]


@pytest.mark.parametrize(
    "qty",
    [
        "NaN",
        "1e999",
        "true",
        "[1,2]",
        "99999999999999999999",
        "-Infinity",
        "-1",
        '"NaN"',
        '"inf"',
        '"two"',
        "{}",
        "9" * 5000,
    ],
)
def test_a_quantity_that_is_no_sane_number_is_left_out(qty):
    found = accepted(with_qty(qty))
    assert [(line.sku, line.qty) for line in found.lines] == [("k", None)]
    assert found.twin_amendments.repairs["unreadable_fields"].startswith("lines[0].qty: must be a number from 0")


@pytest.mark.parametrize("text", ["NaN", "1e999", "true", "false", "[1,2]", "{}"])
def test_an_unreadable_field_costs_the_event_only_if_it_is_required(text):
    for field in ("order", "time"):
        assert reason(with_raw(field, text)).startswith(f"{field}: ")
    for field in ("seq", "priority", "due", "station", "source"):
        found = accepted(with_raw(field, text))
        assert getattr(found, field) is None
        assert found.twin_amendments.repairs["unreadable_fields"].startswith(f"{field}: ")


@pytest.mark.parametrize("qty", ['"2"', "2.0", '"2.0"', "2e0"])
def test_a_quantity_may_be_spelt_otherwise(qty):
    assert accepted(with_qty(qty)).lines[0].qty == 2


@pytest.mark.parametrize(("number", "name"), [(17, "17"), (17.0, "17"), (2**70, str(2**70))])
def test_a_name_may_be_a_number(number, name):
    found = accepted(event(id=number, order=number))
    assert (found.id, found.order) == (name, name)


@pytest.mark.parametrize("field", ["id", "order"])
@pytest.mark.parametrize("escape", [r"\u0000", r"\ud800", r"\n", "\x00"])
def test_a_name_that_a_database_would_refuse_spoils_only_its_event(field, escape):
    outcomes = decode(b"[%s,%s,%s]" % (GOOD, with_raw(field, f'"a{escape}b"'), GOOD))
    assert verdicts(outcomes) == [True, False, True]
    assert (outcomes[1].reason + outcomes[1].payload).isprintable()


@pytest.mark.parametrize("spell", [int, str, float])
@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_an_epoch_count_is_the_same_instant_in_any_unit(per_second, spell):
    assert accepted(event(time=spell(int(NOW) * per_second))).time == NOW


@pytest.mark.parametrize("time", ["20250101", 20250101, "202501010000", 20250101000000, "20250101T000000"])
def test_a_packed_date_is_that_day_or_rejected(time):
    in_utc = Decoder(site(timezone="UTC"))
    assert format_instant(accepted(event(time=time), decoder=in_utc).time) == "2025-01-01T00:00:00.000Z"
    assert "timezone" in reason(event(time=time))


@pytest.mark.parametrize("time", ["20251301", -NOW, "", "yesterday", "06:00:00"])
def test_what_is_no_instant_is_rejected(time):
    assert reason(event(time=time), decoder=Decoder(site(timezone="UTC"))).startswith("time: ")


@pytest.mark.parametrize("field", ["time", "due"])
def test_a_time_with_no_offset_needs_the_sites_timezone(field):
    local = event(**{field: "2026-01-05 07:00:00"})
    assert getattr(accepted(local, decoder=Decoder(site(timezone="Europe/Amsterdam"))), field) == NOW
    said = reason(local) if field == "time" else accepted(local).twin_amendments.repairs["unreadable_fields"]
    assert "set `timezone` in the site file" in said


def test_the_hour_that_comes_twice_is_told_apart():
    decoder = Decoder(site(timezone="Europe/Amsterdam"))
    clocks = ["01:50", "02:10", "02:50", "02:10", "02:50", "03:10"]
    times = [
        accepted(event(time=f"2025-10-26T{clock}", due="2025-10-26T03:30"), decoder=decoder).time for clock in clocks
    ]
    assert [(time - times[0]) / 60 for time in times] == [0, 20, 60, 80, 120, 140]


def test_one_event_from_the_far_future_is_rejected_and_later_ones_apply():
    decoder = Decoder(site())
    times = [NOW + 10 * YEAR, NOW, NOW + 10 * YEAR, NOW + 1, NOW - YEAR]
    outcomes = decode([event(time=time) for time in times], decoder=decoder)
    assert verdicts(outcomes) == [False, True, False, True, True]
    assert "ahead of both the clock and the zone's last event" in outcomes[0].reason


def test_a_sped_up_emulator_may_run_years_ahead_even_over_a_restart():
    times = range(int(NOW), int(NOW) + 2 * YEAR, 86_400)
    assert all(verdicts(decode([event(time=time) for time in times])))
    restarted = Decoder(site())
    restarted.resume("z", times[-1])
    assert accepted(event(time=times[-1] + 60), decoder=restarted)


def test_the_zone_may_be_left_to_the_topic_but_not_contradict_it():
    decoder = Decoder(site(zones={"z": ZONE, "other": ZONE}))
    assert accepted(event(), decoder=decoder).zone == "z"
    assert "the topic says 'z'" in reason(event(zone="other"), decoder=decoder)
    assert reason(event(), "warehouse/dc1/othr/order", decoder) == "unknown zone 'othr'; did you mean 'other'?"


def test_a_daemon_with_some_zones_leaves_the_others_alone():
    decoder = Decoder(site(zones={"z": ZONE, "other": ZONE}), ["z"])
    assert decoder.topic_filters() == ["warehouse/dc1/z/#"]
    assert decode(event(), "warehouse/dc1/other/order", decoder) == []


def test_our_own_decisions_are_not_events():
    assert decode({"id": "d1", "time": TIME, "kind": "move-skus"}, "warehouse/dc1/z/decision") == []


def test_a_station_in_a_line_must_be_known():
    assert reason(event(lines=[{"sku": "k", "station": "A"}])) == "unknown station 'A' in z; did you mean 'a'?"


def test_an_offset_is_honoured():
    assert accepted(event(time="2026-01-05T01:00:00.250-05:00")).time == parse_instant("2026-01-05T06:00:00.25Z")


@given(st.integers(10**14, 4 * 10**15), st.sampled_from([1, 1_000, 1_000_000]))
def test_an_instant_is_written_as_iso_8601_and_reads_back_the_same(micros, step):
    micros -= micros % step
    moment = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=micros)
    assert datetime.fromisoformat(format_instant(micros / 10**6)) == moment
    assert parse_instant(format_instant(micros / 10**6)) == micros / 10**6
