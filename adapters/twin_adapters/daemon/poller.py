"""Runs one poll for the daemon. The rows' events and the poll's new place are stored in one commit."""

import logging
import threading
import time
from collections.abc import Iterator
from functools import partial

from twin.config.polls import Poll
from twin.util.errors import InputError
from twin_adapters.daemon.batching import refusals_of
from twin_adapters.daemon.intake import Intake
from twin_adapters.daemon.options import Options
from twin_adapters.daemon.originals import Original
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.decoding.outcomes import Accepted, Outcome, Rejected, time_of
from twin_adapters.polling.rows import Cells, RowMapper
from twin_adapters.polling.source import PolledQuery, PollError
from twin_adapters.polling.window import Step, Window
from twin_adapters.read_model import PollHealth
from twin_adapters.sql.journal import JournalBatch
from twin_adapters.sql.writer import ClosedError, OwnershipLostError, Writer

log = logging.getLogger(__name__)

_REST_PER_SWEEP = 10
_LONGEST_RETRY_SECONDS = 5.0
_STALL_SECONDS = 90.0


class Poller:
    """A poll, on a thread of its own. No failure of the other database ends it."""

    def __init__(self, poll: Poll, options: Options, writer: Writer, intake: Intake) -> None:
        self.name = poll.name
        self._poll = poll
        self._options = options
        self._writer = writer
        self._intake = intake
        self._rows = RowMapper(poll, options.site)
        self._foreign = set(options.site.zones) - set(options.zones)
        self._bookmark = f"poll {poll.name}"
        self._problem: str | None = f"poll {poll.name} has not been read yet"
        self._taken = 0
        self._answered = time.monotonic()
        self._next_sweep = 0.0

    def health(self) -> PollHealth:
        age = time.monotonic() - self._answered
        stalled = age > self._poll.every_seconds + _STALL_SECONDS
        problem = self._problem or (f"poll {self.name}: the query does not answer" if stalled else None)
        return PollHealth(problem, self._taken, age)

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                self._follow(stopping)
            except PollError as error:
                self._report(f"poll {self.name}: {error}")
            except InputError as error:
                self._report(str(error))
            except (ClosedError, OwnershipLostError):
                raise
            except Exception as error:  # Drivers raise all sorts, with texts that may hold a password.
                self._report(f"poll {self.name}: reading it failed with {type(error).__name__}")
            stopping.wait(min(max(self._poll.every_seconds, 0.5), _LONGEST_RETRY_SECONDS))

    def _follow(self, stopping: threading.Event) -> None:
        """From what is stored, until a read fails."""
        query = PolledQuery(self._poll)
        try:
            window = self._open(query)
            while not stopping.is_set():
                for step in self._read(window):
                    self._store(step)
                    self._note_answer(query)
                    if stopping.is_set():
                        return
                self._note_answer(query)
                stopping.wait(self._poll.every_seconds)
        except PollError as error:
            raise PollError(f"{query}: {error}") from None
        finally:
            query.close()

    def _open(self, query: PolledQuery) -> Window:
        query.describe()
        self._rows.fit(query.columns)
        if query.has_rows_without_cursor():
            log.warning("Poll %s: rows whose %s is null are not read", self.name, self._poll.cursor)
        bookmarks = self._options.bookmarks
        bookmark = self._writer.write(partial(bookmarks.load, name=self._bookmark))
        window = Window(self._poll, query, bookmark, self._writer.write(partial(bookmarks.known_rows, poll=self.name)))
        window.timezone = self._rows.mappings[0].timezone or self._options.site.timezone
        self._next_sweep = 0.0
        return window

    def _read(self, window: Window) -> Iterator[Step]:
        """The whole window, as long as that takes a tenth of the time at most. In between, only its end."""
        began = time.monotonic()
        if began < self._next_sweep and not window.must_sweep:
            yield from window.read_newest()
            return
        storing = 0.0
        for step in window.sweep():
            paused = time.monotonic()
            yield step
            storing += time.monotonic() - paused
        ended = time.monotonic()
        self._next_sweep = ended + _REST_PER_SWEEP * (ended - began - storing)

    def _store(self, step: Step) -> None:
        mapped = [(cells, self._ours(self._rows.translate(cells))) for cells in step.rows]
        self._intake.submit(partial(self._fill, step, mapped)).result()
        self._taken += len(step.rows)

    def _ours(self, outcomes: list[Outcome]) -> list[Outcome]:
        """The daemon that runs the other zones polls the same rows."""
        return [outcome for outcome in outcomes if outcome.zone not in self._foreign]

    def _fill(
        self, step: Step, mapped: list[tuple[Cells, list[Outcome]]], batch: JournalBatch, decoder: Decoder
    ) -> None:
        received = batch.received_ms / 1000
        decoder.foresee((outcome for _, outcomes in mapped for outcome in outcomes), received)
        # A row for each job gives that job's events together, where the twin wants them as they happened.
        places = [(outcomes, at) for _, outcomes in mapped for at in range(len(outcomes))]
        for outcomes, at in sorted(places, key=lambda place: time_of(place[0][place[1]])):
            [outcomes[at]] = decoder.admit([outcomes[at]], received)
            if type(admitted := outcomes[at]) is Accepted:
                batch.add([admitted], self._bookmark, expect_repeats=True)
        for cells, outcomes in mapped:
            if any(type(outcome) is Rejected for outcome in outcomes):
                batch.refusals += refusals_of(Original("row", self.name, self._rows.packed(cells)), outcomes, received)
        bookmarks = self._options.bookmarks
        batch.writes.append(partial(bookmarks.save, name=self._bookmark, value=step.bookmark))
        batch.writes.append(partial(bookmarks.update_rows, poll=self.name, taken=step.taken, left=step.left))

    def _note_answer(self, query: PolledQuery) -> None:
        self._answered = time.monotonic()
        if self._problem:
            log.info("Poll %s: reading %s every %g s", self.name, query, self._poll.every_seconds)
            self._problem = None

    def _report(self, problem: str) -> None:
        if problem != self._problem:
            log.error("%s", problem[0].upper() + problem[1:])
        self._problem = problem
