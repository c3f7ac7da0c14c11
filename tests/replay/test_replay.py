import csv
import io
import json
import os
import random
import statistics
import subprocess
from contextlib import suppress

import pytest

from tests.emulator.sites import ZONES, emulation_of, site_of
from tests.inputs.messages import event, site
from tests.support.command import TWIN, twin
from twin.schema.events import event_json
from twin.util.errors import InputError
from twin_adapters.replay.backtest import replay
from twin_adapters.replay.entries import ReadOptions

SORTER = site_of("sorter")
LINES = [event_json(it) for it in emulation_of("sorter").run(900)]
EXPORT = site(
    timezone="UTC",
    mappings=[{"type": "order.created", "fields": {"order": "no", "sku": "sku", "station": "at", "time": "time"}}],
)


@pytest.fixture
def save(tmp_path):
    def save(lines, name="log"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def site_path(save):
    return save([json.dumps({"name": "dc1", "zones": {"z": ZONES["sorter"]}})], "site.json")


def forecasts_of(*paths):
    replay(SORTER, list(paths), forecasts=(sheet := io.StringIO()))
    return list(csv.DictReader(io.StringIO(sheet.getvalue())))


def test_a_person_sees_the_state_and_the_backtest(site_path, save):
    result = twin("replay", site_path, save([*LINES, "oops", "oops", LINES[0]]), encoding="utf-8")
    for part in [
        "z (sorter, gated) at 2026",
        "Predicted wait",
        "Recent mean",
        f"{len(LINES):,} applied, 1 duplicate, 2 rej",
    ]:
        assert part in result.stdout
    assert f"line {len(LINES) + 1}: not JSON" in result.stderr
    assert "(and 1 more like it)" in result.stderr


def test_json_and_forecasts_agree_and_a_pipe_will_do(site_path, tmp_path):
    text = "\n".join(LINES).replace('"order":"', '"order":"=')
    state = json.loads(twin("replay", site_path, "-", "--json", "--forecasts", tmp_path / "f.csv", input=text).stdout)
    zone, sheet = state["zones"]["z"], (tmp_path / "f.csv").read_text().splitlines()
    rows = list(csv.DictReader(sheet))
    assert sheet[0] == "zone,order,created,p10,p50,p90,actual"
    assert sum(row["actual"] == "" for row in rows) == zone["open_orders"]
    assert len(rows) == zone["completed_orders"] + zone["open_orders"]
    assert all(row["order"].startswith("'=") for row in rows)
    errors = [abs(float(row["p50"]) - float(row["actual"])) for row in rows if row["p50"] and row["actual"]]
    assert zone["accuracy"]["mae_seconds"] == pytest.approx(statistics.mean(errors), rel=0.02)
    assert {"queue_length", "arrival_rate", "pick_time", "switch_time"} <= set(zone["stations"]["a"])


def test_a_terminal_gets_a_progress_bar(site_path, save):
    screen, terminal = pytest.importorskip("pty").openpty()
    command, env = [*TWIN, "replay", site_path, save(LINES), "--json"], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=env) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux's way to say that the other end has closed.
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert process.returncode == 0
    assert b"Replaying" in shown


def test_a_forecast_uses_no_later_event(save):
    early, whole = forecasts_of(save(LINES[:500])), forecasts_of(save(LINES))
    assert len(early) > 50
    assert [row | {"actual": ""} for row in early] == [row | {"actual": ""} for row in whole[: len(early)]]


def by_moment(lines):
    moments = {}
    for line in lines:
        moments.setdefault(json.loads(line)["time"], []).append(line)
    return list(moments.values())


def test_files_are_sorted_and_merged(save):
    expected = replay(SORTER, [save(LINES)]).report
    random.Random(1).shuffle(moments := by_moment(LINES))
    shuffled = [line for moment in moments for line in moment]
    assert replay(SORTER, [save(shuffled)], by_time=False).report != expected
    assert replay(SORTER, [save(LINES[::-1])]).report == expected
    halves = [
        save(
            [line for moment in sorted(moments[half::2], key=lambda it: json.loads(it[0])["time"]) for line in moment],
            str(half),
        )
        for half in (0, 1)
    ]
    assert replay(SORTER, halves).report == expected
    assert replay(SORTER, [save(shuffled)]).report == expected


@pytest.mark.parametrize(
    "capture",
    [
        lambda line: json.dumps({"tst": 1, "topic": "warehouse/dc1/z/x", "payload": line}),
        lambda line: json.dumps({"topic": "warehouse/dc1/z/x", "payload": json.loads(line)}),
        lambda line: f"warehouse/dc1/z/x {line}",
    ],
    ids=["-F %j", "-F %J", "-v"],
)
def test_a_capture_gives_what_the_log_gives(capture, save):
    assert replay(SORTER, [save(map(capture, LINES))]).report == replay(SORTER, [save(LINES)]).report


def test_a_table_of_native_events_needs_no_mapping(save):
    writer = csv.DictWriter(text := io.StringIO(), ["type", "time", "order", "robot", "station"], extrasaction="ignore")
    writer.writeheader()
    writer.writerows(map(json.loads, LINES))
    table, log = (replay(SORTER, [save(lines)]).report for lines in (text.getvalue().splitlines(), LINES))
    assert (table.events, table.zones["z"].stations) == (log.events, log.zones["z"].stations)


def test_the_rows_of_one_order_make_its_lines_and_bad_rows_are_explained(save):
    rows = ["1,k,a", "1,l,b", "1,m,b", "2,k,c", "3,k,c", "4,k,a,x"]
    result = replay(EXPORT, [save(["time,no,sku,at", *(f"2026-01-05 06:00,{row}" for row in rows)], "x.csv")])
    zone = result.report.zones["z"]
    assert (zone.open_orders, zone.stations["a"].queue_length, zone.stations["b"].queue_length) == (1, 1, 2)
    assert result.report.events.rejected == 3
    assert "x.csv: line 5: unknown station 'c' in z; expected one of a, b (and 1 more like it)" in result.notes[0]
    assert "x.csv: line 7: the row has 5 cells for 4 columns" in result.notes[1]


def test_an_ambiguous_date_stops_the_replay_until_it_is_settled(save):
    path = save(["time,no,sku,at", "01/02/2026 06:00,1,k,a"])
    with pytest.raises(InputError, match="--date-order"):
        replay(EXPORT, [path])
    days = [replay(EXPORT, [path], ReadOptions(date_order=it)).report.zones["z"].last_event for it in ("dmy", "mdy")]
    assert days[0] - days[1] == 30 * 86_400


def test_one_event_from_the_far_future_does_not_expire_the_rest(save):
    report = replay(
        site(),
        [
            save(
                json.dumps(event(id=n, order=n, time=f"{year}-01-01T00:00Z"))
                for n, year in enumerate((2026, 2126, 2026))
            )
        ],
    ).report
    assert (report.events.rejected, report.zones["z"].open_orders) == (1, 2)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [([], "holds no events"), (["{]"], "line 1: not JSON"), (["time,no,sku", "1,2,3"], "needs the column 'at'")],
)
def test_a_file_with_nothing_to_replay_is_refused(lines, cause, save):
    with pytest.raises(InputError, match=cause):
        replay(EXPORT, [save(lines, "log.json" if "{]" in lines else "log")])


def test_a_failed_run_overwrites_nothing(site_path, save):
    log, old = save(LINES), save(["old"], "f.csv")
    assert "would be overwritten" in twin("replay", site_path, log, "--forecasts", log, expect=2).stderr
    assert "no such file" in twin("replay", site_path, "absent", "--forecasts", old, expect=2).stderr
    assert old.read_text() == "old\n"
