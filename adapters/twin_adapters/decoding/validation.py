"""From a JSON object to an event that fits the site."""

import unicodedata
from collections.abc import Container
from typing import Any

from pydantic import ValidationError
from pydantic_core import to_json

from twin.config.site import Site
from twin.schema.event_models import EVENT_MODELS, event_of
from twin.schema.events import EVENT_TYPES, Event, OrderCreated, OrderUpdated, ZoneConfigured, event_json
from twin.util.instants import InstantReader, format_instant
from twin.util.wording import cause, key_path, shown, suggestion
from twin_adapters.decoding.field_repairs import Repairs, drop_unreadable, rounded_name, trim_names
from twin_adapters.decoding.outcomes import Accepted, Outcome, Rejected, reject

_VALIDATORS = {name: model.__pydantic_validator__.validate_python for name, model in EVENT_MODELS.items()}
_WITH_TERMS = {OrderCreated, OrderUpdated, ZoneConfigured}
_PLACEHOLDER_AGE = 5 * 365 * 86_400.0


class EventValidator:
    """Checks events against their schema and the site's zones and stations, and repairs single fields."""

    def __init__(self, site: Site) -> None:
        self._stations: dict[Any, dict[str, None]] = {
            name: dict.fromkeys(zone.all_stations) for name, zone in site.zones.items()
        }
        self._site_names = set(site.zones).union(
            *self._stations.values(), *(getattr(zone, "slots", ()) for zone in site.zones.values())
        )

    def validate(
        self, fields: Any, default_zone: str | None, instants: InstantReader, repairs: Repairs | None = None
    ) -> Outcome:
        """The event, with its zone filled in, or why there is none.

        `fields` is used up. `repairs` are those that were made to it before.
        """
        try:
            model = _VALIDATORS[fields["type"]](fields, context=instants)
        except (ValidationError, KeyError, TypeError):
            return self._repair(fields, default_zone, instants, repairs or {})
        event = event_of(model)
        zone: Any = event.zone or default_zone
        event.zone = zone
        if self.fits(event) and not (repairs or instants.clock.chose) and type(fields.get("order")) is not float:
            has_only_its_own = len(fields) == len(model.__pydantic_fields_set__)
            text = _log_line(event, fields, type(instants) is InstantReader) if has_only_its_own else event_json(event)
            # Compact JSON has a space beside a quote only where a value is padded.
            if text.isascii() and "+" not in text and (" " not in text or not (' "' in text or '" ' in text)):
                return Accepted(zone, event, text)
        fields["time"] = format_instant(event.time)
        return self._repair(fields, default_zone, instants, repairs or {})

    def fits(self, event: Event) -> bool:
        """Whether its zone and stations are the site's as they stand, and its `due` is no placeholder."""
        stations = self._stations.get(event.zone)
        station = getattr(event, "station", None)
        if stations is None or not (station is None or station in stations):
            return False
        return type(event) not in _WITH_TERMS or not (
            _has_placeholder_due(event) or unknown_inner_station(event, stations)
        )

    def _repair(self, original: Any, default_zone: str | None, instants: InstantReader, repairs: Repairs) -> Outcome:
        """The slow way, for an event that may need a repair or a reason."""
        if not isinstance(original, dict):
            return self._reject(original, default_zone, f"an event must be a JSON object (got {shown(original)})")
        fields = dict(original)
        if type(fields.get("lines")) is list:
            fields["lines"] = [dict(line) if type(line) is dict else line for line in fields["lines"]]
        trim_names(fields, self._site_names, repairs)
        event = _read(fields, instants, repairs)
        if instants.clock.chose and not isinstance(event, str):
            repairs["repeated_hour_times"] = f"read as {format_instant(event.time)}"
        instants.clock.chose = False
        if isinstance(event, str):
            return self._reject(original, default_zone, event)
        zone = event.zone = event.zone or default_zone
        if zone is None or zone not in self._stations:
            problem = "zone: is missing" if zone is None else f"unknown zone {shown(zone)}"
            return reject(None, f"{problem}; {suggestion(zone or '', self._stations)}", original)
        stations = self._stations[zone]
        if (station := _settle_stations(event, stations, repairs)) is not None:
            return reject(
                zone, f"unknown station {shown(station)} in {zone}; {suggestion(station, stations)}", original
            )
        accepted = Accepted(zone, event, event_json(event))
        for repair, particulars in repairs.items():
            accepted.amend(repair, particulars)
        return accepted

    def _reject(self, fields: Any, default_zone: str | None, reason: str) -> Rejected:
        named = fields.get("zone") if isinstance(fields, dict) else None
        zone = named if isinstance(named, str) and named in self._stations else default_zone
        return reject(zone if zone in self._stations else None, reason, fields)


def _read(fields: dict[str, Any], instants: InstantReader, repairs: Repairs) -> Event | str:
    """The event without the optional values that cannot be read, or the reason why there is none."""
    if "type" not in fields:
        return "type: is missing; a message in another format needs a mapping in the site file"
    kind = fields["type"]
    if type(kind) is not str or kind not in _VALIDATORS:
        return f"unknown type {shown(kind)}; {suggestion(kind, EVENT_TYPES, most=len(EVENT_TYPES))}"
    if reason := rounded_name(fields):
        return reason
    try:
        event = event_of(_VALIDATORS[kind](fields, context=instants))
    except ValidationError as error:
        if reason := drop_unreadable(fields, error, instants.clock.received, repairs):
            return reason
        try:
            event = event_of(_VALIDATORS[kind](fields, context=instants))
        except ValidationError as remaining:
            return explain(remaining)
    if isinstance(event, OrderCreated | OrderUpdated) and _has_placeholder_due(event):
        event.due = None
        repairs.setdefault("unreadable_fields", f"due: {shown(fields['due'])} is years before the order")
    return event


def _has_placeholder_due(event: Event) -> bool:
    due = getattr(event, "due", None)
    return due is not None and due < event.time - _PLACEHOLDER_AGE


def _settle_stations(event: Event, stations: dict[str, None], repairs: Repairs) -> str | None:
    """Spell stations' zeros and accents as the site file does. Gives the first station that stays unknown."""
    holder: Any
    for holder in (event, *(getattr(event, "lines", None) or ())):
        name = getattr(holder, "station", None)
        if name is None or name in stations:
            continue
        if not name.isascii():
            plain = unicodedata.normalize("NFKC", name)
            alike = [it for it in stations if unicodedata.normalize("NFKC", it) == plain]
        else:
            alike = [it for it in stations if it.lstrip("0") == name.lstrip("0")] if name.isdecimal() else []
        if len(alike) != 1:
            return str(name)
        holder.station = alike[0]
        if name.isascii():
            repairs.setdefault("leading_zeros", f"station {name!r} is {alike[0]!r}")
    return unknown_inner_station(event, stations)


def _log_line(event: Event, fields: dict[str, Any], time_is_native: bool) -> str:
    """Writing out what came in is several times quicker than writing out the event, and reads back the same."""
    if "due" in fields or "reason" in fields:
        return event_json(event)
    time = fields["time"]
    if not (time_is_native and type(time) is str and time[-1] == "Z"):
        fields["time"] = format_instant(event.time)
    fields["zone"] = event.zone
    try:
        return to_json(fields, inf_nan_mode="null").decode()
    except ValueError:
        return event_json(event)


def unknown_inner_station(event: Event, stations: Container[str | None]) -> str | None:
    """The first station in an order's lines, or in a zone's new rules, that the zone does not have."""
    if type(event) is ZoneConfigured:
        return next((station for station in event.servers or () if station not in stations), None)
    for line in getattr(event, "lines", None) or ():
        if line.station is not None and line.station not in stations:
            return str(line.station)
    return None


def explain(error: ValidationError) -> str:
    """The first fault, with its place."""
    first = error.errors(include_url=False)[0]
    return f"{key_path(first['loc'])}: {cause(first)}".removeprefix(": ")
