"""Publishes stored decisions, each at least once: the transactional outbox pattern."""

import logging
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from twin_adapters.mqtt.publishing import PublishCause, PublishError
from twin_adapters.mqtt.subscriber import Subscriber
from twin_adapters.read_model import PublishProblem
from twin_adapters.sql.decisions import mark_published, unpublished
from twin_adapters.sql.writer import Writer

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_INGEST_SECONDS = 2.0
"""How long nothing is published after a lost connection, so that events get in between two losses."""

# The pauses after the first, second and later failures in a row. A refusal costs nothing, but an
# unconfirmed decision may have arrived, and a closed connection interrupts ingest.
_PAUSES: dict[PublishCause, tuple[float, ...]] = {
    "refused": (1,),
    "unconfirmed": (5, 15, 60),
    "disconnected": (2, 10, 30, 60, 300),
}
_EXPLANATIONS: dict[PublishCause, str] = {
    "refused": "The broker refuses decisions on {topic}: {detail}. Let the twin's account write that topic.",
    "disconnected": (
        "The broker hangs up on each decision on {topic} ({detail}). Let the twin's account write that topic."
    ),
    "unconfirmed": (
        "The broker does not confirm decisions on {topic}: {detail}. Let the twin's account write and read that topic."
    ),
}


@dataclass(slots=True)
class _Attempt:
    """A decision on its way. One that is sent `ahead` of an unconfirmed one stays in the outbox."""

    serial: int
    outcome: Future[None]
    ahead: bool


@dataclass(slots=True)
class _ZoneQueue:
    """How the publishing of one zone's decisions stands."""

    zone: str
    topic: str
    may_have_more: bool = True
    attempt: _Attempt | None = None
    last_sent: int = 0
    cause: PublishCause | None = None
    failures: int = 0
    retry_at: float = 0.0
    problem: PublishProblem | None = None


class Outbox:
    """Sends each zone's decisions oldest first. A zone that the broker denies holds up no other."""

    def __init__(self, writer: Writer, subscriber: Subscriber) -> None:
        self._writer = writer
        self._subscriber = subscriber
        self._queues = {zone: _ZoneQueue(zone, f"warehouse/{writer.site}/{zone}/decision") for zone in writer.names}
        self._wakeup = threading.Event()
        self._paused_until = 0.0
        self._next_risk = 0.0
        """When a zone that has cost a connection may try again. They take turns."""

    def problem(self, zone: str) -> PublishProblem | None:
        """Why the zone's decisions do not get out, if they do not."""
        return self._queues[zone].problem

    def wake(self) -> None:
        """Call it after storing a decision."""
        for queue in self._queues.values():
            queue.may_have_more = True
        self._wakeup.set()

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self._wakeup.clear()
            self._conclude_attempts()
            for queue in sorted(self._queues.values(), key=lambda it: it.retry_at):
                if self._subscriber.subscribed and not queue.attempt:
                    self._send_next(queue)
            self._wakeup.wait(_TICK_SECONDS)
        self._conclude_attempts()

    def _send_next(self, queue: _ZoneQueue) -> None:
        now = time.monotonic()
        if now < self._paused_until:
            return
        if queue.cause == "disconnected":
            if now >= self._next_risk:
                self._next_risk = now + _pause(queue)
                self._send(queue, ahead=False)
        elif queue.cause and now >= queue.retry_at:
            self._send(queue, ahead=False)
        elif queue.may_have_more and queue.cause != "refused":
            # An account that may write the topic but not read it must still get new decisions out.
            self._send(queue, ahead=queue.cause == "unconfirmed")

    def _send(self, queue: _ZoneQueue, ahead: bool) -> None:
        queue.may_have_more = False
        after = queue.last_sent if ahead else 0
        oldest = partial(unpublished, site=self._writer.site, names=[queue.zone], limit=1, after=after)
        if waiting := self._writer.write(oldest):
            serial, _, body = waiting[0]
            outcome = self._subscriber.publish(queue.topic, body, read_back=not ahead)
            outcome.add_done_callback(lambda _: self._wakeup.set())
            queue.attempt = _Attempt(serial, outcome, ahead)
            queue.may_have_more = True
        elif not ahead:
            self._clear(queue)

    def _conclude_attempts(self) -> None:
        for queue in self._queues.values():
            if not (attempt := queue.attempt) or not attempt.outcome.done():
                continue
            queue.attempt = None
            error = attempt.outcome.exception()
            if isinstance(error, PublishError):
                self._note_failure(queue, error)
            elif error:
                continue
            elif not attempt.ahead:
                self._writer.write(partial(mark_published, serial=attempt.serial))
                self._clear(queue)
            queue.last_sent = max(queue.last_sent, attempt.serial)

    def _note_failure(self, queue: _ZoneQueue, error: PublishError) -> None:
        now = time.monotonic()
        queue.failures = queue.failures + 1 if queue.cause == error.cause else 1
        queue.cause = error.cause
        queue.retry_at = now + _pause(queue)
        if error.cause == "disconnected":
            self._paused_until = now + _INGEST_SECONDS
            self._next_risk = max(self._next_risk, queue.retry_at)
            if queue.failures == 1:
                return  # The broker may just have been restarted.
        problem = PublishProblem(error.cause, _EXPLANATIONS[error.cause].format(topic=queue.topic, detail=error))
        if problem != queue.problem:
            log.error("%s", problem.message, extra={"zone": queue.zone})
        queue.problem = problem

    def _clear(self, queue: _ZoneQueue) -> None:
        if queue.problem:
            log.info("Decisions on %s get out again", queue.topic, extra={"zone": queue.zone})
        if queue.cause == "disconnected":
            self._next_risk = 0.0
        queue.cause = queue.problem = None
        queue.failures = 0


def _pause(queue: _ZoneQueue) -> float:
    assert queue.cause
    pauses = _PAUSES[queue.cause]
    return pauses[min(queue.failures, len(pauses)) - 1]
