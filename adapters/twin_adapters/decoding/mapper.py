"""Applies the site file's mappings to a message or a row."""

import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jmespath.exceptions import JMESPathError

from twin.config.feeds import MAPPED_FIELDS, Mapping
from twin.config.site import Site
from twin.util import limits
from twin.util.instants import InstantReader, UnsetClockError, format_instant
from twin.util.stream_clock import StreamClock
from twin.util.wording import shown, suggestion
from twin_adapters.decoding.clocks.epochs import is_unset
from twin_adapters.decoding.expressions import compile_expression
from twin_adapters.decoding.field_repairs import OPTIONAL_FIELDS, Repairs, rounded_name
from twin_adapters.decoding.outcomes import Outcome, Rejected, reject, stable_id
from twin_adapters.decoding.sources import Getter, NoMatchError, as_text, compile_condition, compile_source, direct_keys
from twin_adapters.decoding.validation import EventValidator
from twin_adapters.files.dates import DateReader
from twin_adapters.files.numbers import parse_number
from twin_adapters.files.text import PADDING

_NUMBERS = frozenset({"qty", "seq", "priority", "time_shift"})
_STRUCTURES = frozenset({"lines", "stock", "position", "servers"})


class _Plan(NamedTuple):
    """How the fields of one type of event are found."""

    keys: list[tuple[str, tuple[str, ...]]]
    """The fields that are plain keys, one within another."""
    getters: list[tuple[str, Getter]]
    to_read: list[str]
    """The fields that may be text in need of reading."""


class Mapper:
    """One mapping, compiled. A table sets `dates` and `number` to read its own spellings."""

    def __init__(
        self, mapping: Mapping, site: Site, validator: EventValidator, clock: StreamClock | None = None
    ) -> None:
        self.mapping = mapping
        self.dates = DateReader(mapping.timezone or site.timezone, mapping.date_order, mapping.time_format, clock)
        self.number: Callable[[str], float] = lambda text: parse_number(text, ".")
        self._validator = validator
        self._each = compile_expression(mapping.each) if mapping.each else None
        self._holds = compile_condition(mapping)
        self._type = compile_source(mapping.type)
        self._zone = compile_source(mapping.zone) if mapping.zone and mapping.zone.value is None else None
        only_zone = next(iter(site.zones)) if len(site.zones) == 1 else None
        self.zone = as_text(mapping.zone.value) if mapping.zone and self._zone is None else only_zone
        self._plans = {name: self._plan(fields) for name, fields in MAPPED_FIELDS.items()}
        self._scales = [(name, it.scale) for name, it in mapping.fields.items() if it.scale is not None]
        self._timed = "time" in mapping.fields

    def _plan(self, usable: list[str]) -> _Plan:
        sources = {name: source for name, source in self.mapping.fields.items() if name in usable}
        keys = {name: key for name, source in sources.items() if (key := direct_keys(source)) is not None}
        getters = [
            (name, compile_source(source, " " if name in ("time", "due") else "-"))
            for name, source in sources.items()
            if name not in keys
        ]
        return _Plan(list(keys.items()), getters, [name for name in sources if name in _NUMBERS | _STRUCTURES])

    def apply(self, message: Any, levels: list[str], received: float | None, seen: set[str]) -> list[Outcome]:
        """The events of a message. `seen` holds the ids that it has given so far."""
        outcomes: list[Outcome] = []
        item = message
        try:
            for item in (message,) if self._each is None else self._items(self._each(message)):
                if self._holds is None or self._holds(item):
                    types = self._type(item, message, levels)
                    for name in types if type(types) is list else (types,):
                        outcomes.append(self._event(name, item, message, levels, received, seen))
        except (ValueError, TypeError, OverflowError) as error:
            outcomes.append(reject(self.zone, f"the mapping cannot be evaluated: {error}", item))
        return outcomes

    @staticmethod
    def _items(found: Any) -> Sequence[Any]:
        if type(found) is not list:
            return () if found is None else (found,)
        if len(found) > limits.EVENTS_PER_MESSAGE:
            raise ValueError(f"`each` gives {len(found):,} entries; the limit is {limits.EVENTS_PER_MESSAGE:,}")
        return found

    def _event(
        self, name: Any, item: Any, message: Any, levels: list[str], received: float | None, seen: set[str]
    ) -> Outcome:
        if type(name) is str and name not in self._plans:
            name = name.strip(PADDING)
        if type(name) is not str or name not in self._plans:
            problem = "type: is missing" if name is None else f"unknown type {shown(name)}"
            return reject(self.zone, f"{problem}; {suggestion(name, self.mapping.type.table or self._plans)}", item)
        repairs: Repairs = {}
        id_is_content = False
        try:
            fields = self._fields(name, item, message, levels, repairs)
            is_shifted = "time_shift" in fields
            dates = self._settle_time(fields, received, repairs)
        except ValueError as error:
            return reject(self.zone, str(error), item)
        if type(fields["id"]) is float and (reason := rounded_name(fields)):
            return reject(self.zone, reason, item)
        if fields["id"] is not None and type(fields["id"]) in (str, int, float):
            identity = f"{as_text(fields['id'])}:{name.partition('.')[2]}"
        elif self._timed or "order" not in fields:
            # Ids that begin with their time are neighbours in the journal's index, which keeps a large one quick.
            start = str(fields["time"])[:16]
            identity = f"{start if start.isprintable() else ''}/{stable_id(fields, item, levels)}"
        else:
            # Dated on receipt, a redelivery would look new, so the time is left out.
            id_is_content = True
            identity = stable_id(fields | {"time": None}, item, levels)
        fields["id"] = identity = identity if identity not in seen else f"{identity}:{len(seen)}"
        seen.add(identity)
        outcome = self._validator.validate(fields, self.zone, dates, repairs)
        if isinstance(outcome, Rejected):
            return reject(outcome.zone, outcome.reason, item)
        outcome.on_receipt = not self._timed
        outcome.id_is_content = id_is_content
        outcome.is_shifted = is_shifted
        return outcome

    def _fields(self, name: str, item: Any, message: Any, levels: list[str], repairs: Repairs) -> dict[str, Any]:
        paths, getters, to_read = self._plans[name]
        fields: dict[str, Any] = {"id": None, "time": None, "type": name}
        for field, keys in paths:
            value = item
            for key in keys:
                value = value.get(key) if type(value) is dict else None
            if value is not None and value != "":
                fields[field] = value
        for field, get in getters:
            try:
                if (value := get(item, message, levels)) is not None and value != "":
                    fields[field] = value
            except (NoMatchError, JMESPathError) as error:
                _drop_if_optional(fields, field, error, repairs)
        if self._zone is not None:
            fields["zone"] = self._zone(item, message, levels)
        for field in to_read:
            if type(value := fields.get(field)) is str:
                try:
                    fields[field] = self._read(field, value.strip(PADDING))
                except ValueError as error:
                    _drop_if_optional(fields, field, error, repairs)
        for field, scale in self._scales:
            if type(fields.get(field)) in (int, float):
                fields[field] *= scale
        if name in ("order.created", "order.updated") and ("sku" in fields or "qty" in fields):
            line = {key: fields.pop(key) for key in ("sku", "qty") if key in fields}
            if "sku" in line:
                fields.setdefault("lines", [line])
        return fields

    def _read(self, field: str, text: str) -> Any:
        try:
            if field in _STRUCTURES:
                return json.loads(text)
            return int(text) if text.isdecimal() else self.number(text)
        except (ValueError, RecursionError) as error:
            problem = f"{shown(text)} is not JSON" if field in _STRUCTURES else error
            raise ValueError(problem) from None

    def _settle_time(self, fields: dict[str, Any], received: float | None, repairs: Repairs) -> InstantReader:
        """The reader for the times in `fields`, which are first worked out here if they are not simply given."""
        if fields["time"] is None and (self._timed or received is None):
            raise ValueError("time: is missing")
        if self._timed and "time_shift" not in fields:
            return self.dates
        shift = fields.pop("time_shift", 0)
        if type(shift) not in (int, float) or not abs(shift) < 1e9:
            raise ValueError(f"time_shift: must be a number of seconds (got {shown(shift)})")
        time = self._own_time(fields["time"], received, repairs) if self._timed else received or 0.0
        fields["time"] = format_instant(time + shift)
        if "due" in fields:
            try:
                fields["due"] = format_instant(self.dates.read_deadline(fields["due"]))
            except ValueError as error:
                _drop_if_optional(fields, "due", error, repairs)
        return InstantReader(clock=self.dates.clock)

    def _own_time(self, value: object, received: float | None, repairs: Repairs) -> float:
        """A time that is about to be shifted, and would then no longer show an unset clock."""
        try:
            time = self.dates.read(value)
        except UnsetClockError:
            if received is None:
                raise
            time = 0.0
        if received is None or self.mapping.time_format == "seconds" or not is_unset(time, received):
            return time
        repairs["unset_clocks"] = f"time {shown(value)}"
        return received


def _drop_if_optional(fields: dict[str, Any], field: str, error: ValueError, repairs: Repairs) -> None:
    """Leave out a field that cannot be read, or raise ValueError if the event needs it."""
    if field not in ("sku", "qty") and field not in OPTIONAL_FIELDS.get(fields["type"], ()):
        raise ValueError(f"{field}: {error}") from None
    fields.pop(field, None)
    repairs.setdefault("unreadable_fields", f"{field}: {error}")


def apply_all(mappers: Sequence[Mapper], value: Any, levels: list[str], received: float | None) -> list[Outcome]:
    """The events of a JSON message or a row. An array is so many messages. The mappers share a clock."""
    outcomes: list[Outcome] = []
    clock = mappers[0].dates.clock
    for message in value if type(value) is list else (value,):
        if type(message) is not dict:
            outcomes.append(reject(mappers[0].zone, f"a message must be a JSON object (got {shown(message)})", message))
            continue
        seen: set[str] = set()
        if len(mappers) == 1:
            outcomes += mappers[0].apply(message, levels, received, seen)
            continue
        clock.begin_row()
        for mapper in mappers:
            if mapper.mapping.each:
                clock.end_row()
            outcomes += mapper.apply(message, levels, received, seen)
        clock.end_row()
    return outcomes
