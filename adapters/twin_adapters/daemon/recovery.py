"""Reads the stored rejects again once the site file has changed, and stores the events that now fit."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from hashlib import blake2b

from twin.util.wording import counted
from twin_adapters.daemon.bodies import Body
from twin_adapters.daemon.intake import Intake
from twin_adapters.daemon.options import Options
from twin_adapters.daemon.originals import Original
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.decoding.outcomes import Accepted, Outcome, Rejected
from twin_adapters.decoding.topics import covers
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.polling.rows import RowMapper
from twin_adapters.sql.journal import Journal, JournalBatch
from twin_adapters.sql.rejects import RejectedMessage, last_serial, rejected_messages, revise_rejects
from twin_adapters.sql.writer import Writer

log = logging.getLogger(__name__)

_BOOKMARK = "rejects read under"


class Recovery:
    """One pass over the rejects, oldest first. Each is revised in the commit that stores its events.

    A pass that is cut short is made again at the next start, since the site file is noted only at its end.
    """

    def __init__(
        self, options: Options, writer: Writer, journal: Journal, intake: Intake, on_stored: Callable[[int], None]
    ) -> None:
        self.done = threading.Event()
        self._options = options
        self._writer = writer
        self._journal = journal
        self._intake = intake
        self._on_stored = on_stored
        # Not the live decoder, and no fleets: a vehicle's old state says nothing without the states around it.
        self._translator = Decoder(options.site.model_copy(update={"vda5050": ()}))
        self._rows = {poll.name: RowMapper(poll, options.site) for poll in options.site.polls}

    def run(self) -> None:
        try:
            self._run()
        finally:
            self.done.set()

    def _run(self) -> None:
        bookmarks = self._options.bookmarks
        site = self._options.site.model_dump_json(exclude_defaults=True, warnings=False)
        digest = blake2b(site.encode(), digest_size=12).hexdigest()
        earlier = self._writer.write(partial(bookmarks.load, name=_BOOKMARK))
        if earlier not in (None, digest):
            self._read_all()
        if earlier != digest:
            self._writer.write(partial(bookmarks.save, name=_BOOKMARK, value=digest))

    def _read_all(self) -> None:
        writer = self._writer
        self._translator.recall(self._journal.memory())  # So that a clock which is off is corrected here too.
        page_after = partial(rejected_messages, site=writer.site, zones=writer.names, last=writer.write(last_serial))
        after = messages = events = 0
        while page := writer.write(partial(page_after, after=after)):
            after = page[-1].serial
            readings = [(stored, *reading) for stored in page if (reading := self._read(stored))]
            applied = self._intake.submit(partial(self._fill, readings)).result().applied
            self._on_stored(applied)
            messages += len(page)
            events += applied
        if messages:
            log.info("Read %s again: %s applied", counted(messages, "rejected message"), counted(events, "event"))

    def _read(self, stored: RejectedMessage) -> tuple[Original, list[Outcome]] | None:
        """None if it cannot be read again."""
        if not stored.original and stored.payload.endswith("…"):
            return None
        try:
            if stored.original:
                original = Original.unpack(stored.original)
            else:
                original = Original("published", stored.topic, stored.payload.encode())
            outcomes = self._translate(original, stored.received)
        except Exception:  # Or one stored message would end the daemon at every start.
            log.exception("Reject %d cannot be read again", stored.serial)
            return None
        return None if outcomes is None else (original, outcomes)

    def _translate(self, original: Original, received: float) -> list[Outcome] | None:
        if original.form == "body":
            return Body(original, self._options.site).translate(self._translator, received)
        if original.form == "row":
            rows = self._rows.get(original.name)
            return rows.translate_packed(original.payload) if rows else None
        if self._is_of_a_fleet(original.name):
            return None
        return self._translator.translate(MqttMessage(original.name, original.payload), received)

    def _is_of_a_fleet(self, topic: str) -> bool:
        return any(covers(f"{fleet.topic}/+", topic) for fleet in self._options.site.vda5050)

    def _fill(
        self, readings: Sequence[tuple[RejectedMessage, Original, list[Outcome]]], batch: JournalBatch, decoder: Decoder
    ) -> None:
        for stored, original, outcomes in readings:
            new = original.not_yet_given([it for it in outcomes if type(it) is Accepted])
            outcomes = [it for it in outcomes if type(it) is Rejected] + decoder.admit(list(new), stored.received)
            accepted = [it for it in outcomes if type(it) is Accepted]
            remaining = [it for it in outcomes if type(it) is Rejected]
            if accepted or not remaining or remaining[0].reason != stored.reason:
                batch.add(accepted, original.place, expect_repeats=True)
                packed = original.having_given(accepted).packed()
                batch.writes.append(
                    partial(revise_rejects, message=stored, remaining=remaining, original=packed, now=time.time())
                )
