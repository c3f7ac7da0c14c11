"""Guesses the mappings for one kind of foreign message or row."""

import re
from collections import defaultdict
from datetime import UTC
from typing import Any

from twin.config.feeds import MAPPED_FIELDS
from twin.schema.events import EVENT_TYPES
from twin_adapters.decoding.sources import as_text
from twin_adapters.drafting.records import Place, Record, flattened, is_list_of_objects
from twin_adapters.drafting.vocabulary import TIME_WORDS, event_type, find_field
from twin_adapters.files.dates import AmbiguousDateError, DateReader

ONLY_STATION = "main"

_MOST_TYPES = 40
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?", re.IGNORECASE)


class MappingGuess:
    """From the names and values in some `records`. `see` must then be shown all of them, for the rarer values."""

    def __init__(self, records: list[Record]) -> None:
        self.stations: dict[str, None] = {}
        self._records = records
        self._values = values = defaultdict[Place, list[str]](list)
        for record in records:
            for place, value in record.items():
                if not isinstance(value, list | dict):
                    values[place].append(as_text(value))
        self._found = {
            name: it for name in ("order", "station", "robot", "sku", "qty", "due") if (it := find_field(name, values))
        }
        self._times = [
            place for place in values if place != self._found.get("due") and _holds_times(place, values[place])
        ]
        others = [place for place in values if place not in (*self._times, *self._found.values())]
        self._type = max(others, key=self._types_named, default=None)
        if self._type and not self._types_named(self._type):
            self._type = None
        self._words: dict[str, None] = {}
        levels = (it for it in others if it.origin == "topic" and it != self._type and len(set(values[it])) > 1)
        if "station" not in self._found and (level := next(levels, None)):
            self._found["station"] = level

    @property
    def names_orders(self) -> bool:
        return "order" in self._found

    def see(self, record: Record) -> None:
        if (place := self._found.get("station")) in record:
            self.stations[as_text(record[place])] = None
        if self._type in record and len(self._words) < _MOST_TYPES:
            self._words[as_text(record[self._type])] = None

    def mappings(self) -> list[dict[str, Any]]:
        """Several where a row has a column of times for each step; none if nothing fits."""
        if self._type is not None:
            table = self._table({word: event_type(word) for word in self._words})
            source = {self._type.origin: self._type.name} if isinstance(it := self._type.source(), str) else it
            types = [name for names in table.values() for name in names]
            spelt = {word: names[0] if len(names) == 1 else names for word, names in table.items()}
            fields = self._fields(types, self._times[0] if self._times else None)
            return [{"type": source | {"table": spelt}, "fields": fields}] if types else []
        steps: dict[Any, str | None] = {place: event_type(place.name) for place in self._times}
        if "order.created" not in steps.values() and (not steps or None in steps.values()):
            steps[next((place for place, name in steps.items() if name is None), None)] = "order.created"
        return [
            ({"when": place.expression()} if len(steps) > 1 else {})
            | {"type": types[0] if len(types) == 1 else types, "fields": self._fields(types, place)}
            for place, types in self._table(steps).items()
            if types
        ]

    def _types_named(self, place: Place) -> int:
        words = set(self._values[place])
        return len({event_type(word) for word in words} - {None}) if len(words) <= _MOST_TYPES else 0

    def _table(self, guesses: dict[Any, str | None]) -> dict[Any, list[str]]:
        """A job that starts and completes is one pick. A type whose fields are lacking is left out."""
        one_step = "robot.pick_started" in guesses.values() and "robot.pick_finished" not in guesses.values()
        table = {word: [name] if name else [] for word, name in guesses.items()}
        for names in table.values():
            if one_step and names == ["order.completed"]:
                names.insert(0, "robot.pick_finished")
            names[:] = [name for name in names if self.names_orders or "order" not in EVENT_TYPES[name].model_fields]
        return table

    def _fields(self, types: list[str], time: Place | None) -> dict[str, Any]:
        fields: dict[str, Any] = {"time": self._time_source(time)} if time else {}
        fields |= {name: place.source() for name, place in self._found.items()}
        if step := self._step_of_order():
            fields["order"] = {"join": [fields["order"], step.source()]}
        if lines := self._lines():
            fields["lines"] = lines
        if "station" not in fields and any(name.startswith(("robot.", "tote.", "order.assigned")) for name in types):
            fields["station"] = {"value": ONLY_STATION}
            self.stations[ONLY_STATION] = None
        fields.setdefault("robot", fields.get("station"))
        return {name: source for name, source in fields.items() if any(name in MAPPED_FIELDS[it] for it in types)}

    def _time_source(self, place: Place) -> Any:
        clocks = (it for it, texts in self._values.items() if _CLOCK.fullmatch(texts[0]))
        clock = None if ":" in self._values[place][0] else next(clocks, None)
        return {"join": [place.source(), clock.source()]} if clock else place.source()

    def _step_of_order(self) -> Place | None:
        """Where an order is created again for each of its steps, what tells the steps apart."""
        if self._type is None or not self.names_orders or not self._times:
            return None
        order, time = self._found["order"], self._times[0]
        created = [it for it in self._records if event_type(as_text(it.get(self._type))) == "order.created"]

        def distinct(records: list[Record], *places: Place) -> int:
            return len({tuple(as_text(record.get(place)) for place in places) for record in records})

        steps = distinct(created, order, time)
        if steps <= 1.1 * distinct(created, order):
            return None
        fitting = (
            place
            for place in self._values
            if distinct(created, order, place) >= 0.99 * steps and distinct(self._records, order, place) < 1.5 * steps
        )
        return next(fitting, None)

    def _lines(self) -> dict[str, Any] | None:
        for record in self._records:
            for place, value in record.items():
                if is_list_of_objects(value) and find_field("sku", inner := flattened(value[0], "path")):
                    found = {name: it.source() for name in ("sku", "qty") if (it := find_field(name, inner))}
                    return {place.origin: place.name, "fields": found}
        return None


def _holds_times(place: Place, texts: list[str]) -> bool:
    """Plain numbers count only under a name that speaks of time, since ids look just the same."""
    text = texts[0]
    if not TIME_WORDS.search(place.name) and not re.search(r"\d[-/:]\d+[-/:]\d|\d\.\d+\.\d", text):
        return False
    try:
        DateReader(UTC).read(text)
    except ValueError as error:
        return isinstance(error, AmbiguousDateError)
    return True
