"""From a JSON object to an event that fits the site."""

from collections.abc import Container
from typing import Any

from pydantic import ValidationError
from pydantic_core import to_json

from twin.config.site import Site
from twin.schema.events import EVENT_TYPES, Event, OrderCreated, OrderUpdated, ZoneConfigured, event_json
from twin.util.instants import InstantReader, format_instant
from twin.util.wording import cause, key_path, shown, suggestion
from twin_adapters.decoding.outcomes import Accepted, Rejected, reject

_VALIDATORS = {name: model.__pydantic_validator__.validate_python for name, model in EVENT_TYPES.items()}


class EventValidator:
    def __init__(self, site: Site) -> None:
        self._stations = {name: dict.fromkeys(zone.all_stations) for name, zone in site.zones.items()}

    def validate(self, fields: Any, default_zone: str | None, instants: InstantReader) -> Accepted | Rejected:
        """The event, with its zone filled in, or why there is none. `fields` is used up."""
        try:
            event: Event = _VALIDATORS[fields["type"]](fields, context=instants)
        except ValidationError as error:
            return self._reject(fields, default_zone, explain(error))
        except (KeyError, TypeError):
            return self._reject(fields, default_zone, _explain_type(fields))
        # Through `__dict__`, since pydantic's `__setattr__` and a failing `getattr` each cost a microsecond.
        values = event.__dict__
        zone = values["zone"] = values["zone"] or default_zone
        if zone not in self._stations:
            problem = "zone: is missing" if zone is None else f"unknown zone {shown(zone)}"
            return reject(None, f"{problem}; {suggestion(zone or '', self._stations)}", fields)
        stations, station = self._stations[zone], values.get("station")
        if station is None or station in stations:
            station = unknown_inner_station(event, stations) if "lines" in values or "servers" in values else None
            if station is None:
                return Accepted(zone, event, _log_line(event, fields, type(instants) is InstantReader))
        return reject(zone, f"unknown station {shown(station)} in {zone}; {suggestion(station, stations)}", fields)

    def _reject(self, fields: Any, default_zone: str | None, reason: str) -> Rejected:
        named = fields.get("zone") if isinstance(fields, dict) else None
        zone = named if isinstance(named, str) and named in self._stations else default_zone
        return reject(zone if zone in self._stations else None, reason, fields)


def _log_line(event: Event, fields: dict[str, Any], time_is_native: bool) -> str:
    """Writing out what came in is several times quicker than writing out the model, and reads back the same."""
    if len(fields) != len(event.__pydantic_fields_set__) or "due" in fields or "reason" in fields:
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
    if type(event) is OrderCreated or type(event) is OrderUpdated:
        for line in event.lines or ():
            if line.station is not None and line.station not in stations:
                return line.station
    elif type(event) is ZoneConfigured:
        return next((station for station in event.servers or () if station not in stations), None)
    return None


def explain(error: ValidationError) -> str:
    first = error.errors(include_url=False)[0]
    return f"{key_path(first['loc'])}: {cause(first)}".removeprefix(": ")


def _explain_type(fields: Any) -> str:
    if not isinstance(fields, dict):
        return f"an event must be a JSON object (got {shown(fields)})"
    if "type" not in fields:
        return "type: is missing; a message in another format needs a mapping in the site file"
    return f"unknown type {shown(fields['type'])}; {suggestion(fields['type'], EVENT_TYPES, most=len(EVENT_TYPES))}"
