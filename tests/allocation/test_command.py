"""`twin allocate`, as a user runs it."""

import json
import re
import signal
import subprocess
import sys

import pytest

from tests.allocation.floors import checked_cost
from tests.support.command import twin, twin_in_process
from tests.support.shared import ROOT, shared
from twin_adapters.cli.allocate.progress import SearchTimer

FLOOR = json.loads((ROOT / "examples/floor.json").read_text())
FEW = FLOOR | {"orders": FLOOR["orders"][:4]}


@pytest.fixture
def allocate(tmp_path, monkeypatch, capsys):
    """Runs the command in this process on a floor or a file's bytes, and gives what it printed."""

    def run(floor, *options, expect=0):
        path = tmp_path / "floor.json"
        path.write_bytes(floor if isinstance(floor, bytes) else json.dumps(floor).encode())
        monkeypatch.setenv("TWIN_SECONDS", "5" if "--exact" in options else "0.2")
        return twin_in_process(monkeypatch, capsys, "allocate", path, *options, expect=expect)

    return run


@pytest.mark.parametrize("method", ["search", "annealing", "fcfs"])
def test_plans_pass_the_shared_checker(method, tmp_path):
    floor, plan = shared("data/allocation/retail.json"), tmp_path / "plan.json"
    plan.write_text(twin("allocate", floor, "--json", "--seconds", 0.2, "--method", method).stdout)
    checked = subprocess.check_output([sys.executable, shared("tools/check_plan.py"), floor, plan])
    assert json.loads(checked)["cost"] == json.loads(plan.read_text())["cost"]


def test_exact_gives_its_bound_and_gap(allocate):
    plan = json.loads(allocate(FEW, "--exact", "--json"))
    assert (plan["method"], plan["bound"], plan["gap"]) == ("exact", checked_cost(FEW, plan), 0)
    assert "proved optimal" in allocate(FEW, "--exact")


def test_exact_that_runs_out_of_time_still_gives_a_plan(allocate):
    plan = json.loads(allocate(FLOOR, "--exact", "--json", "--seconds", "0.3"))
    assert 0 < plan["bound"] < checked_cost(FLOOR, plan)
    assert plan["gap"] == pytest.approx(1 - plan["bound"] / plan["cost"], abs=1e-5)


def test_the_table_shows_the_batches_and_the_saving(allocate):
    printed = allocate(FLOOR | {"stations": [{"id": "[red]west", "position": [3, 0]}]})
    assert re.search(r"\[red\]west +o1, ", printed)
    assert re.search(r"12 orders in \d batches: cost [\d.]+,.*\n.*less than first come", printed)


def test_a_sweep_prices_each_plan_by_its_own_weight(allocate):
    points = json.loads(allocate(FLOOR, "--sweep", "--json", "--distance-cost", "1"))["sweep"]
    assert [point["imbalance_cost"] for point in points] == [0, 0.003, 0.009, 0.03, 0.09, 0.3, 3]
    for point in points:
        checked_cost(FLOOR | {"imbalance_cost": point["imbalance_cost"], "distance_cost": 1}, point)
    assert "(in use) 0.3" in allocate(FLOOR, "--sweep")


@pytest.mark.parametrize("options", [(), ("--exact",), ("--method", "annealing"), ("--method", "fcfs")])
def test_no_orders_give_an_empty_plan(allocate, options):
    plan = json.loads(allocate(FLOOR | {"orders": [], "racks": []}, "--json", *options))
    assert (plan["batches"], plan["cost"]) == ([], 0)
    assert "the plan is empty" in allocate(FLOOR | {"orders": []}, *options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_floor_saved_on_windows_is_read(allocate, encoding):
    saved = json.dumps(FLOOR, indent=1).replace("\n", "\r\n").encode(encoding)
    assert allocate(saved, "--method", "fcfs") == allocate(FLOOR, "--method", "fcfs")


def with_lines(*lines):
    return FLOOR | {
        "racks": [{"id": 1, "position": [0, 1], "stock": {"tea": 3}}],
        "orders": [{"id": "o", "lines": lines}],
    }


@pytest.mark.parametrize(
    ("floor", "message"),
    [
        (
            with_lines({"sku": "tea", "qty": 5}, {"sku": "gin", "qty": 1}),
            "'tea' is 2 short (5 ordered, 3 in stock), 'gin' is 1 short (1 ordered, 0 in stock)",
        ),
        (with_lines({"sku": "tea", "qty": 1.5}), "orders[0] (id 'o'): lines[0].qty: must be"),
        (with_lines({"sku": "tea", "qty": -1}), "lines[0].qty: must be greater than or equal to 0"),
        (with_lines({"sku": "tea", "qty": True}), "lines[0].qty: must be a number"),
        (with_lines({"sku": "tea", "quantity": 2}), "lines[0].qty: is missing"),
        (with_lines({"qty": 1}), "lines[0].sku: is missing"),
        (FLOOR | {"orders": FLOOR["orders"][:1] * 2}, "orders: the id 'o1' is used 2 times"),
        (FLOOR | {"stations": []}, "stations: needs at least 1 entry"),
        (FLOOR | {"stations": [{"id": "s", "position": [1]}]}, "stations[0] (id 's'): position[1]: is missing"),
        (FLOOR | {"stations": [7]}, "stations[0]: must be a table"),
        (FLOOR | {"batch_capacity": 0}, "batch_capacity: must be greater than or equal to 1"),
        (FLOOR | {"distance_cost": float("nan")}, "distance_cost: must be a finite number"),
        ({"racks": [], "imbalance_costs": 1}, "imbalance_costs: unknown key; did you mean 'imbalance_cost'?"),
        ([], "a floor needs"),
        (b'{"racks": [}', "line 1, column 12: not valid JSON"),
    ],
)
def test_a_bad_floor_is_named_with_the_place_and_the_cause(allocate, floor, message):
    printed = allocate(floor, expect=2)
    assert "floor.json: " in printed
    assert message in printed


def test_bad_options_are_refused(allocate):
    assert "--seconds: must be a finite number" in allocate(FLOOR, "--seconds", "inf", expect=2)
    assert "leave out --method fcfs" in allocate(FLOOR, "--exact", "--method", "fcfs", expect=2)


def test_ctrl_c_uses_up_the_budget_and_a_second_one_interrupts():
    with SearchTimer() as watch:
        budget = watch.start(3600, interruptible=True)
        assert budget.spent(0) < 1
        signal.raise_signal(signal.SIGINT)
        assert budget.spent(0) >= 1
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
