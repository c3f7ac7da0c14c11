"""The one way into the journal. A message is acknowledged, and a post answered, only after its commit."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from twin_adapters.daemon.applier import Applier, Commit
from twin_adapters.daemon.batching import add_published
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.read_model import Receipt
from twin_adapters.sql.journal import Journal, JournalBatch, Stored
from twin_adapters.sql.writer import ClosedError

_WAITING_BYTES = 5 * 1024 * 1024
_BYTES_AROUND_AN_EVENT = 300
_EVENTS_PER_COMMIT = 4_000
_IDLE_SECONDS, _LINGER_SECONDS = 0.1, 0.01
_ENOUGH_BYTES = 8_000
"""About 20 messages, which is all that a broker with its default window will send unacknowledged."""
_REASONS_GIVEN = 20


class _Delivery(NamedTuple):
    """What was handed in together. The broker's is acknowledged, and any other gets a receipt."""

    batch: JournalBatch
    acknowledge: Callable[[], None] | Future[Receipt]
    arrived: float
    size: int


class Intake:
    """The sink of the subscriber, the posts and the polls.

    Their threads decode in turn, while `run` commits whatever has gathered since the last commit.
    """

    def __init__(self, decoder: Decoder, journal: Journal, applier: Applier) -> None:
        self._decoder, self._journal, self._applier = decoder, journal, applier
        self._waiting: deque[_Delivery] = deque()
        self._delivered_bytes = self._stored_bytes = 0
        self._in_hand_since: float | None = None
        self._wakeup = threading.Event()
        self._finishing = False
        self._decoding = threading.Lock()
        self._in_hand: list[_Delivery] = []
        for zone, tally in journal.tallies.items():
            decoder.resume(zone, tally.last_event)
        decoder.recall(journal.memory())

    @property
    def oldest(self) -> float | None:
        """When the oldest message that is not yet stored arrived, by the monotonic clock."""
        try:
            return self._in_hand_since or self._waiting[0].arrived
        except IndexError:
            return None

    def has_room(self) -> bool:
        return self._unstored_bytes() < _WAITING_BYTES

    def is_busy(self) -> bool:
        return self._applier.busy

    def deliver(self, messages: list[MqttMessage], acknowledge: Callable[[], None]) -> None:
        arrived = time.monotonic()
        with self._decoding:
            batch = JournalBatch(_now_ms())
            received = batch.received_ms / 1000
            for message in messages:
                add_published(batch, message, self._decoder.decode(message, received))
            size = sum([len(message.payload) for message in messages])
            size += _BYTES_AROUND_AN_EVENT * max(len(batch), len(messages))
            self._queue(_Delivery(batch, acknowledge, arrived, size))

    def submit(self, fill: Callable[[JournalBatch, Decoder], None], size: int = 0) -> Future[Receipt]:
        """Stores, in one commit, what `fill` puts into a batch. It or the future raises ClosedError after `finish`."""
        arrived = time.monotonic()
        receipt: Future[Receipt] = Future()
        receipt.set_running_or_notify_cancel()
        with self._decoding:
            if self._finishing:
                raise ClosedError
            batch = JournalBatch(_now_ms())
            fill(batch, self._decoder)
            self._queue(_Delivery(batch, receipt, arrived, size + _BYTES_AROUND_AN_EVENT * len(batch)))
        return receipt

    def finish(self) -> None:
        """`run` returns once what is waiting is stored."""
        with self._decoding:
            self._finishing = True
        self._wakeup.set()

    def run(self) -> None:
        try:
            while not self._finishing or self._waiting:
                if self._waiting:
                    self._linger()
                    self._store_a_batch()
                elif not self._wait(_IDLE_SECONDS):
                    # Time reaches the twins in line with the events, so that a replay sees the same pauses.
                    self._applier.put(Commit({}, _now_ms() / 1000, time.monotonic()))
        finally:
            self.finish()
            for delivery in [*self._in_hand, *self._waiting.copy()]:
                if isinstance(delivery.acknowledge, Future) and not delivery.acknowledge.done():
                    delivery.acknowledge.set_exception(ClosedError())

    def _queue(self, delivery: _Delivery) -> None:
        delivery.batch.memory = self._decoder.take_memory()
        self._delivered_bytes += delivery.size
        self._waiting.append(delivery)
        self._wakeup.set()

    def _unstored_bytes(self) -> int:
        return self._delivered_bytes - self._stored_bytes

    def _wait(self, seconds: float) -> bool:
        rang = self._wakeup.wait(seconds)
        self._wakeup.clear()
        return rang

    def _linger(self) -> None:
        """A commit costs as much as dozens of events, so a lone message waits a moment for company."""
        if isinstance(self._waiting[0].acknowledge, Future):
            return  # Its sender waits for the answer, and sends nothing more until then.
        deadline = self._waiting[0].arrived + _LINGER_SECONDS
        while self._unstored_bytes() < _ENOUGH_BYTES and (left := deadline - time.monotonic()) > 0:
            self._wait(left)

    def _store_a_batch(self) -> None:
        batch = JournalBatch(_now_ms())
        self._in_hand = taken = []
        self._in_hand_since = arrived = self._waiting[0].arrived
        while self._waiting and len(batch) < _EVENTS_PER_COMMIT:
            taken.append(self._waiting.popleft())
            batch.extend(taken[-1].batch)
        stored = self._journal.append(batch) if len(batch) or batch.writes or batch.memory else {}
        new = _new_events(stored) if any(isinstance(it.acknowledge, Future) for it in taken) else set()
        for delivery in taken:
            self._stored_bytes += delivery.size
            if isinstance(delivery.acknowledge, Future):
                delivery.acknowledge.set_result(_receipt(delivery.batch, new, batch.unstorable))
            else:
                delivery.acknowledge()
        self._applier.put(Commit(stored, batch.received_ms / 1000, arrived))
        self._in_hand_since = None


def _new_events(stored: dict[str, Stored]) -> set[int]:
    return {id(event) for zone in stored.values() for event in zone.events}


def _receipt(batch: JournalBatch, new: set[int], unstorable: dict[int, str]) -> Receipt:
    refused = [unstorable[id(it)] for it in batch.accepted if id(it) in unstorable]
    reasons = [it.reject.reason for it in batch.refusals] + refused
    applied = sum(id(it.event) in new for it in batch.accepted)
    return Receipt(applied, len(batch.accepted) - applied - len(refused), len(reasons), reasons[:_REASONS_GIVEN])


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
