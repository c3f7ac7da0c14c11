"""The zones of the closed-loop benchmark, and one emulated run of a zone."""

from collections import deque

from twin.config.site import Site
from twin_adapters.emulator.emulation import Emulation
from twin_adapters.testing import Scenario

HOUR = 3600.0
_STATIONS = ["a", "b", "c", "d"]
_SKUS = [f"k{number}" for number in range(12)]
_PICK = {"mean": 6.0, "scv": 0.5}
_REVIEW_SECONDS = {
    "pool": 10,
    "rack-floor": 10,
    "workstation": 30,
    "priority-sorter": 60,
    "sorter": 150,
    "milkrun": 150,
}
"""No more often than each kind's adviser has use for."""
_STRUCTURE = {
    *("kind", "stations", "discipline", "slots", "priority_station", "line_capacity", "servers", "interchangeable"),
    *("positions", "batch_capacity", "overtaking"),
}


def _baskets(weights, contents):
    return [{"share": weight / sum(weights), "skus": skus} for weight, skus in zip(weights, contents, strict=True)]


BALANCED = {
    "pool": {
        "kind": "pool",
        "stations": _STATIONS,
        "servers": 2,
        "interchangeable": True,
        "arrival_rate": 0.056,
        "pick_time": {"mean": 20.0, "scv": 0.5},
    },
    "workstation": {
        "kind": "workstation",
        "stations": _STATIONS,
        "line_capacity": 4,
        "order_rate": 0.12,
        "order_sizes": [0.4, 0.4, 0.2],
        "routing": [0.25] * 4,
        "tote_rate": 0.12,
        "pick_time": _PICK,
        "switch_time": 8,
    },
    "sorter": {
        "kind": "sorter",
        "discipline": "gated",
        "stations": _STATIONS,
        "slots": dict(zip(_SKUS, _STATIONS * 3, strict=True)),
        "order_rate": 0.11,
        "baskets": _baskets([1] * 12, [[sku] for sku in _SKUS]),
        "pick_time": _PICK,
        "switch_time": 15,
    },
    "milkrun": {
        "kind": "milkrun",
        "discipline": "exhaustive",
        "stations": [f"m{number}" for number in range(12)],
        "slots": {sku: f"m{number}" for number, sku in enumerate(_SKUS)},
        "order_rate": 0.07,
        "baskets": _baskets([1] * 12, [[sku] for sku in _SKUS]),
        "pick_time": {"mean": 4.0, "scv": 0.5},
        "switch_time": 10,
    },
    "priority-sorter": {
        "kind": "priority-sorter",
        "stations": _STATIONS,
        "priority_station": "express",
        "arrival_rate": 0.016,
        "pick_time": {"mean": 7.0, "scv": 0.3},
        "switch_time": 6,
        "priority_arrival_rate": 0.03,
        "priority_pick_time": {"mean": 5.0, "scv": 0.3},
    },
    "rack-floor": {
        "kind": "rack-floor",
        "stations": _STATIONS[:3],
        "positions": [[5, 0], [15, 0], [25, 0]],
        "batch_capacity": 15,
        "order_rate": 0.08,
        "pick_time": _PICK,
        "robots": 8,
        "robot_speed": 1.2,
    },
}
"""Each has the same demand as its lopsided twin, or less, but spread evenly."""

LOPSIDED = {
    "pool": BALANCED["pool"] | {"arrival_rate": [0.09, 0.056, 0.056, 0.022]},
    "workstation": BALANCED["workstation"] | {"routing": [0.39, 0.25, 0.24, 0.12]},
    "sorter": BALANCED["sorter"] | {"slots": dict(zip(_SKUS, "aaaaaaaaabcd", strict=True))},
    "sorter with a slow station": BALANCED["sorter"]
    | {"discipline": "exhaustive", "pick_time": [{"mean": 13.0, "scv": 0.5}, _PICK, _PICK, _PICK], "order_rate": 0.1},
    "milkrun": BALANCED["milkrun"]
    | {"baskets": _baskets([24, 14, 12, *[1] * 9], [["k0"], ["k1", "k2"], *([sku] for sku in _SKUS[2:])])},
    "priority-sorter": BALANCED["priority-sorter"] | {"priority_arrival_rate": 0.13},
    "rack-floor": BALANCED["rack-floor"] | {"order_rate": None, "backlog": 200},
}


def play(zone, seed, warm_up_seconds, seconds, *, follow):
    """The twin is told only the zone's structure, and must measure the rest. The truth leaves out the warm-up."""
    told = {key: value for key, value in zone.items() if key in _STRUCTURE}
    scenario = Scenario(
        {"name": "dc1", "zones": {"z": zone}},
        seed,
        follow=follow,
        forecasts=False,
        review_seconds=_REVIEW_SECONDS[zone["kind"]],
        twin_site={"name": "dc1", "zones": {"z": told}},
    )
    scenario.run(warm_up_seconds).reset_truth()
    return scenario.run(seconds)


def ignored(zone, seed, warm_up_seconds, seconds):
    """The truth of the same floor with no decision followed, for which no twin is needed."""
    emulation = Emulation(Site.model_validate({"name": "dc1", "zones": {"z": zone}}), seed)
    deque(emulation.run(warm_up_seconds), maxlen=0)
    emulation.reset_truth()
    deque(emulation.run(seconds), maxlen=0)
    return emulation.truth("z")


def predicted_gain(scenario, seconds):
    """The share that the followed decisions promised to save over the last so many seconds, each from its time on."""
    left = 1.0
    for decision in scenario.followed:
        in_force = min((scenario.now - decision.time) / seconds, 1)
        left *= 1 - in_force * (1 - decision.predicted.after / decision.predicted.before)
    return 1 - left
