"""From MQTT messages to what the journal stores."""

import logging
from collections.abc import Collection, Iterable
from pathlib import Path

from twin.config.site import Site
from twin_adapters.decoding.horizon import Horizon
from twin_adapters.decoding.memory import MemoryEntry
from twin_adapters.decoding.outcomes import Accepted, Outcome, Rejected, reject, time_of
from twin_adapters.decoding.sources import uses_topic
from twin_adapters.decoding.translator import Translator
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.replay.entries import is_for_file

__all__ = ["Accepted", "Decoder", "Rejected"]

logger = logging.getLogger(__name__)


class Decoder:
    """Decodes the messages of a site, or of some of its `zones`. It keeps state, so it must see each message once."""

    def __init__(self, site: Site, zones: Collection[str] | None = None) -> None:
        self._translator = Translator(site, zones)
        self._horizon = Horizon()

    def topic_filters(self) -> list[str]:
        return self._translator.topic_filters()

    def resume(self, zone: str, last_event_time: float | None) -> None:
        """Carry on after a restart from a zone's last stored event."""
        if last_event_time is not None:
            self._horizon.resume(zone, last_event_time)
            self._translator.corrector.resume(zone, last_event_time)
            clock = self._translator.clock
            clock.last = max(clock.last, last_event_time)
            for fleet in self._translator.fleets:
                fleet.restarted |= fleet.zone == zone

    def recall(self, entries: Iterable[MemoryEntry]) -> None:
        """Take up what an earlier run knew of the feeds. From now on `take_memory` gives the changes to it."""
        self._translator.memory.is_stored = True
        for entry in entries:
            try:
                self._translator.recall(entry)
            except (ValueError, TypeError):
                logger.warning(
                    "What was stored of the %s %s cannot be read, and is learned anew", entry.kind, entry.name
                )

    def take_memory(self) -> list[MemoryEntry]:
        """What must be committed with the events that were decoded since the last call."""
        return self._translator.memory.take_changes()

    def decode(self, message: MqttMessage, received: float) -> list[Outcome]:
        """A message from the broker. What it holds for other zones is dropped, since their daemon gets it too."""
        outcomes = self.translate(message, received)
        if foreign := self._translator.foreign:
            outcomes = [outcome for outcome in outcomes if outcome.zone not in foreign]
        if len(outcomes) == 1 and type(only := outcomes[0]) is Accepted:
            return [self._horizon.admit(only, received)]
        return self.admit(outcomes, received)

    def translate(self, message: MqttMessage, received: float) -> list[Outcome]:
        """The first half of `decode`.

        Never raises: the broker would deliver the same message again, and nothing after it would get in.
        """
        try:
            return self._translator.read_message(message, received)
        except Exception as error:
            return _failure(error, message.payload)

    def translate_value(self, value: object, file: Path | None, received: float) -> list[Outcome]:
        """The same for a JSON value that came with no topic. A `file` name narrows down the mappings."""
        mappers = [it for it in self._translator.mappers if not it.mapping.text]
        mappers = [it for it in mappers if file is None or is_for_file(it.mapping, file)]
        mappers = [it for it in mappers if not uses_topic(it.mapping)] or mappers
        try:
            return self._translator.read_value(value, mappers, received)
        except Exception as error:
            return _failure(error, value)

    def foresee(self, outcomes: Iterable[Outcome], received: float) -> None:
        """Call it before a table's events are admitted oldest first, or a placeholder date would pass for its start."""
        self._horizon.foresee(min(max(map(time_of, outcomes), default=0.0), received))

    def admit(self, outcomes: list[Outcome], received: float) -> list[Outcome]:
        """The second half of `decode`, which every event passes, also from HTTP or a poll. One outcome for each."""
        foreign = self._translator.foreign
        for index, outcome in enumerate(outcomes):
            if outcome.zone in foreign:
                payload = outcome.text if isinstance(outcome, Accepted) else outcome.payload
                outcomes[index] = reject(None, f"zone {outcome.zone} is run by another daemon", payload.encode())
            elif type(outcome) is Accepted:
                outcomes[index] = self._horizon.admit(outcome, received)
        return outcomes


def _failure(error: Exception, payload: object) -> list[Outcome]:
    logger.exception("the decoder failed on a message")
    return [reject(None, f"the decoder failed: {error!r}", payload)]
