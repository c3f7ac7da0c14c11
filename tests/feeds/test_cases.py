"""Small feeds with the faults of real ones. Each folder's case.json has the situation and its right outcome."""

import csv
import io
import json
import re
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from tests.feeds.streams import play
from twin.schema.reports import SiteReport, ZoneReport
from twin.util.errors import InputError
from twin.util.instants import parse_instant
from twin_adapters.files.site_file import load_site
from twin_adapters.replay.backtest import replay

CASES = sorted((Path(__file__).parent / "cases").iterdir())
CAPTURES = [folder for folder in CASES if (folder / "capture.jsonl").exists()]


def check(expect, state, seconds):
    for path, right in expect.get("state", {}).items():
        value = state
        for key in path.split("."):
            value = value[key]
        low, high = right if isinstance(right, list) else (right, right)
        assert low <= value <= high, path
    if "order_seconds" in expect:
        assert sorted(seconds) == pytest.approx(expect["order_seconds"], abs=expect.get("tolerance", 0.5))
    assert re.search(expect.get("mentions", ""), " ".join(state["zones"]["pack"]["notes"]))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_a_replay_gives_the_right_outcome(folder):
    case = json.loads((folder / "case.json").read_text())
    site_file, recording, *options = case["replay"]
    arguments = load_site(folder / site_file), [folder / recording]
    if "or_refuses" in case["expect"]:
        with pytest.raises(InputError, match=case["expect"]["or_refuses"]):
            replay(*arguments)
        return
    report = replay(*arguments, by_time="--keep-order" not in options, forecasts=(sheet := io.StringIO())).report
    seconds = [float(row["actual"]) for row in csv.DictReader(io.StringIO(sheet.getvalue())) if row["actual"]]
    check(case["expect"], TypeAdapter(SiteReport).dump_python(report, mode="json"), seconds)


@pytest.mark.parametrize("restarts", [False, True], ids=["steady", "restarting"])
@pytest.mark.parametrize("folder", CAPTURES, ids=lambda folder: folder.name)
def test_so_do_the_messages_as_they_come(folder, restarts):
    lines = map(json.loads, (folder / "capture.jsonl").read_text().splitlines())
    messages = [(parse_instant(it["tst"]), it["topic"], it["payload"].encode()) for it in lines]
    played = play(load_site(folder / "site.toml"), messages, restarts, after=2)
    state = {"zones": {"pack": TypeAdapter(ZoneReport).dump_python(played.report, mode="json")}}
    check(json.loads((folder / "case.json").read_text())["expect"], state, played.seconds)
    assert played.rejected == []
