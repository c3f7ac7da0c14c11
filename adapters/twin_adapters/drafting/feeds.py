"""The first passes over recordings: their zones and stations, and what it takes to read their foreign messages."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from twin.schema.events import EVENT_TYPES
from twin.util.wording import listed, shown
from twin_adapters.decoding.sources import as_text
from twin_adapters.decoding.translator import is_native
from twin_adapters.drafting.findings import Findings
from twin_adapters.drafting.foreign_feed import ForeignFeed
from twin_adapters.drafting.mapping_guess import ONLY_STATION, Setting
from twin_adapters.drafting.records import Message, is_list_of_objects, messages_of
from twin_adapters.files.text import TextFile
from twin_adapters.vda5050.fleet import SUBJECTS

_MOST_FEEDS = 50
_ONLY_ZONE, _FLEET_ZONE = "floor", "fleet"


class Feeds:
    """The feeds in some recordings: the twin's own events, VDA 5050 fleets, and foreign messages or tables."""

    def __init__(self, files: Sequence[TextFile], topic: str | None, setting: Setting) -> None:
        self.site_name: str | None = None
        self.stations = defaultdict[str, dict[str, None]](dict)
        """By zone."""
        self.findings = Findings()
        self._foreign: dict[tuple[object, ...], ForeignFeed] = {}
        self._fleet_topics: dict[str, None] = {}
        self._action_nodes = defaultdict[str, dict[str, None]](dict)
        for message in _messages(files, topic):
            self._add(message)
        self.fleets = self._fleets()
        feeds = list(self._foreign.values())
        for feed in feeds:
            feed.make_guess(setting)
        creators = [feed for feed in feeds if feed.guess and feed.guess.layout.creates]
        for feed in feeds if creators else ():
            if feed.guess and feed not in creators:
                feed.make_guess(replace(setting, announced=True))
        for message in _messages(files, topic) if any(feed.guess for feed in feeds) else ():
            if _is_foreign(message) and (found := self._foreign.get(message.feed)):
                found.see(message)
        self.mappings = list(self._mappings(feeds))
        self.refusals = [feed.refusal for feed in feeds if feed.refusal]
        """Why each feed that has no mapping has none."""
        self.unmapped = sum(feed.unclaimed for feed in feeds)
        """How many messages belong to no mapping."""

    def _add(self, message: Message) -> None:
        if _is_own(message):
            self._add_native(message.levels, message.content)
        elif _is_vehicle(message):
            self._add_vehicle(message.levels, message.content)
        elif _is_foreign(message):
            if message.feed not in self._foreign and len(self._foreign) < _MOST_FEEDS:
                self._foreign[message.feed] = ForeignFeed(message)
            if feed := self._foreign.get(message.feed):
                feed.add(message)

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
        actions = list(self._action_nodes)
        picks = [it for it in actions if "pick" in it.lower() or it.lower().startswith(("load", "lift"))] or actions
        self.stations[_FLEET_ZONE] |= {node: None for nodes in self._action_nodes.values() for node in nodes}
        if picks:
            self.findings.guessed.append(
                f"The vehicles on {listed(self._fleet_topics)} speak VDA 5050. Each node with an action is a station, "
                f"and these actions are picks: {listed(map(shown, picks))}."
            )
        else:
            self.findings.doubts.append(
                "The capture has no VDA 5050 order with an action, so stations and picks are unknown. "
                "Capture the `order` topics too, while the vehicles work."
            )
        return [{"topic": it, "zone": _FLEET_ZONE, "pick_actions": picks or ["pick"]} for it in self._fleet_topics]

    def _mappings(self, feeds: list[ForeignFeed]) -> Iterator[dict[str, Any]]:
        guesses = [feed.guess for feed in feeds if feed.guess]
        with_stations = any(it.station for it in guesses) and all(it.station for it in guesses if it.has_picks)
        for feed in feeds:
            if feed.guess:
                self.stations[_ONLY_ZONE] |= feed.guess.stations if with_stations else {ONLY_STATION: None}
                self.findings.add(feed.findings(with_stations))
                yield from ({"zone": _ONLY_ZONE} | it for it in feed.mappings(with_stations, feeds))


def _messages(files: Sequence[TextFile], topic: str | None) -> Iterator[Message]:
    return (message for file in files for message in messages_of(file, topic))


def _is_own(message: Message) -> bool:
    return is_native(message.content) or (message.is_row and message.content.get("type") in EVENT_TYPES)


def _is_vehicle(message: Message) -> bool:
    return len(message.levels) > 2 and "serialNumber" in message.content and "headerId" in message.content


def _is_foreign(message: Message) -> bool:
    is_decision = message.levels[:1] == ["warehouse"] and message.levels[3:] == ["decision"]
    return not (is_decision or _is_own(message) or _is_vehicle(message))


def _objects(value: Any) -> list[dict[str, Any]]:
    return value if is_list_of_objects(value) else []
