"""A replay gives the same result however its work is spread over threads and processes."""

import io
import json
from pathlib import Path

import pytest

from tests.support.command import twin
from tests.support.streams import write_site
from twin.config.site import Site
from twin.engine.flow import FlowTwin
from twin.schema.events import event_json
from twin_adapters.emulator.emulation import Emulation
from twin_adapters.replay import backtest, head_start, intake, side_by_side, spool
from twin_adapters.replay.wanted import Wanted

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


@pytest.fixture
def head_starts(monkeypatch):
    """The number of events that each replay has kept from its head start."""
    kept = []
    confirmed = head_start.HeadStart.confirmed

    def counted(self, wanted):
        assert self.given > 1_000
        processes = confirmed(self, wanted)
        kept.append(self.given)
        return processes

    monkeypatch.setattr(head_start, "_ENTRIES_FOR_A_GUESS", 500)
    monkeypatch.setattr(side_by_side, "_EVENTS_AT_ONCE", 300)
    monkeypatch.setattr(side_by_side, "_BATCHES_AHEAD", 1_000)
    monkeypatch.setattr(head_start.HeadStart, "confirmed", counted)
    return kept


def test_a_head_start_changes_nothing(log, in_turn, head_starts):
    assert replayed(log, jobs=2) == in_turn
    assert head_starts[0] > 1_000


@pytest.mark.parametrize("last", ["an early event", "a placeholder date"])
def test_a_head_start_is_discarded_if_the_logs_end_changes_its_beginning(log, tmp_path, request, last):
    *lines, _, _ = log.read_text().splitlines()
    first = json.loads(lines[0])
    if last == "an early event":
        lines.append(json.dumps(first | {"id": "late", "order": "late"}))
    else:
        lines.insert(0, json.dumps(first | {"id": "unset", "order": "unset", "time": "1970-01-01T00:00:05Z"}))
    path = tmp_path / "log.jsonl"
    path.write_text("\n".join(lines))
    expected = replayed(path)
    kept = request.getfixturevalue("head_starts")
    assert replayed(path, jobs=2) == expected
    assert kept == [0]


def test_a_head_start_is_kept_if_a_misplaced_line_belongs_after_it(log, tmp_path, request, monkeypatch):
    lines = log.read_text().splitlines()
    belongs_at = len(lines) // 2
    lines.insert(belongs_at + 500, lines.pop(belongs_at))
    path = tmp_path / "log.jsonl"
    path.write_text("\n".join(lines))
    expected = replayed(path)
    kept = request.getfixturevalue("head_starts")
    # The replay is behind when the misplaced line is read, and would pass its place before the log ends.
    monkeypatch.setattr(intake, "_ENTRIES_PER_STEP", 100)
    monkeypatch.setattr(spool, "_BATCH", 100)
    monkeypatch.setattr(head_start, "_EVENTS_PER_STEP", 70)
    assert replayed(path, jobs=2) == expected
    assert kept == [pytest.approx(belongs_at, abs=3)]


def test_a_rough_count_of_the_events_gives_the_same_sample_of_the_zones():
    only_journeys = Wanted(forecasts=False, journeys=True)
    samples = [only_journeys.for_log_of(events).zone_sample for events in (0, 80_000, 200_000, 300_000, 3_000_000)]
    assert samples == [20, 20, 80, 80, 1_280]
    assert Wanted(forecasts=True, journeys=True).for_log_of(3_000_000).zone_sample == 1
