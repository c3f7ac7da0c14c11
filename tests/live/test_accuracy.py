"""Forecast errors on recorded logs, with no planned figures and the default settings."""

import csv
import io
import json

import numpy as np
import pytest

from tests.support.shared import ROOT, shared
from twin_adapters.files.site_file import load_site
from twin_adapters.replay.backtest import replay


def backtest(site, log):
    """The error and coverage past the first 300 orders, from the sheet of forecasts and not the twin's own score."""
    sheet = io.StringIO()
    (zone,) = replay(load_site(site), [log], forecasts=sheet).report.zones.values()
    rows = sorted(csv.DictReader(io.StringIO(sheet.getvalue())), key=lambda row: row["created"])[300:]
    columns = ("p10", "p50", "p90", "actual")
    p10, p50, p90, actual = np.array([[float(row[name]) for name in columns] for row in rows if row["actual"]]).T
    error, coverage = np.abs(p50 - actual).mean(), ((p10 <= actual) & (actual <= p90)).mean()
    assert zone.accuracy.mae_seconds == pytest.approx(error, rel=0.005)
    assert zone.accuracy.coverage == pytest.approx(coverage, abs=0.005)
    return error, coverage


@pytest.mark.parametrize(
    ("log", "factor", "yardstick"),
    [
        ("sorter", 1.10, "mae_limit"),
        ("milkrun", 1.10, "mae_limit"),
        ("priority", 0.45, "mae_recent_mean"),
        ("workstation", 0.45, "mae_recent_mean"),
    ],
)
def test_simulated_logs(log, factor, yardstick):
    truth = json.loads(shared(f"data/logs/{log}.truth.json").read_text())
    error, coverage = backtest(shared(f"data/logs/{log}.site.json"), shared(f"data/logs/{log}.jsonl.gz"))
    assert error < factor * truth[yardstick]
    assert 0.76 <= coverage <= 0.84


def test_a_real_factory_that_breaks_the_models_rules():
    error, coverage = backtest(ROOT / "examples/trier-factory.toml", shared("data/trier-factory/jobs.csv"))
    assert error < 15.7
    assert 0.75 <= coverage <= 0.85
