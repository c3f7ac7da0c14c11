"""From the subscriber's messages to the journal. A message is acknowledged only after its commit."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from hashlib import blake2b
from typing import NamedTuple

from twin.schema.event_fields import printable
from twin.util import limits
from twin_adapters.daemon.applier import Applier, Commit
from twin_adapters.decoding.decoder import Accepted, Decoder, Rejected
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.read_model import Reject
from twin_adapters.sql.journal import Batch, Journal
from twin_adapters.sql.rejects import TOPIC_CHARACTERS, Refusal

log = logging.getLogger(__name__)

_WAITING_BYTES = 5 * 1024 * 1024
_BYTES_AROUND_AN_EVENT = 300
_EVENTS_PER_COMMIT = 4_000
_IDLE_SECONDS, _LINGER_SECONDS = 0.1, 0.01
_ENOUGH_BYTES = 8_000
"""About 20 messages, which is all that a broker with its default window will send unacknowledged."""


class _Delivery(NamedTuple):
    batch: Batch
    acknowledge: Callable[[], None]
    arrived: float
    size: int


class Intake:
    """The subscriber's sink. Its thread decodes, while `run` commits whatever has gathered since the last commit."""

    def __init__(self, decoder: Decoder, journal: Journal, applier: Applier) -> None:
        self._decoder, self._journal, self._applier = decoder, journal, applier
        self._waiting: deque[_Delivery] = deque()
        self._delivered_bytes = self._stored_bytes = 0
        self._in_hand_since: float | None = None
        self._wakeup = threading.Event()
        self._finishing = False
        for zone, tally in journal.tallies.items():
            decoder.resume(zone, tally.last_event)

    @property
    def oldest(self) -> float | None:
        """When the oldest message that is not yet stored arrived, by the monotonic clock."""
        try:
            return self._in_hand_since or self._waiting[0].arrived
        except IndexError:
            return None

    def has_room(self) -> bool:
        return self._unstored_bytes() < _WAITING_BYTES

    def deliver(self, messages: list[MqttMessage], acknowledge: Callable[[], None]) -> None:
        arrived, batch = time.monotonic(), self._decode(messages)
        size = sum([len(message.payload) for message in messages])
        size += _BYTES_AROUND_AN_EVENT * max(len(batch), len(messages))
        self._delivered_bytes += size
        self._waiting.append(_Delivery(batch, acknowledge, arrived, size))
        self._wakeup.set()

    def finish(self) -> None:
        """`run` returns once what is waiting is stored."""
        self._finishing = True
        self._wakeup.set()

    def run(self) -> None:
        while self._waiting or not self._finishing:
            if self._waiting:
                self._linger()
                self._store_a_batch()
            elif not self._wait(_IDLE_SECONDS):
                # Time reaches the twins in line with the events, so that a replay sees the same pauses.
                self._applier.put(Commit({}, _now_ms() / 1000, time.monotonic()))

    def _unstored_bytes(self) -> int:
        return self._delivered_bytes - self._stored_bytes

    def _wait(self, seconds: float) -> bool:
        rang = self._wakeup.wait(seconds)
        self._wakeup.clear()
        return rang

    def _linger(self) -> None:
        """A commit costs as much as dozens of events, so a lone message waits a moment for company."""
        deadline = self._waiting[0].arrived + _LINGER_SECONDS
        while self._unstored_bytes() < _ENOUGH_BYTES and (left := deadline - time.monotonic()) > 0:
            self._wait(left)

    def _store_a_batch(self) -> None:
        batch, taken = Batch(_now_ms()), []
        self._in_hand_since = arrived = self._waiting[0].arrived
        while self._waiting and len(batch) < _EVENTS_PER_COMMIT:
            taken.append(self._waiting.popleft())
            batch.extend(taken[-1].batch)
        stored = self._journal.append(batch) if len(batch) else {}
        for delivery in taken:
            self._stored_bytes += delivery.size
            delivery.acknowledge()
        self._applier.put(Commit(stored, batch.received_ms / 1000, arrived))
        self._in_hand_since = None

    def _decode(self, messages: list[MqttMessage]) -> Batch:
        batch = Batch(_now_ms())
        received = batch.received_ms / 1000
        accepted = batch.accepted
        for message in messages:
            outcomes = self._decoder.decode(message, received)
            before = len(accepted)
            accepted += [outcome for outcome in outcomes if type(outcome) is Accepted]
            batch.topics.update(dict.fromkeys(map(id, accepted[before:]), message.topic))
            if message.retained:
                batch.retained.update(map(id, accepted[before:]))
            if len(accepted) - before < len(outcomes):
                batch.refusals += _refusals(message, [it for it in outcomes if type(it) is Rejected], received)
        return batch


def _refusals(message: MqttMessage, rejected: list[Rejected], received: float) -> list[Refusal]:
    content = blake2b(message.topic.encode() + b"\0" + message.payload, digest_size=12).hexdigest()
    topic = printable(message.topic[:TOPIC_CHARACTERS])
    if message.bytes_cut:
        size = len(message.payload) + message.bytes_cut
        rejected[0].reason = f"the message has {size:,} bytes; the limit is {limits.MESSAGE_BYTES:,}"
    log.warning("Rejected a message on %s: %s", topic, rejected[0].reason, extra={"zone": rejected[0].zone})
    return [
        Refusal(
            Reject(received, it.zone, topic, it.reason, it.payload),
            f"{content}-{place}",
            message.packet_id,
            message.redelivered,
            message.retained,
        )
        for place, it in enumerate(rejected)
    ]


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
