"""Forecast accuracy on floors with shifts, due order, carts and flows, and on real logs.

Each log in ../shared/data is replayed with default settings. Buildings are scored by ../shared/tools against the limit,
a forecaster that knows the true rules, figures and state. Real logs are scored past their first 300 orders against
untuned gradient boosting. Name some logs as arguments to run only those, as in `python -m benchmarks.floors carts dc`.
"""

import csv
import gzip
import io
import json
import runpy
import sys
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.load import verdict
from tests.support.shared import ROOT, SHARED
from twin_adapters.files.site_file import load_site
from twin_adapters.replay.backtest import replay

DATA = SHARED / "data"
MOST_OVER_LIMIT = {
    "shifts": {"declared": 1.25, "site": 3.0},
    "urgent": {"declared": 1.25, "site": 1.4},
    "carts": {"declared": 1.25, "site": 1.4},
    "flow": {"declared": 1.25, "site": 1.4},
    "dc": {"declared": 1.5, "site": 4.0},
}
MOST_OUTLOOK_OVER_LIMIT = {"declared": 1.75, "site": 3.0}
REAL_LOGS = "trier-factory", "call-centre", "job-shop"
UNSCORED = 300


def scorer(name):
    return runpy.run_path(str(SHARED / f"tools/score_{name}.py"))["score"]


def building(name, site):
    """`site` is "declared" for the file with the rules, and "site" for the one with only the zones."""
    stem = DATA / "buildings" / name
    truth_of_outlooks = stem.with_suffix(".outlook.json")
    journeys, outlooks = io.StringIO(), io.StringIO() if truth_of_outlooks.exists() else None
    replay(load_site(Path(f"{stem}.{site}.json")), [Path(f"{stem}.jsonl.gz")], journeys=journeys, outlooks=outlooks)
    rows = {row["order"]: row for row in csv.DictReader(io.StringIO(journeys.getvalue()))}
    score = scorer("journeys")(json.loads(stem.with_suffix(".truth.json").read_text()), rows)
    label = f"{name}, {'declared' if site == 'declared' else 'bare'}"
    most, ratio, coverage = MOST_OVER_LIMIT[name][site], score["mae_over_limit"], score["coverage"]
    verdict(f"{label}: error {score['mae']:.0f} s = {ratio:.3f} × the limit's", f"≤ {most} ×", ratio <= most)
    verdict(f"{label}: coverage {coverage:.1%}", "75–85%", 0.75 <= coverage <= 0.85)
    if "late_brier" in score:
        brier, limit = score["late_brier"], score["limit_late_brier"]
        most = 2 * limit + 0.01
        verdict(f"{label}: Brier score {brier:.4f}, the limit's {limit:.4f}", f"≤ {most:.4f}", brier <= most)
    if outlooks:
        said = map(json.loads, outlooks.getvalue().splitlines())
        score = scorer("outlooks")(json.loads(truth_of_outlooks.read_text()), said)
        most, ratio, coverage = MOST_OUTLOOK_OVER_LIMIT[site], score["mae_over_limit"], score["coverage"]
        figure = f"{label}: late orders at a truck err by {ratio:.2f} × the limit's, coverage {coverage:.1%}"
        verdict(figure, f"≤ {most} ×, ≥ 75%", ratio <= most and coverage >= 0.75)


def first_forecasts(site, log):
    """Rows of p10, p50, p90 and the outcome, in the order of creation, and the zone's report."""
    sheet = io.StringIO()
    (zone,) = replay(site, [log], forecasts=sheet).report.zones.values()
    rows = sorted(csv.DictReader(io.StringIO(sheet.getvalue())), key=lambda row: row["created"])
    cells = [[float(row[name] or 0) for name in ("p10", "p50", "p90", "actual")] for row in rows if row["actual"]]
    return np.array(cells), zone


def real_log_files(name, with_picks, folder):
    """The site and the log. Without picks, the feed has only creations and completions."""
    if name == "trier-factory":
        site, log = ROOT / "examples/trier-factory.toml", DATA / "trier-factory/jobs.csv"
        if not with_picks:
            text = site.read_text().replace('["robot.pick_finished", "order.completed"]', '"order.completed"')
            (site := folder / site.name).write_text(text)
            rows = [line for line in log.read_text().splitlines(True) if ",start," not in line]
            (log := folder / log.name).write_text("".join(rows))
        return load_site(site), log
    log = DATA / f"foreign/{name}.jsonl.gz"
    if not with_picks:
        lines = [line for line in gzip.decompress(log.read_bytes()).splitlines(True) if b'"robot.pick_' not in line]
        (log := folder / f"{name}.jsonl").write_bytes(b"".join(lines))
    return load_site(DATA / f"foreign/{name}.site.json"), log


def real_log(name, with_picks):
    """The pinball loss over boosting's."""
    with TemporaryDirectory() as folder:
        cells, _ = first_forecasts(*real_log_files(name, with_picks, Path(folder)))
    quantiles, actual = cells[UNSCORED:, :3], cells[UNSCORED:, 3:]
    levels = np.array([0.1, 0.5, 0.9])
    loss = np.maximum(levels * (actual - quantiles), (1 - levels) * (quantiles - actual)).mean()
    ratio = loss / json.loads((DATA / "foreign/boosting.json").read_text())[name]["pinball"]
    coverage = ((quantiles[:, :1] <= actual) & (actual <= quantiles[:, 2:])).mean()
    beyond = (quantiles[:, 2] > cells[:, 3].max()).mean()
    label = name if with_picks else f"{name}, no picks"
    verdict(f"{label}: pinball loss {loss:.1f} s = {ratio:.3f} × boosting's", "≤ 1.02 ×", ratio <= 1.02)
    figure = f"{label}: coverage {coverage:.1%}, p90 beyond the longest order {beyond:.1%}"
    verdict(figure, "75–85%, ≤ 1%", 0.75 <= coverage <= 0.85 and beyond <= 0.01)
    return ratio


def pickers():
    truth = json.loads((DATA / "logs/pickers.truth.json").read_text())
    cells, zone = first_forecasts(load_site(DATA / "logs/pickers.site.json"), DATA / "logs/pickers.jsonl.gz")
    error = np.abs(cells[UNSCORED:, 1] - cells[UNSCORED:, 3]).mean()
    ratio = error / truth["mae_recent_mean"]
    verdict(f"pickers: error {error:.1f} s = {ratio:.2f} × the recent mean's", "≤ 0.6 ×", ratio <= 0.6)
    found, true = zone.steady_state.order_seconds, truth["final_parameters"]["order_seconds"]
    verdict(f"pickers: steady state {found:.0f} s, truly {true:.0f} s", "within 15%", abs(found / true - 1) <= 0.15)


def main(names):
    for with_picks in True, False:
        ratios = [real_log(name, with_picks) for name in REAL_LOGS if name in names]
        if len(ratios) == len(REAL_LOGS):
            mean = geometric_mean(ratios)
            verdict(f"geometric mean: {mean:.3f} × boosting's", "≤ 0.95 ×", mean <= 0.95)
    if "pickers" in names:
        pickers()
    for name in MOST_OVER_LIMIT:
        for site in ("declared", "site") if name in names else ():
            building(name, site)


if __name__ == "__main__":
    main(sys.argv[1:] or [*REAL_LOGS, "pickers", *MOST_OVER_LIMIT])
