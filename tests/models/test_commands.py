"""`twin solve`, as a user runs it."""

import json
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from tests.emulator.sites import ALL_ZONES
from tests.support.command import twin
from tests.support.shared import ROOT
from twin.util.errors import InputError
from twin_adapters.cli.main import app

SORTER, WORKSTATION = ROOT / "examples/sorter.toml", ROOT / "examples/workstation.toml"


def output(*arguments):
    """In this process, which has the models loaded already."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture
def site(tmp_path):
    def site(**zones):
        (tmp_path / "site.json").write_text(json.dumps({"name": "dc1", "zones": zones}))
        return tmp_path / "site.json"

    return site


def test_json_has_the_promised_keys_for_every_kind(site):
    zones = json.loads(twin("solve", site(**ALL_ZONES), "--json").stdout)["zones"]
    assert list(zones) == list(ALL_ZONES)
    for state in zones.values():
        assert state["stable"]
        assert state["method"] in ("exact", "approximation", "simulation")
        assert min(state["utilization"], state["order_seconds"], state["compute_seconds"]) > 0
        assert state["stations"]["a"]["wait_seconds"] > 0
    assert zones["sorter"]["cycle_seconds"] == pytest.approx(12 / (1 - 0.54))


def test_an_unstable_or_unplanned_zone_is_an_answer(site):
    path = site(
        fine=ALL_ZONES["sorter"] | {"stations": ["[red]a", "b", "c"], "arrival_rate": [0, 0.1, 0.1], "switch_time": 0},
        full=ALL_ZONES["sorter"] | {"arrival_rate": 0.2},
        bare={"kind": "pool", "stations": ["a"]},
    )
    shown = output("solve", path)
    for part in [
        "fine (sorter, gated): keeps up",
        "[red]a",
        "UNSTABLE",
        "(960 an hour)",
        "plans arrival_rate, pick_time",
    ]:
        assert part in shown
    zones = json.loads(output("solve", path, "--json"))["zones"]
    assert (zones["full"]["stable"], zones["full"]["stations"]["a"]["wait_seconds"], zones["bare"]["stable"]) == (
        False,
        None,
        None,
    )


def test_a_sweep_gives_a_point_for_each_value():
    answer = json.loads(output("solve", SORTER, "--sweep", "pick_time=1:3:3", "--station", "a3", "--json"))
    zone = answer["zones"]["line-a"]
    assert [(it["value"], round(it["utilization"], 2)) for it in zone["sweep"]["points"]] == [
        (1, 0.42),
        (2, 0.48),
        (3, 0.54),
    ]
    assert zone["sweep"]["points"][2]["wait_seconds"] == pytest.approx(zone["wait_seconds"])


def test_wait_is_drawn_against_load(tmp_path):
    assert "0.95" in output("solve", SORTER, "--plot", tmp_path / "load.PNG")
    assert (tmp_path / "load.PNG").read_bytes().startswith(b"\x89PNG")


def test_flow_time_bounds_are_drawn_against_tote_rate(tmp_path):
    assert "tote_rate " in output(
        "solve", WORKSTATION, "--sweep", "tote_rate=0.02:0.3:4", "--plot", tmp_path / "flow.svg"
    )
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "flow.svg").getroot().itertext()}
    assert {"lower bound", "upper bound", "simulated", "unstable", "tote_rate (per second)"} <= texts


def test_a_name_in_a_picture_stays_text(site, tmp_path):
    output("solve", site(**{r"$\frac$ <b>": ALL_ZONES["pool"]}), "--sweep", "servers=1:3", "--plot", tmp_path / "a.svg")
    assert r"$\frac$ <b>" in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ("--zone line-b", "did you mean 'line-a'"),
        ("--sweep load", "write FIGURE=FROM:TO"),
        ("--sweep load=a:b", "'a' is not a number"),
        ("--sweep load=-1:1", "is not a number of 0 or more"),
        ("--sweep load=0:1:9999", "from 2 to 500"),
        ("--sweep picktime=1:2", "did you mean 'pick_time'"),
        ("--sweep pick_time=1e12", "zone line-a: --sweep: pick_time = 1e"),
        ("--sweep pick_time=1:2 --station a9", "there is no 'a9'"),
        ("--station a1", "needs --sweep"),
        ("--plot chart.gif", "must end in .png or .svg"),
        ("--plot /no/such/folder/chart.svg", "cannot be written"),
    ],
)
def test_a_bad_option_is_explained(options, problem):
    with pytest.raises(InputError, match=problem):
        output("solve", SORTER, *options.split())


def test_a_bad_figure_exits_2_with_one_line(site):
    path = site(z=ALL_ZONES["sorter"] | {"switch_time": [1, 2]})
    assert twin("solve", path, expect=2).stderr == f"twin: {path}: zone z: switch_time: has 2 values for 3 stations\n"
