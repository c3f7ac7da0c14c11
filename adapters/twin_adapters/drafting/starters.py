"""For each kind, a small zone that can be solved and emulated as it stands."""

from typing import Any

_PICK = {"mean": 3.0, "scv": 0.5}
_ROUTE = {"stations": ["s1", "s2", "s3"], "pick_time": _PICK, "switch_time": [6, 6, 12]}

STARTERS: dict[str, dict[str, Any]] = {
    "sorter": {"discipline": "gated", **_ROUTE, "arrival_rate": [0.04, 0.08, 0.06]},
    "priority-sorter": {
        "priority_station": "express",
        **_ROUTE,
        "switch_time": 3,
        "arrival_rate": 0.05,
        "priority_arrival_rate": 0.04,
        "priority_pick_time": _PICK,
    },
    "milkrun": {
        "discipline": "exhaustive",
        **_ROUTE,
        "order_rate": 0.1,
        "slots": {"bread": "s1", "milk": "s2", "butter": "s3"},
        "baskets": [{"share": 0.6, "skus": ["bread", "butter"]}, {"share": 0.4, "skus": ["milk"]}],
    },
    "workstation": {
        "stations": ["s1", "s2"],
        "line_capacity": 4,
        "pick_time": _PICK,
        "switch_time": 5,
        "order_rate": 0.1,
        "tote_rate": 0.12,
        "order_sizes": [0.5, 0.3, 0.2],
    },
    "pool": {
        "stations": ["s1", "s2"],
        "servers": [3, 2],
        "interchangeable": False,
        "pick_time": {"mean": 25.0, "scv": 0.5},
        "arrival_rate": [0.08, 0.05],
    },
    "rack-floor": {
        "stations": ["s1", "s2"],
        "positions": [[0, 0], [12, 0]],
        "batch_capacity": 10,
        "pick_time": _PICK,
        "order_rate": 0.06,
        "order_sizes": [0.5, 0.3, 0.2],
        "robots": 6,
        "robot_speed": 1.2,
    },
}
