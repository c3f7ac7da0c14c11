"""Puts what a message, a body or a row became into a batch for the journal."""

import logging
from collections.abc import Sequence

from twin.schema.event_fields import printable
from twin.util import limits
from twin_adapters.daemon.originals import Original
from twin_adapters.decoding.outcomes import Accepted, Outcome, Rejected
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.read_model import Reject
from twin_adapters.sql.journal import JournalBatch
from twin_adapters.sql.rejects import TOPIC_CHARACTERS, Refusal

log = logging.getLogger(__name__)


def add_published(batch: JournalBatch, message: MqttMessage, outcomes: Sequence[Outcome]) -> None:
    """A message from the broker."""
    if len(outcomes) == 1 and type(only := outcomes[0]) is Accepted and not message.retained:
        only.topic = message.topic
        batch.accepted.append(only)
        return
    accepted = [outcome for outcome in outcomes if type(outcome) is Accepted]
    batch.add(accepted, message.topic, expect_repeats=message.retained)
    if len(accepted) == len(outcomes):
        return
    if message.bytes_cut and type(first := outcomes[0]) is Rejected:
        size = len(message.payload) + message.bytes_cut
        first.reason = f"the message has {size:,} bytes; the limit is {limits.MESSAGE_BYTES:,}"
    original = Original("published", message.topic, message.payload)
    batch.refusals += [
        refusal._replace(packet=message.packet_id, redelivered=message.redelivered, retained=message.retained)
        for refusal in refusals_of(original, outcomes, batch.received_ms / 1000)
    ]


def add_posted(batch: JournalBatch, original: Original, outcomes: Sequence[Outcome]) -> None:
    """A message or a body that came over HTTP."""
    batch.add([outcome for outcome in outcomes if type(outcome) is Accepted], original.place)
    batch.refusals += refusals_of(original, outcomes, batch.received_ms / 1000)


def refusals_of(original: Original, outcomes: Sequence[Outcome], received: float) -> list[Refusal]:
    """The rejects among the outcomes, which are stored once however often the same content comes."""
    rejected = [outcome for outcome in outcomes if type(outcome) is Rejected]
    if not rejected:
        return []
    topic = printable(original.place[:TOPIC_CHARACTERS])
    log.warning("Rejected a message on %s: %s", topic, rejected[0].reason, extra={"zone": rejected[0].zone})
    packed = ""
    if len(original.payload) <= limits.MESSAGE_BYTES:
        packed = original.having_given([outcome for outcome in outcomes if type(outcome) is Accepted]).packed()
    digest = original.digest
    return [
        Refusal(
            Reject(received, it.zone, topic, it.reason, it.payload),
            f"{digest}-{place}",
            packet=0,
            redelivered=False,
            retained=True,
            original="" if place else packed,
        )
        for place, it in enumerate(rejected)
    ]
