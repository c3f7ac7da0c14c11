"""Recordings whose outcome is known apart from this project."""

import gzip
import json

import pytest

from tests.support.command import twin
from tests.support.shared import ROOT, shared
from twin.util.instants import parse_instant
from twin_adapters.files.site_file import load_site
from twin_adapters.replay.backtest import replay

LOGS = ["sorter", "priority", "milkrun", "workstation"]


def files_of(name):
    return [shared(f"data/logs/{name}.{ending}") for ending in ("site.json", "jsonl.gz", "truth.json")]


def assert_true_counts(report, truth_path, duplicates):
    truth, (zone,) = json.loads(truth_path.read_text()), report.zones.values()
    assert (report.events.applied, report.events.duplicate, report.events.rejected) == (truth["events"], duplicates, 0)
    assert (zone.completed_orders, zone.open_orders) == (truth["completed_orders"], truth["open_orders"])
    assert {name: station.queue_length for name, station in zone.stations.items()} == truth["queue_length"]
    assert not any(zone.repairs.values())
    # A milkrun completes many orders at once, so which of them are the last 20 is a matter of choice.
    if zone.kind != "milkrun":
        assert zone.accuracy.baseline_mae_seconds == pytest.approx(truth["mae_recent_mean"], rel=0.01)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_gives_its_true_counts(name):
    site, log, truth = files_of(name)
    assert_true_counts(replay(load_site(site), [log]).report, truth, 0)


@pytest.mark.parametrize("name", LOGS)
def test_also_with_order_events_a_second_late_and_every_seventh_doubled(name, tmp_path):
    def arrival(line):
        event = json.loads(line)
        return parse_instant(event["time"]) + event["type"].startswith("order.")

    site, log, truth = files_of(name)
    late = sorted(gzip.decompress(log.read_bytes()).splitlines(keepends=True), key=arrival)
    (tmp_path / "log").write_bytes(b"".join(line * (1 + (count % 7 == 0)) for count, line in enumerate(late, 1)))
    assert_true_counts(replay(load_site(site), [tmp_path / "log"], by_time=False).report, truth, len(late) // 7)


def test_a_factorys_export_replays_as_it_is():
    result = twin("replay", ROOT / "examples/trier-factory.toml", shared("data/trier-factory/jobs.csv"), "--json")
    state = json.loads(result.stdout)
    assert (state["zones"]["factory"]["completed_orders"], state["zones"]["factory"]["open_orders"]) == (3_157, 0)
    assert state["events"] == {"applied": 4 * 3_157, "duplicate": 0, "rejected": 0}
    assert result.stderr == ""
