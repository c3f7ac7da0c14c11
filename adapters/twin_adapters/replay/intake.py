"""From recorded files to the events that a daemon would have stored, in the order in which they happened."""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from twin.config.site import Site
from twin.schema.event_models import read_event
from twin.schema.events import Event
from twin.util.errors import InputError
from twin.util.wording import counted, listed
from twin_adapters.decoding.horizon import Horizon
from twin_adapters.decoding.outcomes import Rejected
from twin_adapters.files.text import TextFile
from twin_adapters.replay.entries import Entry, ReadOptions
from twin_adapters.replay.formats import Format, detect_format
from twin_adapters.replay.future_events import redate_lone_future_events
from twin_adapters.replay.order_lines import with_lines_joined
from twin_adapters.replay.recording import Recording
from twin_adapters.replay.skipped import Skipped
from twin_adapters.replay.spool import Spool, Spooled

Progress = Callable[[str, int, int], None]
"""Takes the name of the stage, how much of it is done, and how much there is."""

_ENTRIES_PER_STEP = 1_000
_PARSED_AT_ONCE = 200


class RecordedEvents:
    """Reads recorded files into a spool, and gives their distinct events."""

    def __init__(self, site: Site, files: list[TextFile], options: ReadOptions, database: sqlite3.Connection) -> None:
        self.skipped = Skipped()
        self._recording = Recording(site, files, options)
        self._spool = Spool(database)
        self.entries = 0
        """How many messages and rows were read."""
        self.entries_with_events = 0
        self._corrects_clocks = site.settings.correct_clocks
        self._fields_left_out = Skipped("lost a field")
        self._ignored = 0
        self._with_receipts: set[int] = set()
        self._is_table: list[bool] = []
        self._is_corrected = False

    @property
    def duplicates(self) -> int:
        return self._spool.offered - self._spool.kept

    @property
    def distinct(self) -> int:
        return self._spool.kept

    def count_now(self) -> int:
        """The distinct events so far, while the files are being read."""
        self._spool.settle()
        return self._spool.kept

    @property
    def in_order_until(self) -> float:
        return self._spool.in_order_until

    @property
    def events_by_zone(self) -> dict[str, int]:
        """With their duplicates."""
        return self._spool.offered_by_zone

    def notes(self) -> list[str]:
        """What a reader of the result should know about the files."""
        ignored = (
            f"{counted(self._ignored, 'message or row', 'messages or rows')} gave no event; `twin check` shows which"
        )
        explanations = self.skipped.explanations() + self._fields_left_out.explanations()
        return [*self._recording.notes, *explanations, *[ignored] * bool(self._ignored)]

    def read(self, progress: Progress) -> None:
        """Raises InputError if the files hold no event."""
        files = self._recording.files
        done, total = 0, sum(file.size for file in files)
        for index, file in enumerate(files):
            self._is_table.append(detect_format(file) is Format.TABLE)
            for count, entry in enumerate(self._recording.entries(file)):
                self.entries += 1
                self._ignored += not entry.outcomes
                if entry.received is not None:
                    self._with_receipts.add(index)
                self._take(entry, file, index)
                if count % _ENTRIES_PER_STEP == 0:
                    progress("Reading", done + file.position(), total)
            done += file.size
        self._spool.settle()
        if not self._spool.kept:
            if self.skipped.count:
                raise InputError(f"no event could be read: {self.skipped.explanations()[0]}")
            cause = "no message or row gives an event; `twin check` shows each" if self._ignored else "holds no events"
            raise InputError(f"{listed(str(file.path) for file in files)}: {cause}")

    def _take(self, entry: Entry, file: TextFile, index: int) -> None:
        has_events = False
        for outcome in entry.outcomes:
            if isinstance(outcome, Rejected):
                self.skipped.add(entry.place_in(file.path), entry.line, outcome.reason)
                continue
            has_events = True
            self._spool.add(outcome, index, entry.line)
            amendments = outcome.event.twin_amendments
            if amendments and (reason := amendments.repairs.get("unreadable_fields")):
                self._fields_left_out.add(entry.place_in(file.path), entry.line, f"left out the field {reason}")
        self.entries_with_events += has_events
        while self._recording.backdated:
            self._spool.replace(self._recording.backdated.pop())

    def events(self, by_time: bool, progress: Progress) -> Iterator[Event]:
        return events_of((it.text, it.from_table) for it in self.admitted(by_time, progress))

    def admitted(self, by_time: bool, progress: Progress) -> Iterator[Spooled]:
        """The same, still as text."""
        return self._screened(by_time, progress, self.skipped)

    def preview(self, by_time: bool) -> Iterator[Spooled]:
        """What `admitted` will give. It counts no event as skipped."""
        return self._screened(by_time, lambda *_: None, Skipped())

    def as_read(self, start: int, most: int) -> list[Spooled]:
        """Some of the distinct events so far, before any is sorted, corrected or refused."""
        rows = self._spool.after(start, most)
        return [Spooled(zone, moment, text, self._is_table[file]) for file, zone, moment, text in rows]

    def _correct(self) -> None:
        """The corrections that need the whole recording."""
        self._spool.mark_reused_ids()
        if self._corrects_clocks:
            logs = {index for index, is_table in enumerate(self._is_table) if not is_table} - self._with_receipts
            redate_lone_future_events(self._spool, logs)
        self._is_corrected = True

    def _screened(self, by_time: bool, progress: Progress, skipped: Skipped) -> Iterator[Spooled]:
        if not self._is_corrected:
            self._correct()
        files = self._recording.files
        spool = self._spool
        now = time.time()
        newest = spool.newest_time()
        horizon = Horizon(min(newest, now))
        if newest > now:
            # A recording may lie in the future as a whole. What is refused is an event far ahead of the rest.
            now = max(now, spool.median_time())
        done = 0
        for page in spool.read(by_time):
            progress("Replaying", done, spool.kept)
            done += len(page)
            for file, line, zone, moment, text in page:
                if reason := horizon.objection(zone, moment, now):
                    skipped.add(files[file].place, line, reason)
                else:
                    yield Spooled(zone, moment, text, self._is_table[file])


def events_of(lines: Iterable[tuple[str, bool]]) -> Iterator[Event]:
    """From each event's text, and whether it is from a table."""
    return with_lines_joined(_parsed(iter(lines)))


def _parsed(lines: Iterator[tuple[str, bool]]) -> Iterator[tuple[Event, bool]]:
    """Many at once, which takes half the time of parsing each between the twin's steps."""
    while some := list(islice(lines, _PARSED_AT_ONCE)):
        texts, from_table = zip(*some, strict=True)
        yield from zip([*map(read_event, texts)], from_table, strict=True)
