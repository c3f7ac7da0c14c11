"""Repairs of an event's single fields: padding, and optional values that cannot be read."""

import re
from collections.abc import Collection
from typing import Any

from pydantic import ValidationError

from twin.schema.amendments import FeedRepair
from twin.schema.event_models import EVENT_MODELS
from twin.util.instants import UnsetClockError, format_instant
from twin.util.wording import cause, key_path, shown
from twin_adapters.files.text import PADDING

Repairs = dict[FeedRepair, str]

OPTIONAL_FIELDS = {
    name: {field for field, declared in model.model_fields.items() if not declared.is_required()} - {"type"}
    for name, model in EVENT_MODELS.items()
    if name != "zone.configured"  # Its fields are all that it says.
}
UNKNOWN_SKU = "unknown"

_NAMES = ("type", "zone", "source", "order", "station", "robot", "sku", "tote", "rack")
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d\d", re.IGNORECASE)
_EXACT_FLOATS = 2**53


def trim_names(fields: dict[str, Any], exact: Collection[str], repairs: Repairs) -> None:
    """Take the padding off each name, unless the site file spells it just so: those are `exact`."""
    lines = fields.get("lines")
    for table in (fields, *(lines if type(lines) is list else ())):
        for key in _NAMES if type(table) is dict else ():
            name = table.get(key)
            if type(name) is str and name not in exact and (trimmed := name.strip(PADDING)) != name:
                table[key] = trimmed
                repairs.setdefault("trimmed_names", f"{key} {shown(name)}")
    if type(identity := fields.get("id")) is str and identity.endswith("\0"):
        fields["id"] = identity.strip(PADDING)


def rounded_name(fields: dict[str, Any]) -> str | None:
    """Why the event cannot be used, if a name that tells it from others has lost digits."""
    for key in ("order", "id", "robot", "rack"):
        name = fields.get(key)
        # A mapped id has the event's type after a colon.
        if (type(name) is str and _ROUNDED.fullmatch(name.partition(":")[0])) or (
            type(name) is float and _EXACT_FLOATS < abs(name) < float("inf")
        ):
            return (
                f"{key}: {shown(name)} is a long number that was rounded, as spreadsheets do, "
                "so that different ones look alike; export the column as text"
            )
    return None


def drop_unreadable(
    fields: dict[str, Any], error: ValidationError, received: float | None, repairs: Repairs
) -> str | None:
    """Remove the optional values that `error` names. Gives the reason to reject the event, if one is left."""
    optional = OPTIONAL_FIELDS.get(fields["type"], ())
    faults = error.errors(include_url=False)
    reasons = [f"{key_path(fault['loc'])}: {cause(fault)}".removeprefix(": ") for fault in faults]
    unset = False
    for fault, reason in zip(faults, reasons, strict=True):
        key = fault["loc"][0] if fault["loc"] else None
        if key == "time" and received and isinstance(fault.get("ctx", {}).get("error"), UnsetClockError):
            unset = True
        elif key not in optional or (key == "lines" and fault["type"] == "too_long"):
            return reason
        else:
            repairs.setdefault("unreadable_fields", reason)
    if unset and received:
        repairs["unset_clocks"] = f"time {shown(fields['time'])}"
        fields["time"] = format_instant(received)
    for fault in faults:
        if fault["loc"][0] != "time":
            _drop(fields, fault["loc"])
    return None


def _drop(fields: dict[str, Any], place: tuple[int | str, ...]) -> None:
    if place[0] != "lines" or len(place) == 1:
        fields.pop(str(place[0]), None)
    # A line is a pick, whatever is known of it.
    elif len(place) == 2:
        fields["lines"][place[1]] = {"sku": UNKNOWN_SKU}
    elif place[2] == "sku":
        fields["lines"][place[1]]["sku"] = UNKNOWN_SKU
    else:
        fields["lines"][place[1]].pop(place[2], None)
