"""Small sites for the emulator's tests."""

from datetime import datetime

from twin.config.site import Site
from twin.schema.decisions import Decision, Predicted
from twin_adapters.emulator.emulation import DEFAULT_START, Emulation

PICK = {"mean": 3.0, "scv": 0.5}
BASKETS = [{"share": 0.5, "skus": ["x"]}, {"share": 0.3, "skus": ["x", "z"]}, {"share": 0.2, "skus": ["y", "z", "z"]}]
ROUTE = {"stations": ["a", "b", "c"], "pick_time": PICK, "switch_time": 4}
SLOTTED = ROUTE | {"slots": {"x": "a", "y": "b", "z": "c"}, "order_rate": 0.1, "baskets": BASKETS}
ZONES = {
    "sorter": ROUTE | {"kind": "sorter", "arrival_rate": [0.03, 0.05, 0.1]},
    "basket-sorter": SLOTTED | {"kind": "sorter"},
    "limited-sorter": SLOTTED | {"kind": "sorter", "discipline": "limited", "limit": 4},
    "milkrun": SLOTTED | {"kind": "milkrun"},
    "priority-sorter": ROUTE
    | {
        "kind": "priority-sorter",
        "priority_station": "vip",
        "arrival_rate": 0.04,
        "priority_arrival_rate": 0.05,
        "priority_pick_time": 2,
    },
    "workstation": ROUTE
    | {"kind": "workstation", "line_capacity": 2, "order_rate": 0.12, "tote_rate": 0.2, "order_sizes": [0.5, 0.3, 0.2]},
    "pool": {
        "kind": "pool",
        "stations": ["a", "b", "c"],
        "servers": [2, 1, 1],
        "interchangeable": True,
        "pick_time": {"mean": 10, "scv": 1},
        "arrival_rate": [0.1, 0.05, 0.08],
    },
}
# A rack floor may split a line into several picks, so the tests that count picks by line leave it out.
ALL_ZONES = ZONES | {
    "rack-floor": {
        "kind": "rack-floor",
        "stations": ["a", "b", "c"],
        "positions": [[0, 0], [8, 0], [16, 0]],
        "batch_capacity": 5,
        "order_rate": 0.12,
        "pick_time": PICK,
        "robots": 5,
        "robot_speed": 1.5,
        "racks": 30,
        "skus": 40,
        "racks_per_sku": 3,
    }
}
ALL_ZONES["rack-floor-by-slot"] = ALL_ZONES["rack-floor"] | {"refill": "slot"}


def site_of(zone, **changes):
    section = {key: value for key, value in (ALL_ZONES[zone] | changes).items() if value is not None}
    return Site.model_validate({"name": "dc1", "zones": {"z": section}})


def emulation_of(zone, seed=1, **changes):
    return Emulation(site_of(zone, **changes), seed)


def of_type(events, *types):
    return [event for event in events if event.type in types]


def decision(emulation, action, **changes):
    fields = {"id": "d1", "time": emulation.now, "zone": "z", "expires": emulation.now + 600, "reason": "A test."}
    predicted = Predicted(before=2, after=1, measure="wait_seconds")
    return Decision(**fields | changes, kind=action.kind, action=action, predicted=predicted)


def skip_ahead(emulation, seconds):
    for _ in emulation.run(seconds):
        pass


def building(zones, seed=1, start=DEFAULT_START, history=None, **site):
    """An emulation of several zones. A section without a `kind` is a pool of one station."""
    pool = {"kind": "pool", "stations": ["main"]}
    zones = {name: section if "kind" in section else pool | section for name, section in zones.items()}
    return Emulation(Site.model_validate({"name": "dc1", "zones": zones, **site}), seed, start, history=history)


def instant(text):
    return datetime.fromisoformat(text).timestamp()


def follow(emulation, action, **changes):
    return emulation.follow(decision(emulation, action, **changes))
