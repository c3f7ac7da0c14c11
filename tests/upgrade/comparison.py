"""The part of a release's answers that a later release must repeat.

It leaves out whatever looks ahead (forecasts, steady states, advice), since better models change those.
"""

import pytest

_ZONE = [
    *("kind", "discipline", "last_event", "applied", "open_orders", "completed_orders", "cancelled_orders"),
    *("unassigned_picks", "robots", "repairs", "late_events", "sequence_gaps"),
]
_ORDER = ["order", "status", "created", "due", "lines", "open_picks", "stations", "closed"]
_TOLERANCE = 0.05
"""The events behind the checkpoint are applied by today's estimators, which may weigh them differently."""


def only(names, fields):
    return {name: fields[name] for name in names}


def differences(expected, found, path=""):
    """A line for each value of `expected` that `found` lacks or has otherwise. Further keys in `found` are allowed."""
    if isinstance(expected, dict) and isinstance(found, dict):
        missing = [f"{path}/{key} is missing" for key in expected if key not in found]
        pairs = [(key, value, found[key]) for key, value in expected.items() if key in found]
    elif isinstance(expected, list) and isinstance(found, list):
        missing = [f"{path} has {len(found)} items, not {len(expected)}"] * (len(found) != len(expected))
        pairs = zip(range(len(expected)), expected, found, strict=False)
    else:
        return [] if expected == found else [f"{path} is {found!r}, not {expected!r}"]
    return missing + [line for key, old, new in pairs for line in differences(old, new, f"{path}/{key}")]


def counts_and_queues(state):
    zones = {}
    for name, zone in state["zones"].items():
        stations = {station: only(["queue_length", "picking"], it) for station, it in zone["stations"].items()}
        zones[name] = only(_ZONE, zone) | {"stations": stations}
    return {"site": state["site"], "events": state["events"], "zones": zones}


def learned(state):
    return {"zones": {name: _learned_of_zone(zone) for name, zone in state["zones"].items()}}


def order_facts(order):
    return only(_ORDER, order)


def _learned_of_zone(zone):
    return {
        "order_rate": _estimate(zone["order_rate"]),
        "observed_wait_seconds": _about(zone["observed_wait_seconds"]),
        "accuracy": {name: _about(zone["accuracy"][name]) for name in ("checked", "mae_seconds", "coverage")},
        "changes": [only(["time", "detected", "figure", "station"], change) for change in zone["changes"]],
        "stations": {name: _learned_of_station(station) for name, station in zone["stations"].items()},
    }


def _learned_of_station(station):
    estimates = {name: _estimate(station[name]) for name in ("arrival_rate_estimate", "pick_time", "switch_time")}
    return estimates | {"observed_wait_seconds": _about(station["observed_wait_seconds"])}


def _estimate(estimate):
    if estimate["source"] != "measured":
        return {}
    samples = pytest.approx(estimate["samples"], rel=_TOLERANCE, abs=2)
    return {"source": "measured", "mean": _about(estimate["mean"]), "samples": samples}


def _about(figure):
    return None if figure is None else pytest.approx(figure, rel=_TOLERANCE)
