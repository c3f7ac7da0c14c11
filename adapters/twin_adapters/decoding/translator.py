"""Sends each message to the reader of its format: native, mapped or VDA 5050."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from twin.config.site import Site
from twin.schema.events import EVENT_TYPES
from twin.util.instants import InstantReader
from twin.util.stream_clock import StreamClock
from twin.util.wording import shown
from twin_adapters.decoding import number_uses
from twin_adapters.decoding.clocks import corrector
from twin_adapters.decoding.mapper import Mapper, apply_all
from twin_adapters.decoding.memory import FeedMemory, MemoryEntry
from twin_adapters.decoding.outcomes import Accepted, Outcome, reject
from twin_adapters.decoding.payloads import UnreadableError, parse_payload, payload_text
from twin_adapters.decoding.topics import covers, without_repeats
from twin_adapters.decoding.usual_form import usual_event, usual_events
from twin_adapters.decoding.validation import EventValidator
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.vda5050.fleet import SUBJECTS, FleetReader


@dataclass(slots=True)
class _Route:
    """A topic filter, and how its messages are read."""

    levels: list[str]
    native: bool
    zone: str | None
    mappers: list[Mapper]
    text_mappers: list[Mapper]
    fleets: list[FleetReader]
    ignored: bool
    only_native: bool


class Translator:
    """Gives the events of all of a site's zones, and the topics on which those of some `zones` come."""

    def __init__(self, site: Site, zones: Collection[str] | None = None) -> None:
        self._site = site
        self.foreign = set(site.zones) - set(zones or site.zones)
        self._validator = EventValidator(site)
        self.clock = StreamClock()
        self._instants = InstantReader(site.timezone, self.clock)
        self._only_zone = next(iter(site.zones)) if len(site.zones) == 1 else None
        self.mappers = [Mapper(mapping, site, self._validator, self.clock) for mapping in site.mappings]
        self.memory = FeedMemory()
        self.fleets = [FleetReader(fleet, site, self._validator, self.clock, self.memory) for fleet in site.vda5050]
        self.corrector = corrector.ClockCorrector(site, self.memory)
        self._uses = number_uses.NumberUses(self.memory)
        self._dates_on_receipt = any("time" not in mapping.fields for mapping in site.mappings)
        self._last_received = 0.0
        self._route = lru_cache(maxsize=10_000)(self._find_route)

    def topic_filters(self) -> list[str]:
        root = f"warehouse/{self._site.name}"
        own = [f"{root}/{zone}/#" for zone in self._site.zones if zone not in self.foreign]
        mapped = [it.mapping.topic for it in self.mappers if it.mapping.topic and it.zone not in self.foreign]
        fleets = [f"{it.topic}/{subject}" for it in self.fleets if it.zone not in self.foreign for subject in SUBJECTS]
        return without_repeats([*(own if self.foreign else [f"{root}/#"]), *mapped, *fleets])

    def recall(self, entry: MemoryEntry) -> None:
        if entry.kind == corrector.KIND:
            self.corrector.recall(entry)
        elif entry.kind == number_uses.KIND:
            self._uses.recall(entry)
        else:
            for fleet in self.fleets:
                fleet.recall(entry)

    def read_message(self, message: MqttMessage, received: float | None) -> list[Outcome]:
        self.clock.received = received = self._distinct(received) if self._dates_on_receipt else received
        route = self._route(message.topic)
        payload = message.payload
        if route.ignored:
            return []
        try:
            if route.only_native:
                usual = usual_events(payload, route.zone, self._validator)
                outcomes = usual or self._read_native(parse_payload(payload), route.zone)
            else:
                outcomes = self._read_text(route, payload, received) if route.text_mappers else []
                if route.mappers or not route.text_mappers:
                    again = message.redelivered or message.retained
                    outcomes += self._read_json(route, parse_payload(payload), received, again)
        except UnreadableError as error:
            outcomes = [reject(route.zone if route.zone in self._site.zones else None, str(error), payload)]
        if received is not None:
            if route.mappers or route.text_mappers:
                self._tell_uses_apart(outcomes, message, received)
            self.corrector.correct(outcomes, message.topic, received, native=route.native, fresh=not message.retained)
        return outcomes

    def read_value(self, value: Any, mappers: list[Mapper], received: float | None) -> list[Outcome]:
        """A message from a file that does not tell its topic."""
        self.clock.received = received = self._distinct(received) if self._dates_on_receipt else received
        native = not mappers or is_native(value)
        if native:
            entries = value if type(value) is list else (value,)
            outcomes = [self._validator.validate(fields, self._only_zone, self._instants) for fields in entries]
        else:
            outcomes = apply_all(mappers, value, [], received)
        if received is not None:
            self._tell_uses_apart(outcomes, None, received)
            self.corrector.correct(outcomes, "messages with no topic", received, native=native, fresh=True)
        return outcomes

    def read_line(self, line: bytes) -> Accepted | None:
        """A line of a log that tells no time of receipt, if it is one native event in the usual form."""
        return usual_event(line, self._only_zone, self._validator)

    def why_silent(self, topic: str | None) -> str:
        route = self._route(topic or "")
        if route.ignored:
            return "the twin does not read this topic"
        if route.fleets and not route.mappers:
            return "it changes no visit, pick, stop or order"
        return "no mapping's `when` holds, or its `each` or `type` gives nothing"

    def _distinct(self, received: float | None) -> float | None:
        """Messages that are dated on receipt keep their order, even where they come in one read."""
        if received is not None:
            if 0 <= self._last_received - received < 1:
                received = round(self._last_received + 1e-6, 6)
            self._last_received = received
        return received

    def _tell_uses_apart(self, outcomes: list[Outcome], message: MqttMessage | None, received: float) -> None:
        if self._dates_on_receipt:
            self._uses.tell_apart(outcomes, message, received)

    def _read_text(self, route: _Route, payload: bytes, received: float | None) -> list[Outcome]:
        text = payload_text(payload)
        return apply_all(route.text_mappers, {"text": text}, route.levels, received) if text else []

    def _read_json(self, route: _Route, value: Any, received: float | None, again: bool) -> list[Outcome]:
        if route.native and is_native(value):
            return self._read_native(value, route.zone)
        if value == []:
            return []
        if not route.mappers and not route.fleets:
            topic = "/".join(route.levels)
            return [reject(None, f"no mapping has the topic {shown(topic)}, nor is it one of this site's", value)]
        outcomes = apply_all(route.mappers, value, route.levels, received) if route.mappers else []
        for fleet in route.fleets:
            outcomes += fleet.read(route.levels, value, received, again)
        return outcomes

    def _read_native(self, value: Any, zone: str | None) -> list[Outcome]:
        outcomes = []
        for fields in value if type(value) is list else (value,):
            outcome = self._validator.validate(fields, zone, self._instants)
            if outcome.zone != zone and zone is not None and type(outcome) is Accepted:
                known = zone if zone in self._site.zones else outcome.zone
                outcome = reject(known, f"zone: is {outcome.zone!r}, but the topic says {shown(zone)}", fields)
            outcomes.append(outcome)
        return outcomes

    def _find_route(self, topic: str) -> _Route:
        levels = topic.split("/")
        native = levels[:2] == ["warehouse", self._site.name]
        mappers = [it for it in self.mappers if it.mapping.topic and covers(it.mapping.topic, topic)]
        fleets = [it for it in self.fleets if covers(it.topic, "/".join(levels[:-1]))]
        reading = fleets if levels[-1] in SUBJECTS else []
        zones = [*(levels[2:3] if native else ()), *(it.zone for it in mappers), *(it.zone for it in reading), None]
        return _Route(
            levels,
            native,
            zones[0],
            [it for it in mappers if not it.mapping.text],
            [it for it in mappers if it.mapping.text],
            reading,
            ignored=levels[3:] == ["decision"] if native else bool(fleets and not reading and not mappers),
            only_native=native and not mappers and not reading,
        )


def is_native(value: Any) -> bool:
    first = value[0] if type(value) is list and value else value
    return type(first) is dict and "id" in first and "time" in first and str(first.get("type")) in EVENT_TYPES
