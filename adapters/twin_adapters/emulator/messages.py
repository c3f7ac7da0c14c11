"""Turns what happens in a zone into events, and applies the trouble that messages meet on their way."""

from collections.abc import Callable, Iterable
from typing import Any

from twin.config.trouble import DelayedMessages, LostMessages, MessageTrouble, SparseFeed
from twin.config.zone import ZoneConfig
from twin.schema.events import EVENT_TYPES, Event, event_json
from twin_adapters.emulator.context import RunContext
from twin_adapters.emulator.episodes import is_on
from twin_adapters.emulator.random_streams import RandomStreams

Encode = Callable[[Any], Iterable[tuple[str, str | bytes]]]
"""Gives the messages, as topic and payload, that carry an event. A user's gets it as a pydantic model."""

_LEFT_OUT = {
    "confirmations-only": ("robot.pick_started", "robot.arrived", "robot.departed", "tote.", "order.assigned"),
    "no-completions": ("order.completed",),
    "orders-only": ("robot.", "tote.", "rack.", "order.assigned"),
}
"""By sparse feed, how the names of the types that it lacks begin."""


def native_messages(site: str, event: Event) -> list[tuple[str, str]]:
    """An event in the twin's own format."""
    return [(f"warehouse/{site}/{event.zone}/{event.type.partition('.')[0]}", event_json(event))]


def _types_left_out(config: ZoneConfig) -> frozenset[type[Event]]:
    feeds: list[str] = [entry.feed for entry in config.trouble if isinstance(entry, SparseFeed)]
    if config.completes == "last-pick":
        feeds.append("no-completions")
    prefixes = tuple(prefix for feed in feeds for prefix in _LEFT_OUT[feed])
    return frozenset(it for name, it in EVENT_TYPES.items() if name.startswith(prefixes))


class EventEmitter:
    """Sends a zone's events, as one `source`.

    A lost message leaves a gap in its `seq`. A type of event that the feed lacks leaves none.
    """

    def __init__(self, context: RunContext, zone: str, random: RandomStreams, config: ZoneConfig) -> None:
        self._context = context
        self._zone = zone
        self._left_out = _types_left_out(config)
        self._source = f"{context.prefix}emulator"
        self._sent = 0
        self._trouble = [entry for entry in config.trouble if isinstance(entry, MessageTrouble)]
        self._uniform = random.uniform("messages")
        self._delayed: dict[int, list[Event]] = {}

    def emit(self, event_type: type[Event], **fields: Any) -> None:
        if event_type in self._left_out:
            return
        context = self._context
        self._sent = seq = self._sent + 1
        event = event_type(
            id=f"{context.prefix}e{seq}",
            time=round(context.now, 3),
            zone=self._zone,
            source=self._source,
            seq=seq,
            **fields,
        )
        if self._trouble:
            self._send_through_trouble(event, seq)
        else:
            context.outbox.append(event)

    def deliver_delayed(self) -> None:
        for seq in list(self._delayed):
            self._deliver(seq)

    def _send_through_trouble(self, event: Event, seq: int) -> None:
        copies = [event]
        delay = 0.0
        for entry in self._trouble:
            if self._uniform() >= entry.share or not is_on(entry, self._context.env.now):
                continue
            if isinstance(entry, LostMessages):
                return
            if isinstance(entry, DelayedMessages):
                delay += entry.delay
            else:
                copies.append(event)
        if delay:
            self._delayed[seq] = copies
            self._context.later(delay, lambda: self._deliver(seq))
        else:
            self._context.outbox.extend(copies)

    def _deliver(self, seq: int) -> None:
        self._context.outbox.extend(self._delayed.pop(seq, ()))
