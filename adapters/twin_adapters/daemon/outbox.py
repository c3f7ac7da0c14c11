"""Publishes stored decisions, oldest first, each at least once."""

import logging
import threading
from functools import partial

from twin_adapters.mqtt.subscriber import RefusedError, Subscriber
from twin_adapters.sql.decisions import mark_published, unpublished
from twin_adapters.sql.writer import Writer

log = logging.getLogger(__name__)

_AT_ONCE = 100
_RETRY_SECONDS, _PATIENCE_SECONDS = 1.0, 60.0


class Outbox:
    def __init__(self, writer: Writer, subscriber: Subscriber) -> None:
        self._writer, self._subscriber = writer, subscriber
        self._bell = threading.Event()
        self._bell.set()

    def wake(self) -> None:
        self._bell.set()

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            if self._bell.wait(_RETRY_SECONDS):
                self._bell.clear()
                if not self._subscriber.subscribed or not self._send_waiting():
                    self._bell.set()
                    stopping.wait(_RETRY_SECONDS)

    def _send_waiting(self) -> bool:
        """Returns whether none is left. A zone whose topic the broker refuses does not hold up the others."""
        writer, zones = self._writer, list(self._writer.names)
        while waiting := writer.write(lambda connection: unpublished(connection, writer.site, zones, _AT_ONCE)):
            for serial, zone, body in waiting:
                topic = f"warehouse/{writer.site}/{zone}/decision"
                try:
                    self._subscriber.publish(topic, body).result(_PATIENCE_SECONDS)
                except RefusedError as error:
                    log.error("The broker refuses decisions on %s: %s", topic, error, extra={"zone": zone})
                    zones.remove(zone)
                    break
                except (ConnectionError, TimeoutError):
                    return False
                writer.write(partial(mark_published, serial=serial))
        return len(zones) == len(writer.names)
