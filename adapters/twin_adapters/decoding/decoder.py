"""From MQTT messages to what the journal stores."""

import logging
from collections.abc import Collection

from twin.config.site import Site
from twin_adapters.decoding.horizon import Horizon
from twin_adapters.decoding.outcomes import Accepted, Outcome, Rejected, reject
from twin_adapters.decoding.translator import Translator
from twin_adapters.mqtt.message import MqttMessage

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
            clock = self._translator.clock
            clock.last = max(clock.last, last_event_time)
            for fleet in self._translator.fleets:
                fleet.restarted |= fleet.zone == zone

    def decode(self, message: MqttMessage, received: float) -> list[Outcome]:
        """Never raises: the broker would deliver the same message again, and nothing after it would get in."""
        try:
            outcomes = self._translator.read_message(message, received)
        except Exception as error:
            logger.exception("the decoder failed on a message")
            return [reject(None, f"the decoder failed: {error!r}", message.payload)]
        for index, outcome in enumerate(outcomes):
            if type(outcome) is Accepted:
                outcomes[index] = self._horizon.admit(outcome, received)
        return outcomes
