"""A replay gives the same result however its work is spread over threads and processes."""

import io
from pathlib import Path

import pytest

from tests.support.command import twin
from tests.support.streams import write_site
from twin.config.site import Site
from twin.engine.flow import FlowTwin
from twin.schema.events import event_json
from twin_adapters.emulator.emulation import Emulation
from twin_adapters.replay import backtest, side_by_side

POOL = {"kind": "pool", "stations": ["main"], "servers": 2, "pick_time": {"mean": 19.0, "scv": 0.5}}
SITE = {
    "name": "dc1",
    "timezone": "Europe/Amsterdam",
    "zones": {
        "returns": POOL | {"order_rate": 0.03},
        "pick": POOL | {"order_rate": 0.11, "due_seconds": 900, "next": "pack"},
        "unused": POOL | {"order_rate": 0.03},
        "pack": POOL,
    },
    "mappings": [{"topic": "plc/+", "zone": "pick", "type": "order.created", "fields": {"order": "data.job"}}],
}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """With a duplicate and a reject."""
    events = Emulation(Site.model_validate(SITE), 1).run(2 * 3600)
    lines = [event_json(event) for event in events if event.zone != "unused"]
    path = tmp_path_factory.mktemp("log") / "log.jsonl"
    path.write_text("\n".join([*lines, lines[5], "{broken"]))
    return path


def replayed(log: Path, jobs: int = 1):
    forecasts, journeys = io.StringIO(), io.StringIO()
    result = backtest.replay(Site.model_validate(SITE), [log], forecasts=forecasts, journeys=journeys, jobs=jobs)
    return result, forecasts.getvalue(), journeys.getvalue()


@pytest.fixture(scope="module")
def in_turn(log):
    result, _, journeys = outcome = replayed(log)
    assert (result.report.events.duplicate, result.report.events.rejected) == (1, 1)
    assert journeys.count("\n") > 900
    return outcome


def test_rollouts_on_another_thread_change_no_forecast(log, in_turn, monkeypatch):
    monkeypatch.setattr(FlowTwin, "roll_out_on", lambda *_: None)
    assert replayed(log) == in_turn


def test_flows_side_by_side_give_the_same_files_and_report(log, in_turn, monkeypatch):
    monkeypatch.setattr(side_by_side, "_EVENTS_AT_ONCE", 300)
    monkeypatch.setattr(FlowTwin, "__init__", None)  # So it fails if this process replays a flow itself.
    assert replayed(log, jobs=2) == in_turn


def test_flows_stay_whole_and_are_shared_by_their_events():
    site = Site.model_validate(SITE)
    events = {"pick": 40, "pack": 40, "returns": 50, "unused": 45}
    assert side_by_side.shares_of(site, events, 2) == [["pick", "pack"], ["returns", "unused"]]
    assert len(side_by_side.shares_of(site, events, 16)) == 3
    assert len(side_by_side.shares_of(site, {"pick": 9}, 16)) == 1


def test_no_jobs_is_refused(log, tmp_path):
    assert "--jobs" in twin("replay", write_site(tmp_path, SITE), log, "--jobs", 0, expect=2).stderr
