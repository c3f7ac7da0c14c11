"""Turns what happens in a zone into events, and stages the trouble that messages meet on their way."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from twin.config.trouble import DelayedMessages, LostMessages, MessageTrouble, Trouble
from twin.schema.events import Event, event_json
from twin_adapters.emulator.chance import Chance
from twin_adapters.emulator.episodes import is_on
from twin_adapters.emulator.stage import Stage

Encode = Callable[[Event], Iterable[tuple[str, str | bytes]]]
"""Gives the messages, as topic and payload, that carry an event."""


def native_messages(site: str, event: Event) -> list[tuple[str, str]]:
    """An event in the twin's own format."""
    return [(f"warehouse/{site}/{event.zone}/{event.type.partition('.')[0]}", event_json(event))]


class Messages:
    """A zone is one `source`. A lost message leaves a gap in its `seq`."""

    def __init__(self, stage: Stage, zone: str, chance: Chance, trouble: Sequence[Trouble]) -> None:
        self._stage, self._zone = stage, zone
        self._source = f"{stage.prefix}emulator"
        self._sent = 0
        self._trouble = [entry for entry in trouble if isinstance(entry, MessageTrouble)]
        self._uniform = chance.uniform("messages")
        self._delayed: dict[int, list[Event]] = {}

    def emit(self, event_type: type[Event], **fields: Any) -> None:
        stage = self._stage
        self._sent = seq = self._sent + 1
        event = event_type(
            id=f"{stage.prefix}e{seq}",
            time=round(stage.start + stage.env.now, 3),
            zone=self._zone,
            source=self._source,
            seq=seq,
            **fields,
        )
        if self._trouble:
            self._send_through_trouble(event, seq)
        else:
            stage.outbox.append(event)

    def deliver_delayed(self) -> None:
        for seq in list(self._delayed):
            self._deliver(seq)

    def _send_through_trouble(self, event: Event, seq: int) -> None:
        copies, delay = [event], 0.0
        for entry in self._trouble:
            if self._uniform() >= entry.share or not is_on(entry, self._stage.env.now):
                continue
            if isinstance(entry, LostMessages):
                return
            if isinstance(entry, DelayedMessages):
                delay += entry.delay
            else:
                copies.append(event)
        if delay:
            self._delayed[seq] = copies
            self._stage.later(delay, lambda: self._deliver(seq))
        else:
            self._stage.outbox.extend(copies)

    def _deliver(self, seq: int) -> None:
        self._stage.outbox.extend(self._delayed.pop(seq, ()))
