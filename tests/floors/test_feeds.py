"""Feeds that leave events out, orders that change, and the small floors of ../shared/cases."""

import csv
import io
import json

import pytest
from pydantic import TypeAdapter

from tests.feeds.test_cases import check
from tests.floors.floors import BUSY_POOL, fed, order_times, played, watched
from tests.live.twins import START, event
from tests.support.shared import shared
from twin.schema.reports import SiteReport
from twin_adapters.files.site_file import load_site
from twin_adapters.replay.backtest import replay

CASES = (
    *("a-spare-robot-stands", "confirmations-only", "every-fifth-is-slow", "left-until-it-is-due"),
    *("many-lines", "no-completions", "picker-relieved"),
)


@pytest.mark.parametrize("name", CASES)
def test_a_small_floor_gives_the_right_outcome(name):
    folder = shared(f"cases/floors/{name}")
    expect = json.loads((folder / "case.json").read_text())["expect"]
    report = replay(load_site(folder / "site.toml"), [folder / "log.jsonl"], forecasts=(sheet := io.StringIO())).report
    rows = list(csv.DictReader(io.StringIO(sheet.getvalue())))
    seconds = [float(row["actual"]) for row in rows if row["actual"]]
    check(expect, TypeAdapter(SiteReport).dump_python(report, mode="json"), seconds)
    if "p90_at_most" in expect:
        assert max(float(row["p90"]) for row in rows[300:]) <= expect["p90_at_most"]


@pytest.mark.parametrize(
    ("left_out", "note"),
    [
        (["robot.pick_started"], "no starts of picks"),
        (["order.completed"], "ends with its last pick"),
        (["robot.pick_started", "order.completed"], "ends with its last pick"),
        (["robot.pick_started", "robot.pick_finished"], "has no picks"),
    ],
)
def test_a_sparse_feed_is_counted_forecast_and_named(left_out, note):
    events = played(BUSY_POOL, 0.4)
    report = watched([it for it in events if it.type not in left_out], {"servers": 2}, forecasting=True).report("z")
    assert report.completed_orders == pytest.approx(len(order_times(events)), abs=2)
    assert report.accuracy.mae_seconds < 0.75 * report.accuracy.baseline_mae_seconds
    assert 0.7 <= report.accuracy.coverage <= 0.9
    assert any(note in each for each in report.notes)


def test_new_lines_replace_those_that_wait_and_leave_those_that_are_done():
    lines = [{"sku": sku, "station": "main"} for sku in "abcde"]
    pick = {"order": "o1", "station": "main", "robot": "r1", "sku": "a"}
    twin = watched(
        [
            event("order.created", 0, order="o1", lines=lines[:3]),
            event("robot.pick_started", 1, **pick),
            event("robot.pick_finished", 9, **pick),
            event("order.updated", 10, order="o1", lines=[lines[0], *lines[2:]]),
        ]
    )
    order = twin.zones["z"].order("o1")
    assert (order.lines, order.open_picks, twin.report("z").stations["main"].queue_length) == (4, 3, 3)


def test_a_new_due_time_moves_an_order_up():
    orders = [event("order.created", 0, order=f"o{n}", station="main", due=START + 9_000 + n) for n in range(10)]
    twin = watched(orders, {"serve": "due", "pick_time": 60, "arrival_rate": 1e-6}, forecasting=True)
    before = twin.journey("o9").forecast.p50
    after = fed(twin, [event("order.updated", 1, order="o9", due=START + 300)]).journey("o9")
    assert before == pytest.approx(600, rel=0.15)
    assert (after.due, after.forecast.p50) == (START + 300, pytest.approx(60, rel=0.3))


def test_an_update_of_an_unknown_order_opens_none():
    assert watched([event("order.updated", 0, order="o1", priority=3)]).report("z").open_orders == 0
