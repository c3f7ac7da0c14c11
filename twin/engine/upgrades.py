"""Brings a stored checkpoint from each released format to the next. They work on plain JSON, and never change."""

from collections.abc import Callable
from typing import Any

Stored = dict[str, Any]


def _to_format_2(stored: Stored, kind: str) -> Stored:
    """Format 1 names no kind, so it is taken to be today's. That fails unless the kinds keep the same estimates."""
    state = stored["knowledge"] | {"stream": stored["stream"]}
    floor, estimates, memory, forecaster = (state[key] for key in ("floor", "estimates", "memory", "forecaster"))
    forecaster = {key: value for key, value in forecaster.items() if not key.startswith("cached")}
    forecaster |= {"issued": {}, "groups": {}, "station_codes": {at: n for n, at in enumerate(estimates["stations"])}}
    for name, order in (floor["orders"] | floor["closed"]).items():
        for old, new in ("guess", "issued"), ("keys", "groups"):
            if value := order.pop(old):
                forecaster[new][name] = value
    forecaster["calibration"]["histories"] = forecaster["calibration"].pop("cells")
    forecaster["calibration"]["intervals"] = forecaster["calibration"].pop("misses")
    durations = [estimates["pick_times"], estimates["switch_times"]]
    if kind == "workstation":
        durations.append(memory["tote_gaps"])
        memory["orders"] = forecaster["orders"]
    elif kind == "rack-floor":
        memory["stations"] = memory.pop("docks")
    elif kind == "pool":
        state["memory"] = {
            "servers": [servers | {"planned": None} for servers in memory],
            "unseen": [{} for _ in memory],
        }
        if "servers" in floor["rules"]:
            floor["rules"]["servers"] = dict(zip(estimates["stations"], floor["rules"]["servers"], strict=True))
    for station in (station for each in durations for station in each["stations"]):
        station["samples"] = station.pop("level")
    return {"kind": kind, "state": state | {"forecaster": forecaster}}


def _to_format_3(stored: Stored, _kind: str) -> Stored:
    """Stand-ins last by another rule. They only save simulations, so the next new order makes them anew."""
    for holder in filter(None, (stored["state"], stored["state"].get("flow"))):
        holder.pop("new_orders", None)
    return stored


UPGRADES: list[Callable[[Stored, str], Stored]] = [_to_format_2, _to_format_3]
