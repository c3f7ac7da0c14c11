"""The steady state of each kind, held against a long run of the emulator, which shares no code with it."""

import pytest

from tests.emulator.sites import emulation_of, skip_ahead
from tests.models.zones import gamma
from twin.zones.kinds import solve

UNEQUAL = {"pick_time": [gamma(2, 1), gamma(3, 0.2), gamma(2.5, 0.5)], "switch_time": [2, gamma(6, 0.5), 4]}
RULES = ["gated", "exhaustive", "globally-gated"]
FLEET = {"robots": 3, "order_rate": 0.35}
CARTS = {"robots": 2, "orders_per_trip": 3, "order_rate": 0.16}
CASES = {
    **{f"sorter, {rule}": ("sorter", UNEQUAL | {"discipline": rule}) for rule in RULES},
    **{f"baskets, {rule}": ("basket-sorter", UNEQUAL | {"discipline": rule}) for rule in RULES},
    **{f"milkrun, {rule}": ("milkrun", UNEQUAL | {"discipline": rule}) for rule in RULES},
    "limited": ("limited-sorter", UNEQUAL | {"order_rate": 0.06}),
    "three robots": ("basket-sorter", UNEQUAL | FLEET),
    "three robots, limited": ("limited-sorter", UNEQUAL | FLEET | {"order_rate": 0.22}),
    "three pickers": ("milkrun", UNEQUAL | FLEET),
    **{f"carts, {rule}": ("milkrun", UNEQUAL | CARTS | {"discipline": rule}) for rule in RULES},
    "priority, equal": ("priority-sorter", {"arrival_rate": 0.035}),
    "priority, unequal": ("priority-sorter", UNEQUAL | {"arrival_rate": [0.02, 0.04, 0.03]}),
    "workstation, one backlog": ("workstation", {}),
    "workstation, routed": ("workstation", {"routing": [0.4, 0.3, 0.3], "order_rate": 0.09}),
    "pool": ("pool", {"arrival_rate": [0.11, 0.05, 0.04], "pick_time": [gamma(10, 0.4), gamma(9, 0), gamma(9, 1)]}),
    "rack floor": ("rack-floor", {"bin_units": 1_000, "order_rate": 0.08}),
    "rack floor, by slot": ("rack-floor", {"refill": "slot", "bin_units": 1_000, "order_rate": 0.08, "skus": 400}),
}


def run(zone, changes, orders):
    emulation = emulation_of(zone, **changes)
    state = solve(emulation.site.zones["z"])
    skip_ahead(emulation, 200 / state.throughput)
    emulation.reset_truth()
    skip_ahead(emulation, orders / state.throughput)
    return state, emulation.truth("z")


@pytest.mark.parametrize(("zone", "changes"), CASES.values(), ids=CASES)
def test_waits_order_time_and_cycle(zone, changes):
    state, truth = run(zone, changes, 6_000 if zone == "rack-floor" else 10_000 if "robots" in changes else 20_000)
    tolerance = 0.1 if zone in ("rack-floor", "pool", "workstation") else 0.05
    waits = {name: station.wait_seconds for name, station in state.stations.items()}
    # A fleet's run is shorter, and by chance its stations' waits stray by some 6%.
    measured = {name: it.wait.mean for name, it in truth.stations.items()}
    assert waits == pytest.approx(measured, rel=0.1 if "robots" in changes else tolerance)
    assert state.order_seconds == pytest.approx(truth.order_time.mean, rel=tolerance)
    if state.cycle_seconds is not None:
        assert state.cycle_seconds == pytest.approx(truth.cycle.mean, rel=0.02)


def test_a_full_lines_flow_time_lies_between_its_bounds():
    state, truth = run("workstation", {"order_rate": None}, 8_000)
    assert state.flow_lower_seconds < truth.flow_time.mean < state.flow_upper_seconds
    assert state.flow_seconds == pytest.approx(truth.flow_time.mean, rel=0.02)


@pytest.mark.parametrize(
    ("zone", "changes"),
    [
        ("sorter", {"arrival_rate": 0.15, "discipline": "limited", "limit": 5}),
        ("sorter", {"arrival_rate": [0.1, 0.1, 0.5], "discipline": "limited", "limit": 5, "robots": 2}),
        ("milkrun", {"order_rate": 0.3, "robots": 2, "orders_per_trip": 3}),
        ("priority-sorter", {"arrival_rate": 0.15}),
        ("workstation", {"order_rate": 0.3}),
        ("pool", {"arrival_rate": 0.3}),
        ("rack-floor", {"order_rate": 0.3, "bin_units": 1_000}),
        ("rack-floor", {"order_rate": 0.3, "bin_units": 1_000, "refill": "slot"}),
    ],
)
def test_an_overloaded_zone_completes_what_the_model_says(zone, changes):
    state, truth = run(zone, changes, 3_000)
    assert state.stable is False
    assert truth.completed_orders == pytest.approx(3_000, rel=0.08)
