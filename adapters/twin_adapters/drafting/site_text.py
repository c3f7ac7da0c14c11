"""A site file as commented TOML. The libraries that write TOML cannot be told what to say about each key."""

import json
import re
from collections.abc import Iterator
from textwrap import wrap
from typing import Any

from twin.schema.event_fields import printable

_WIDTH = 110
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_PLANNED = (
    "Planned figures are optional: `twin solve` evaluates them, `twin emulate` plays them, and `twin run` starts from "
    "them. Times are seconds and rates are per second. A station's figure is one value for all, or a list in the order "
    "of `stations`."
)
_SHIFTS = "When the zone works, by the clock of `timezone`. Without shifts the twin learns them from the events."
_COMMENTS = {
    "name": "Events come on the topics warehouse/<name>/<zone>/<family>.",
    "timezone": 'How to read times that have no offset, such as "Europe/Amsterdam".',
    "stations": "Where work queues. A robot that goes round visits them in this order.",
    "discipline": "gated, exhaustive or globally-gated; a sorter may also be limited, with a `limit`.",
    "limit": "The most picks that one visit makes.",
    "priority_station": "Emptied after each ordinary station, and not one of `stations`.",
    "line_capacity": "The most orders released to a station at once.",
    "servers": "How many can pick at each station at once.",
    "completes": "The feed does not say when an order is complete, so its last pick ends it.",
    "serve": "Which waiting order is next: first-come, priority or due.",
    "orders_per_trip": "The most orders that one picker takes at once.",
    "trip_time": "What passes before a trip's first pick.",
    "refill": "A station takes new orders when all of its own are done (batch), or whenever one is (slot).",
    "robots": "How many work in the zone.",
    "interchangeable": "Whether any station can take any order, so that waiting orders may be moved.",
    "positions": "Each station's x and y, in the unit of the racks' positions.",
    "batch_capacity": "The most orders that a station picks at once.",
    "pick_time": "A number is constant; scv is variance / mean^2.",
    "switch_time": "From each station to the next; at a workstation, the work that closes an order.",
    "arrival_rate": "Picks per second.",
    "order_rate": "Orders per second, for the whole zone.",
    "demand_profile": "Factors on those rates, for the hours from midnight and the days from Monday.",
    "tote_rate": "Totes per second, for each released order.",
    "order_sizes": "The shares of orders with 1, 2, 3, ... lines.",
    "routing": "Each station's share of the orders.",
    "robot_speed": "Units of position per second.",
    "rack_time": "How long a station with work stands idle for each rack.",
    "fill": "Which station with a free slot takes an order: emptiest, fullest or any.",
    "fetch": "The next rack is one for the oldest order, or the one completing most orders.",
    "fetch_time": "From sending a robot for a rack until that joins the station's queue.",
    "swap_time": "From one rack's last pick to the first of the next in the queue.",
    "slots": "Where each product is kept.",
    "baskets": "What is ordered together, with one pick for each entry.",
    "each": "One message holds several of these.",
    "when": "Other messages or rows are ignored.",
    "type": "The events that each message or row becomes. An empty list ignores it.",
    "fields": "Where each field comes from: a column, a JMESPath expression, or a level of the topic.",
    "date_order": "How to read a date such as 01/02/2026: dmy, mdy or ymd.",
    "pick_actions": "The action types that are picks. A node is a station if `stations` or `nodes` names it.",
}


def site_text(site: dict[str, Any], preface: list[str]) -> str:
    """A zone's planned figures must come last, from `pick_time` on."""
    lines = [line for paragraph in preface for line in _comment(paragraph)]
    lines += ["", *_pairs({key: site[key] for key in ("name", "timezone")})]
    for name, zone in site["zones"].items():
        shifts = zone.get("shifts") or ()
        lines += ["", f"[zones.{_key(name)}]", *_pairs({key: it for key, it in zone.items() if it is not shifts})]
        for number, shift in enumerate(shifts):
            lines += ["", *_comment(_SHIFTS if number == 0 else ""), f"[[zones.{_key(name)}.shifts]]"]
            lines += (line for key, it in shift.items() if it is not None for line in _assignment(key, it))
    for mapping in site.get("mappings", ()):
        lines += ["", "[[mappings]]", *_pairs(mapping)]
    for fleet in site.get("vda5050", ()):
        lines += ["", "[[vda5050]]", *_pairs(fleet)]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    indent = "#   " if text.startswith("- ") else "# "
    return wrap(printable(text), _WIDTH, initial_indent="# ", subsequent_indent=indent, break_on_hyphens=False)


def _pairs(table: dict[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if key == "pick_time":
            yield from ["", *_comment(_PLANNED), ""]
        yield from _comment(_COMMENTS.get(key, ""))
        yield from _assignment(_key(key), value, spread=key in ("type", "fields", "slots", "demand_profile"))


def _assignment(key: str, value: Any, spread: bool = False) -> Iterator[str]:
    if isinstance(value, dict) and value and spread:
        for inner, entry in value.items():
            yield from _assignment(f"{key}.{_key(inner)}", entry, spread=key == "type")
    elif len(line := f"{key} = {_value(value)}") <= _WIDTH or not isinstance(value, list | tuple):
        yield line
    else:
        yield f"{key} = ["
        row = "   "
        for entry in map(_value, value):
            if row.strip() and len(row) + len(entry) + 2 > _WIDTH:
                yield row
                row = "   "
            row += f" {entry},"
        yield from (row, "]")


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(it)}" for key, it in value.items() if it is not None) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return repr(float(f"{value:.4g}"))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
