"""The daemon's life: wait for the database, stand by or own the zones, reload, stop."""

import gc
import logging
import time
from collections.abc import Callable

from sqlalchemy.exc import DBAPIError

from twin_adapters.daemon.counts import DaemonCounts
from twin_adapters.daemon.models import WarmUp
from twin_adapters.daemon.options import Options
from twin_adapters.daemon.ownership import Ownership
from twin_adapters.daemon.reloading import Reloader
from twin_adapters.daemon.scrape_priority import ScrapePriority
from twin_adapters.daemon.workers import Workers
from twin_adapters.sql.database import cause_of
from twin_adapters.sql.encoding import check_encoding
from twin_adapters.sql.migrate import migrate
from twin_adapters.sql.writer import OwnershipLostError, Writer

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_RETRY_SECONDS = 0.5
_WARM_UP_PATIENCE_SECONDS = 3.0


class Daemon:
    """`run` belongs on the main thread, and raises whatever ends one of `workers` or of the owner's threads."""

    def __init__(
        self, options: Options, workers: Workers, stopping: Callable[[], bool], reloader: Reloader | None = None
    ) -> None:
        self.options = options
        self.reloader = reloader
        self.counts = DaemonCounts()
        self.scrapes = ScrapePriority()
        self.ownership: Ownership | None = None
        self.standby = self.database_up = False
        self.problem = "starting"
        """Why it owns no zones."""
        self._workers, self._stopping = workers, stopping
        self._warm_up = WarmUp({name: options.site.zones[name] for name in options.zones})
        self._migrated = False

    def run(self, announce: Callable[[], None]) -> None:
        """`announce` is called once the database has proved usable, so that a refusal is the only line logged."""
        self._workers.start("warm-up", self._warm_up.run)
        writer = None
        while not self._stopping():
            current = writer or Writer(self.options.database, self.options.site.name, self.options.zones)
            writer = None
            try:
                if self._claim(current, announce):
                    writer = self._serve(current)
            except OwnershipLostError as error:
                log.error("No longer the owner of the zones, and no longer writing: %s", error)
                self._wait(lambda: False, _RETRY_SECONDS)
            finally:
                current.close()
        if writer:
            writer.close()

    def _claim(self, writer: Writer, announce: Callable[[], None]) -> bool:
        """False if the daemon is stopping, or the site file has changed."""
        database = self.options.database
        while not self._stopping():
            try:
                if not self._migrated:
                    check_encoding(database, self.options.site, self.options.client_id)
                    migrate(database)
                    self._migrated = True
                    announce()
                claimed = writer.claim()
            except DBAPIError as error:
                if not self._migrated:
                    database.refuse_if_lasting(error)
                self.database_up = False
                self._report(logging.WARNING, f"waiting for the database at {database}: {cause_of(error)}")
            else:
                if claimed and self.standby:
                    log.info("Taking over the zones")
                self.database_up, self.standby = True, not claimed
                if claimed:
                    return True
                self._report(logging.INFO, f"standing by: another daemon owns some of {', '.join(writer.names)}")
            self.ownership = None
            self._wait(lambda: False, _RETRY_SECONDS)
            if options := self._next_options():
                self._adopt(options)
                break
        return False

    def _serve(self, writer: Writer) -> Writer | None:
        """Until a stop or a reload. For a reload it gives the next writer, and the old zones stay on show."""
        self.problem = "restoring the zones from the database"
        workers, started = Workers(), []
        reloaded: list[Options] = []
        successor = None

        def begin() -> None:
            # Compiled models load within this time, and the replay of the tail then forecasts as the live run did.
            self._warm_up.done.wait(_WARM_UP_PATIENCE_SECONDS)
            ownership = Ownership(
                self.options, writer, self._warm_up, workers, self.scrapes.yield_to_scrapes, self.counts
            )
            if self.ownership and ownership.subscriber:
                ownership.subscriber.outlast_refusals()
            ownership.start()
            started.append(ownership)

        def check() -> bool:
            workers.check()
            self.database_up = writer.problem is None
            if started and self.ownership is not started[0]:
                self._show(started[0])
            # Without the database no checkpoint can be stored, so a request waits for it.
            if started and self.database_up and (options := self._next_options()):
                reloaded.append(options)
            return bool(reloaded)

        workers.start("restore", begin)
        try:
            self._wait(check)
            for ownership in started:
                ownership.stop()
            workers.check()
            if reloaded:
                successor = writer.successor(reloaded[0].zones)
        finally:
            if successor is None:
                self.ownership, self.problem = None, "stopping" if self._stopping() else "has lost the zones"
            for ownership in started:
                ownership.abandon()
            for options in reloaded:
                self._adopt(options)
        return successor

    def _show(self, ownership: Ownership) -> None:
        is_reload = self.ownership is not None
        self.ownership = ownership
        if is_reload:
            log.info("Reloaded the site file")

    def _next_options(self) -> Options | None:
        return self.reloader.next_options(self.options) if self.reloader else None

    def _adopt(self, options: Options) -> None:
        log.info("The site file has changed, and is taken")
        # The zones that are there already come first, so that none of them waits while a new kind is compiled.
        names = sorted(options.zones, key=lambda name: name not in self.options.zones)
        self.options = options
        self.counts.reloads += 1
        self._warm_up = WarmUp({name: options.site.zones[name] for name in names})
        # The last warm-up froze the zones of its time, which would never be collected.
        gc.unfreeze()
        gc.collect()
        self._workers.start("warm-up", self._warm_up.run)

    def _wait(self, done: Callable[[], bool], seconds: float = float("inf")) -> None:
        """By polling, since a signal's handler cannot safely take the lock of an Event."""
        deadline = time.monotonic() + seconds
        while not self._stopping() and not done() and time.monotonic() < deadline:
            self._workers.check()
            time.sleep(_POLL_SECONDS)

    def _report(self, level: int, problem: str) -> None:
        if problem != self.problem:
            log.log(level, "%s", problem[0].upper() + problem[1:])
        self.problem = problem
