"""A first pass over a recording: its zones and stations, and what it takes to read its foreign messages."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from twin.schema.events import EVENT_TYPES
from twin_adapters.decoding.sources import as_text
from twin_adapters.decoding.translator import is_native
from twin_adapters.drafting.mapping_guess import MappingGuess
from twin_adapters.drafting.records import Record, is_list_of_objects, messages_of, records_of
from twin_adapters.files.text import TextFile
from twin_adapters.replay.formats import Format, detect_format
from twin_adapters.vda5050.fleet import SUBJECTS

_GUESSED_FROM = 3_000
_MOST_FEEDS = 20
_ONLY_ZONE, _FLEET_ZONE = "floor", "fleet"


class _Foreign:
    """Messages whose topics have one first level and one depth."""

    def __init__(self, levels: list[str], origin: str) -> None:
        self.filter = levels
        self._origin = origin
        self._early: list[tuple[list[str], dict[str, Any]]] = []
        self._each: str | None = None
        self._guess: MappingGuess | None = None

    def add(self, levels: list[str], message: dict[str, Any]) -> None:
        self.filter = [ours if ours == theirs else "+" for ours, theirs in zip(self.filter, levels, strict=True)]
        if self._guess:
            for record in records_of(levels, message, self._origin, self._each):
                self._guess.see(record)
        else:
            self._early.append((levels, message))
            if len(self._early) >= _GUESSED_FROM:
                self.guess()

    def guess(self) -> MappingGuess:
        if self._guess is None:
            self._guess = MappingGuess(records := self._records())
            lists = (place.name for place, value in records[0].items() if is_list_of_objects(value))
            if not self._guess.names_orders and (each := next(lists, None)):
                self._each = each
                self._guess = MappingGuess(records := self._records())
            for record in records:
                self._guess.see(record)
        return self._guess

    def mappings(self) -> list[dict[str, Any]]:
        head = {"topic": "/".join(self.filter), "each": (guess := self.guess()) and self._each}
        return [{key: value for key, value in head.items() if value} | mapping for mapping in guess.mappings()]

    def _records(self) -> list[Record]:
        return [it for levels, message in self._early for it in records_of(levels, message, self._origin, self._each)]


class Feeds:
    def __init__(self, file: TextFile, topic: str | None) -> None:
        self.site_name: str | None = None
        self.stations = defaultdict[str, dict[str, None]](dict)
        """By zone."""
        self._foreign: dict[tuple[object, ...], _Foreign] = {}
        self._fleet_topics: dict[str, None] = {}
        self._action_nodes = defaultdict[str, dict[str, None]](dict)
        origin = "column" if detect_format(file) is Format.TABLE else "path"
        for levels, message in messages_of(file, topic):
            if is_native(message) or (origin == "column" and message.get("type") in EVENT_TYPES):
                self._add_native(levels, message)
            elif len(levels) > 2 and "serialNumber" in message and "headerId" in message:
                self._add_vehicle(levels, message)
            elif levels[:1] != ["warehouse"] or levels[3:] != ["decision"]:
                key = (*levels[:1], len(levels))
                if key in self._foreign or len(self._foreign) < _MOST_FEEDS:
                    self._foreign.setdefault(key, _Foreign(levels, origin)).add(levels, message)
        self.fleets = self._fleets()
        self.mappings = list(self._mappings())

    def _add_native(self, levels: list[str], event: dict[str, Any]) -> None:
        own_topic = levels[:1] == ["warehouse"] and len(levels) > 2
        self.site_name = self.site_name or (levels[1] if own_topic else None)
        stations = self.stations[as_text(event.get("zone") or (levels[2] if own_topic else _ONLY_ZONE))]
        for holder in (event, *_objects(event.get("lines"))):
            if holder.get("station") not in (None, ""):
                stations[as_text(holder["station"])] = None

    def _add_vehicle(self, levels: list[str], message: dict[str, Any]) -> None:
        if levels[-1] in SUBJECTS:
            self._fleet_topics["/".join([*levels[:-3], "+", "+"])] = None
        for node in _objects(message.get("nodes")):
            for action in _objects(node.get("actions")):
                self._action_nodes[as_text(action.get("actionType"))][as_text(node.get("nodeId"))] = None

    def _fleets(self) -> list[dict[str, Any]]:
        if not self._fleet_topics:
            return []
        picks = [action for action in self._action_nodes if "pick" in action.lower()] or list(self._action_nodes)
        self.stations[_FLEET_ZONE] |= {node: None for nodes in self._action_nodes.values() for node in nodes}
        return [{"topic": it, "zone": _FLEET_ZONE, "pick_actions": picks or ["pick"]} for it in self._fleet_topics]

    def _mappings(self) -> Iterator[dict[str, Any]]:
        for feed in self._foreign.values():
            for mapping in feed.mappings():
                self.stations[_ONLY_ZONE] |= feed.guess().stations
                yield {"zone": _ONLY_ZONE} | mapping


def _objects(value: Any) -> list[dict[str, Any]]:
    return value if is_list_of_objects(value) else []
