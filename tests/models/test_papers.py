"""Every row of `twin papers`."""

import json

import pytest
from typer.testing import CliRunner

from twin_adapters.cli.main import app

AGREES, DIFFERS = False, True

# Our value, how far it may stray, and whether the row gives a reason for differing from the paper. Closed forms are
# held to their digits, and what is searched or simulated to what another seed would explain.
ROWS = {
    "workstation": {
        "lower-2-0.05": (51.4863, 1e-4, AGREES),
        "lower-2-0.1": (32.6963, 1e-4, AGREES),
        "lower-2-0.2": (25.1089, 1e-4, AGREES),
        "lower-5-0.05": (68.4628, 1e-4, DIFFERS),
        "lower-5-0.1": (57.7670, 1e-4, DIFFERS),
        "lower-5-0.2": (56.0311, 1e-4, DIFFERS),
        "upper-nearer": (1, 0, AGREES),
        "lower-nearer": (1, 0, AGREES),
        "lower-error": (0.27, 0.01, AGREES),
        "tight-error": (1.12, 0.1, DIFFERS),
        "gap-growth": (2.1878, 1e-4, AGREES),
        "limit": (55.9375, 1e-4, AGREES),
        "insensitive": (0, 0.001, AGREES),
        "enough-2": (0.375, 0.02, DIFFERS),
        "enough-5": (0.135, 0.01, AGREES),
    },
    "milkrun": {
        "genetic": (1, 0, AGREES),
        "annealing": (1, 0, AGREES),
        "slow-travel": (0.92, 0.09, AGREES),
        "slow-picks": (1, 0, AGREES),
        "exhaustive-gated": (-0.007, 0.001, AGREES),
        "exhaustive-globally-gated": (-0.171, 0.003, AGREES),
        "gated-globally-gated": (-0.166, 0.003, AGREES),
        "travel-16": (117.8, 1e-9, DIFFERS),
        "travel-32": (182.2, 1e-9, AGREES),
        "ranking": (1, 0, AGREES),
        "gain": (0.317, 0.005, AGREES),
        "batch-gain": (0.48, 0.04, AGREES),
        "least-longer": (0.537, 0.01, AGREES),
        "most-longer": (1.226, 0.02, AGREES),
        "best-worst": (0.1325, 0.002, DIFFERS),
        "spread-light": (60, 3, DIFFERS),
        "spread-heavy": (44, 3, DIFFERS),
        "robustness": (1, 0, AGREES),
    },
    "rack_floor": {
        "gap": (0.08, 0.022, AGREES),
        "distance-7": (0.42, 0.03, AGREES),
        "distance-12": (0.43, 0.02, DIFFERS),
        "distance-15": (0.42, 0.03, DIFFERS),
        "imbalance": (0.89, 0.02, DIFFERS),
        "search": (0.52, 0.04, AGREES),
        "balance-gain": (0.974, 0.01, DIFFERS),
        "balance-cost": (0.09, 0.02, AGREES),
        "trade-off": (0.05, 0.04, AGREES),
    },
}


def output(*arguments):
    return CliRunner().invoke(app, ["papers", *arguments], catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def tables():
    return json.loads(output("--json"))


def figures(table):
    return {key: figure for row in table["rows"] for key, figure in row["figures"].items()}


def test_every_row_is_held(tables):
    assert list(tables) == ["gated", "priority", *ROWS]
    assert {paper: list(figures(tables[paper])) for paper in ROWS} == {paper: list(ROWS[paper]) for paper in ROWS}


@pytest.mark.parametrize(("paper", "key"), [(paper, key) for paper in ROWS for key in ROWS[paper]])
def test_a_row_has_its_value_and_a_reason_if_it_differs(tables, paper, key):
    value, tolerance, differs = ROWS[paper][key]
    figure = figures(tables[paper])[key]
    assert figure["ours"] == pytest.approx(value, abs=tolerance)
    assert bool(figure["reason"]) == differs


def test_the_gated_sorters_table_is_matched(tables):
    for row in tables["gated"]["rows"]:
        assert row["figures"]["queue"]["ours"] == pytest.approx(row["figures"]["queue"]["formula"], rel=3e-4)
        assert row["figures"]["wait"]["ours"] == pytest.approx(row["figures"]["wait"]["formula"], rel=0.0025)


def test_the_priority_sorters_table_is_matched_but_for_its_misprints(tables):
    found = {(row["name"], key): it for row in tables["priority"]["rows"] for key, it in row["figures"].items()}
    differing = {place: it for place, it in found.items() if abs((it["ours"] or 0) - (it["formula"] or 0)) > 1e-4}
    assert {place: round(it["ours"], 4) for place, it in differing.items()} == {
        ("4", "cycle"): 14.3765,
        ("5", "ordinary_queue"): 0.3076,
        ("8", "ordinary_wait"): 9.5652,
        ("14", "cycle"): 13.4844,
    }
    assert [place for place, it in found.items() if it["reason"]] == list(differing)


def test_the_text_shows_every_paper_and_every_reason(tables):
    text = output()
    headings = [line.split()[0] for line in text.splitlines() if line.rstrip().endswith("ours")]
    assert headings == ["Station", "Row", "Row", "Row"]
    assert "17.3765    *14.3765" in text
    for table in tables.values():
        reasons = {it["reason"] for row in table["rows"] for it in row["figures"].values()} - {None}
        assert all(part in " ".join(text.split()) for part in (table["paper"], *reasons))


def test_one_paper_can_be_chosen():
    assert list(json.loads(output("--paper", "gated", "--json"))) == ["gated"]
