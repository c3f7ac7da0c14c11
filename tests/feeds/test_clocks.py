"""Clocks that are off, unset or far ahead, and the delays and speeds that must not be taken for them."""

import json
import random

import pytest

from tests.feeds.streams import capture, job, job_site, native, play, whole_job
from tests.inputs.messages import NOW, accepted, event, site
from twin.util.instants import format_instant
from twin_adapters.replay.backtest import replay

DAY = 86_400
WHERE = {"station": "a", "robot": "r"}


def shift(wms=0, plc=0, named=True, orders=range(12)):
    """Orders of 40 s that a warehouse system creates and a PLC works off."""
    of_wms = {"source": "wms"} if named else {}
    of_plc = {"source": "plc"} if named else {}
    return [
        message
        for number in orders
        for message in (
            native(60 * number, "order.created", wms, order=number, station="a", **of_wms),
            native(60 * number + 25, "robot.pick_started", plc, order=number, **WHERE, **of_plc),
            native(60 * number + 40, "robot.pick_finished", plc, order=number, **WHERE, **of_plc),
            native(60 * number + 40, "order.completed", plc, order=number, **of_plc),
        )
    ]


@pytest.mark.parametrize("named", [True, False], ids=["by source", "by topic"])
@pytest.mark.parametrize(("wms", "plc"), [(0, -12), (0, 20), (0, 90), (0, -3600), (0, 7200), (-90, 0), (300, 0)])
def test_a_clock_that_is_off_is_corrected_and_named(tmp_path, wms, plc, named):
    messages = shift(wms, plc, named)
    live = play(site(), messages)
    assert live.seconds[-8:] == [40] * 8
    replayed = replay(site(), [capture(tmp_path / "capture", messages)]).report.zones["z"]
    assert replayed.stations["a"].observed_wait_seconds == pytest.approx(25, abs=0.1)
    for report in live.report, replayed:
        assert (report.completed_orders, set(report.clock_offsets.values())) == (12, {wms or plc})
        assert f"is {abs(wms or plc):,} s" in " ".join(report.notes)


def test_a_named_clock_that_is_ahead_spoils_not_even_its_first_pick():
    report = play(site(), shift(plc=90, orders=[0])).report
    assert (report.last_event, report.observed_wait_seconds) == pytest.approx((NOW + 40, 25), abs=0.1)


def test_two_clocks_are_aligned_where_the_twins_own_is_wrong():
    assert play(site(), shift(500, 410)).seconds[-6:] == [40] * 6


@pytest.mark.parametrize("off", [-90, 90])
def test_a_clock_that_is_put_right_is_no_longer_corrected(off):
    played = play(site(), shift(plc=off, orders=range(5)) + shift(orders=range(5, 8)))
    assert (played.seconds[1:], played.report.clock_offsets) == ([40] * 7, {})


def test_the_site_file_can_turn_it_off():
    assert play(site(settings={"correct_clocks": False}), shift(plc=15)).seconds == [55] * 12


def received_at(when, messages):
    return sorted(((when(at, value), topic, value) for at, topic, value in messages), key=lambda it: it[0])


@pytest.mark.parametrize(
    "when",
    [
        lambda at, value: max(at, NOW + 500) if value["source"] == "plc" and at > NOW + 100 else at,
        lambda at, value: at + (20 - at % 20 + 1.7 * (at // 60 % 7)) * (value["source"] == "plc"),
        lambda at, _: at + 45 * (at > NOW + 200),
        lambda at, _: NOW + (at - NOW) / 10,
        lambda at, _: NOW + (at - NOW) / 1e4,
        lambda at, _: at + 400 * DAY,
    ],
    ids=["backlog", "batches", "all late alike", "sped up", "flat out", "a recording"],
)
def test_delays_and_speeds_are_not_offsets(when):
    played = play(site(), received_at(when, shift()))
    assert played.seconds == [40] * 12
    assert not {"offset_clocks", "future_times", "unset_clocks"} & set(played.report.repairs)


def test_random_delays_are_not_taken_for_an_offset():
    chance = random.Random(1)
    messages = received_at(
        lambda at, it: at + chance.uniform(0, 19) * (it["source"] == "plc"), shift(orders=range(300))
    )
    assert play(site(), messages).seconds == [40] * 300


def test_orders_that_are_reported_whole_keep_their_times():
    messages = [
        message
        for number in range(10)
        for message in (
            native(20 * number, "order.created", -30, order=number),
            native(20 * number, "order.completed", order=number),
        )
    ]
    assert play(site(), messages).seconds == [30] * 10


UNSET = [0, 28, "1970-01-01T01:00:28", "1969-12-31T23:00:28Z", "1990-01-01T00:02Z", "2000-01-03T00:00Z"]


@pytest.mark.parametrize("said", [*UNSET, "1601-01-01T00:00Z", "/Date(-62135596800000)/", "2019-02-14T10:12Z"])
def test_an_unset_clock_is_dated_on_receipt(said):
    messages = whole_job(0, 1)
    messages[-1][2]["at"] = said
    played = play(job_site(timezone="CET"), messages)
    assert (played.seconds, played.report.repairs) == ([30], {"unset_clocks": 2})


def test_an_epoch_with_no_receipt_to_go_by_is_refused(tmp_path):
    messages = whole_job(0, 1)
    messages[-1][2]["at"] = "1970-01-01T00:00:28Z"
    (log := tmp_path / "log").write_text("\n".join(json.dumps(value) for _, _, value in messages))
    result = replay(job_site(), [log])
    assert (result.report.zones["z"].open_orders, result.report.events.rejected) == (1, 2)
    assert "a clock that was not set" in result.notes[0]


def test_an_epoch_beside_a_true_time_is_a_placeholder():
    mappings = [
        {"topic": "job", "type": kind, "fields": {"order": "no", "time": key}}
        for kind, key in (("order.created", "from"), ("order.completed", "to"))
    ]
    played = play(site(mappings=mappings), [(NOW, "job", {"no": 1, "from": NOW, "to": 0})])
    assert played.report.open_orders == 1
    assert "placeholder" in played.rejected[0]


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("ahead", [DAY / 2, 3 * DAY, 30 * DAY])
def test_one_message_far_ahead_is_dated_on_receipt(ahead, restarts):
    messages = [it for number in range(5) for it in whole_job(60 * number, number)]
    messages[8][2]["at"] += ahead
    played = play(job_site(), messages, restarts)
    assert (played.seconds, played.report.last_event) == ([30] * 5, NOW + 270)
    assert played.report.repairs == {"future_times": 2}


@pytest.mark.parametrize("by_time", [True, False])
def test_in_a_log_it_is_dated_as_the_line_before(tmp_path, by_time):
    messages = [*shift(orders=range(3)), native(170, "robot.arrived", 2 * DAY, **WHERE), *shift(orders=[3])]
    (log := tmp_path / "log").write_text("\n".join(json.dumps(value) for _, _, value in messages))
    zone = replay(site(), [log], by_time=by_time).report.zones["z"]
    assert (zone.last_event, zone.repairs["future_times"]) == (NOW + 220, 1)


def test_in_a_recording_that_is_played_later_the_zone_goes_back():
    messages = [*shift(orders=range(3)), native(170, "robot.arrived", 2 * DAY, **WHERE), *shift(orders=[3])]
    played = play(site(), [(NOW + 99 * DAY, topic, value) for _, topic, value in messages])
    assert (played.seconds, played.report.last_event) == ([40] * 4, NOW + 220)


def test_a_quiet_night_is_no_leap():
    played = play(job_site(), [*whole_job(0, 1), job(2 * DAY, 2, "QUEUED")])
    assert (played.report.last_event, played.report.repairs) == (NOW + 2 * DAY, {})


@pytest.mark.parametrize(
    "written",
    [
        "/Date(1767592800000)/",
        "\\/Date(1767592800000+0100)\\/",
        134_120_664_000_000_000,
        "134120664000000000",
        "2026-01-05T07:00:00.0000000+01:00",
        "20260105070000.000000+060",
    ],
)
def test_windows_and_dotnet_times(written):
    assert format_instant(accepted(event(time=written), received=NOW + 99).time) == "2026-01-05T06:00:00.000Z"
