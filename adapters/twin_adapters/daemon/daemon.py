"""The daemon's life: wait for the database, stand by or own the zones, stop."""

import logging
import time
from collections.abc import Callable

from sqlalchemy.exc import DBAPIError

from twin_adapters.daemon.models import WarmUp
from twin_adapters.daemon.options import Options
from twin_adapters.daemon.ownership import Ownership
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

    def __init__(self, options: Options, workers: Workers, stopping: Callable[[], bool]) -> None:
        self.options = options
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
        while not self._stopping():
            writer = Writer(self.options.database, self.options.site.name, self.options.zones)
            try:
                if self._claim(writer, announce):
                    self._serve(writer)
            except OwnershipLostError as error:
                log.error("No longer the owner of the zones, and no longer writing: %s", error)
                self._wait(lambda: False, _RETRY_SECONDS)
            finally:
                writer.close()

    def _claim(self, writer: Writer, announce: Callable[[], None]) -> bool:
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
            self._wait(lambda: False, _RETRY_SECONDS)
        return False

    def _serve(self, writer: Writer) -> None:
        self.problem = "restoring the zones from the database"
        workers, started = Workers(), []

        def begin() -> None:
            # Compiled models load within this time, and the replay of the tail then forecasts as the live run did.
            self._warm_up.done.wait(_WARM_UP_PATIENCE_SECONDS)
            ownership = Ownership(self.options, writer, self._warm_up, workers, self.scrapes.yield_to_scrapes)
            ownership.start()
            started.append(ownership)

        def check() -> bool:
            workers.check()
            self.ownership = started[0] if started else None
            self.database_up = writer.problem is None
            return False

        workers.start("restore", begin)
        try:
            self._wait(check)
            for ownership in started:
                ownership.stop()
            workers.check()
        finally:
            self.ownership, self.problem = None, "stopping" if self._stopping() else "has lost the zones"
            for ownership in started:
                ownership.abandon()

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
