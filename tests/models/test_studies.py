"""`twin study`, and the models behind it against closed forms and the emulator."""

import json
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.emulator.sites import ALL_ZONES, emulation_of
from tests.models.zones import gamma, zone
from tests.support.shared import ROOT
from twin.queueing import batch_picking
from twin.queueing.fleet import draw_orders
from twin.queueing.full_line import places_needed
from twin.queueing.split_route import split_route
from twin.studies.routes import planned_load
from twin.util.errors import InputError
from twin.zones.kinds import solve
from twin.zones.workstation.steady import lines_of
from twin_adapters.cli.main import app
from twin_adapters.files.site_file import load_site

MILKRUN, WORKSTATION = ROOT / "examples/milkrun.toml", ROOT / "examples/workstation.toml"
GROCERY = load_site(MILKRUN).zones["grocery"]


def output(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def study(*arguments):
    return json.loads(output("study", *arguments, "--json"))


@pytest.fixture
def site(tmp_path):
    def site(kind, **changes):
        (tmp_path / "site.json").write_text(json.dumps({"name": "dc1", "zones": {"$z$": ALL_ZONES[kind] | changes}}))
        return tmp_path / "site.json"

    return site


def test_the_totes_in_the_buffer_are_the_emulators():
    emulation = emulation_of("workstation", stations=["a"], order_rate=None, line_capacity=4)
    changes = {}
    for event in emulation.run(60_000):
        if step := {"tote.arrived": 1, "robot.pick_started": -1}.get(event.type):
            changes.setdefault(event.time, []).append(step)
    present, found = 0, []
    for steps in changes.values():
        present += sum(steps)
        found += [present] * steps.count(1)
    shares = places_needed(lines_of(emulation.site.zones["z"])[0], 200_000)
    assert shares == pytest.approx([np.mean(np.array(found) > size) for size in range(len(shares))], abs=0.02)


def test_a_buffer_sets_the_longest_line():
    answer = study("buffer", WORKSTATION, "--places", 8)
    rows = {row["line_capacity"]: row for row in answer["tables"]["capacities"]}
    fitting, enough = answer["fitting_capacity"], answer["enough_capacity"]
    assert rows[fitting]["places"] <= 8 < rows[fitting + 1]["places"]
    assert rows[enough]["tote_wait_ratio"] <= 0.05 < rows[enough - 1]["tote_wait_ratio"]
    overflows = [row["overflow_ratio"] for row in answer["tables"]["buffers"]]
    assert overflows[answer["places"]] <= 0.001 < overflows[answer["places"] - 1]


def batch_seconds(config, size, shortcuts=None):
    load = planned_load(config)
    return batch_picking.order_seconds(load, draw_orders(load, 60_000)[0], size, shortcuts)


def test_batches_of_one_are_an_mg1_queue():
    figures = {"pick_time": gamma(10, 1), "switch_time": 5, "baskets": [{"share": 1, "stations": ["s0"]}]}
    pollaczek_khinchine = 0.03 * (20**2 + 100) / (2 * (1 - 0.6))
    assert batch_seconds(zone("milkrun", 2, **figures, order_rate=0.03), 1) == pytest.approx(
        pollaczek_khinchine + 20, rel=0.02
    )


def test_a_batch_waits_to_fill_and_skips_empty_aisles_in_pairs():
    aisles = {"count": 4, "positions": 2, "across": 1, "along": 8, "next_aisle": 2, "depot": 4}
    baskets = [{"share": 1, "stations": ["a2-p1-L"]}]
    config = GROCERY.model_validate(
        {"aisles": aisles, "pick_time": 1, "baskets": baskets, "order_rate": 0.1, "robots": 20}
    )
    filling, picking = (5 - 1) / 2 / 0.1, 5
    assert batch_seconds(config, 5) == pytest.approx(filling + picking + 50, rel=0.01)
    assert batch_seconds(config, 5, batch_picking.Shortcuts(4, 10)) == pytest.approx(filling + picking + 30, rel=0.01)


def test_the_milkrun_beats_batches_at_every_load():
    answer = study("batching", MILKRUN)
    assert answer["order_seconds"] == solve(GROCERY).order_seconds
    assert all(row["exhaustive_seconds"] < row["batch_seconds"] for row in answer["tables"]["order_times"])


def test_sections_with_no_order_in_common_are_milkruns_of_their_own():
    def milkrun(switch_time, order_rate, baskets):
        shares = [{"share": 1 / len(baskets), "stations": stations} for stations in baskets]
        figures = {"switch_time": switch_time, "order_rate": order_rate, "baskets": shares}
        return zone("milkrun", len(switch_time), pick_time=gamma(4, 1), **figures)

    whole = milkrun([3, 50, 6, 20], 0.15, [["s0", "s1"], ["s2", "s3"]])
    split = split_route(planned_load(whole), 2, 10)
    alone = [solve(milkrun([switch, 10], 0.075, [["s0", "s1"]])).order_seconds for switch in (3, 6)]
    assert (split.bounds, split.split_share) == ([0, 2, 4], 0)
    assert split.order_seconds == pytest.approx(np.mean(alone), rel=0.03)


def test_a_split_order_waits_for_its_later_part():
    """Under light demand, each part waits for a uniform share of its round, and then rides a whole one."""
    baskets = [{"share": 1, "stations": ["s0", "s1"]}]
    config = zone("milkrun", 2, pick_time=gamma(0.5, 1), switch_time=100, order_rate=1e-3, baskets=baskets)
    config = config.changed(switch_time=[100, gamma(100, 1e-3)])
    split = split_route(planned_load(config), 2, 100)
    assert split.split_share == 1
    assert split.order_seconds == pytest.approx(100 * 2 / 3 + 100.5, rel=0.02)


def test_a_split_keeps_within_the_carts():
    """The shortest cycles would put the first two stations together, whose orders one cart cannot take."""
    baskets = [{"share": 0.5, "stations": ["s0", "s0"]}, {"share": 0.5, "stations": ["s1", "s2"]}]
    config = zone("milkrun", 3, pick_time=0.1, switch_time=[1, 20, 30], order_rate=0.1, baskets=baskets)
    assert split_route(planned_load(config), 2, 30).bounds == [0, 2, 3]
    split = split_route(planned_load(config.changed(orders_per_trip=3)), 2, 30)
    assert split.bounds == [0, 1, 3]
    assert split.saturation == pytest.approx(0.05 * (0.2 + 50 / 3))


def test_a_far_depot_makes_sections_slower():
    near, far = study("zones", MILKRUN), study("zones", MILKRUN, "--depot-seconds", 200)
    assert near["zoned_seconds"] < near["shared_seconds"] == far["shared_seconds"] < far["zoned_seconds"]


def test_the_least_cart_is_the_first_that_keeps_up():
    answer = study("carts", MILKRUN)
    least = answer["least_cart"]
    assert [solve(GROCERY.changed(orders_per_trip=size)).stable for size in (least - 1, least)] == [False, True]
    assert least < answer["enough_cart"] < 2 * least


def test_each_robot_more_shortens_orders(site):
    answer = study("pickers", site("sorter", arrival_rate=0.3, robots=3))
    assert answer["least_robots"] == 3
    overloaded, *times = (row["order_seconds"] for row in answer["tables"]["pickers"])
    assert overloaded is None
    assert all(fewer > more for fewer, more in pairwise(times))


def test_no_random_slotting_beats_the_best():
    answer = study("slottings", MILKRUN)
    assert answer["given_seconds"] == pytest.approx(solve(GROCERY).order_seconds)
    assert all(0 <= row["least_ratio"] < row["median_ratio"] < row["most_ratio"] for row in answer["tables"]["spread"])


def test_slots_lose_more_the_further_demand_is_off():
    slightly, wholly = study("robustness", MILKRUN), study("robustness", MILKRUN, "--error", 0.9)
    assert 0 < slightly["regret_ratio"] < 0.02 < 0.05 < wholly["regret_ratio"]
    more = slightly["tables"]["demands"][2]
    assert more["given_seconds"] == pytest.approx(solve(GROCERY.changed(order_rate=0.06)).order_seconds)


@pytest.mark.parametrize("name", ["batching", "pickers", "zones", "slottings", "robustness"])
def test_an_overloaded_zone_is_studied_and_drawn(site, tmp_path, name):
    text = output("study", name, site("milkrun", order_rate=0.3), "--plot", tmp_path / "study.svg")
    assert "$z$: " in text
    assert not {"nan", "inf"} & set(text.replace("%", " ").split())
    assert "$z$" in "".join(ElementTree.parse(tmp_path / "study.svg").getroot().itertext())


def test_an_allocation_sweep_is_drawn(tmp_path):
    output("allocate", ROOT / "examples/floor.json", "--sweep", "--seconds", 0.1, "--plot", tmp_path / "sweep.svg")
    assert "Rack travel" in (tmp_path / "sweep.svg").read_text()


@pytest.mark.parametrize(
    ("name", "kind", "changes", "options", "problem"),
    [
        ("buffer", "milkrun", {}, [], "has no zone of kind `workstation`"),
        ("buffer", "workstation", {"tote_rate": None}, [], "needs the planned `tote_rate`"),
        ("carts", "milkrun", {"order_rate": 0}, [], "no orders to study"),
        ("carts", "milkrun", {"order_rate": 1}, [], "no cart is large enough"),
        ("carts", "milkrun", {}, ["--depot-seconds", 3], "--depot-seconds: belongs to the study `zones`"),
        ("pickers", "sorter", {"switch_time": None}, [], "needs the planned `switch_time`"),
        ("zones", "milkrun", {"order_rate": 1}, [], "can be split among at most 3"),
        ("slottings", "milkrun", {"baskets": [{"share": 1, "stations": ["a"]}]}, [], "nothing to slot"),
        ("batching", "milkrun", {}, ["--plot", "study.pdf"], "must end in .png or .svg"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(site, name, kind, changes, options, problem):
    with pytest.raises(InputError, match=problem):
        output("study", name, site(kind, **changes), *options)
