"""The one connection that writes. It also holds the zones' locks, so whoever loses them can no longer write."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from sqlalchemy import Connection, func, select, update
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError

from twin_adapters.sql.database import Database, cause_of
from twin_adapters.sql.locks import end_lease, lock_zones, start_lease, unlock_zones
from twin_adapters.sql.schema import zones
from twin_adapters.sql.zone_ids import add_zones

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_RETRY_SECONDS = 0.5
_STALL_SECONDS = 5.0


class OwnershipLostError(Exception):
    """Another daemon has, or has had, the zones. What is in memory is out of date."""


class ClosedError(Exception):
    """The writer was closed before the work could be done."""


class Writer:
    """Thread-safe. Each piece of work is one transaction, tried again for as long as the database is away."""

    def __init__(self, database: Database, site: str, names: Sequence[str]) -> None:
        self.site, self.names = site, names
        self.token = secrets.token_hex(8)
        self.its_zones = (zones.c.site == site) & zones.c.name.in_(names)
        self._database = database
        self._connection: Connection | None = None
        self._turn = threading.Lock()
        self._closed = threading.Event()
        self._leased = False
        self._outage: str | None = None
        self._busy_since: float | None = None

    @property
    def problem(self) -> str | None:
        """Why nothing can be stored just now."""
        since = self._busy_since
        stalled = since is not None and time.monotonic() - since > _STALL_SECONDS
        cause = self._outage or ("it does not answer" if stalled else None)
        return cause and f"cannot write to {self._database}: {cause}"

    def claim(self) -> bool:
        """Become the zones' owner, unless another daemon is. Raises DBAPIError while the database is away."""
        try:
            self._connection = connection = self._connection or self._database.connect_to_write()
            with connection.begin():
                if not lock_zones(connection, self.site, self.names):
                    return False
                add_zones(connection, self.site, self.names)
                connection.execute(update(zones).where(self.its_zones).values(owner=self.token))
        except DBAPIError:
            self._hang_up()
            raise
        return True

    def start_lease(self) -> None:
        """From here on something must be written, or `confirm` called, every second or so."""
        self._leased = True
        self.write(start_lease)

    def write(self, work: Callable[[Connection], Result]) -> Result:
        """`work` may run again after a commit whose answer was lost."""
        with self._turn:
            while not self._closed.is_set():
                self._busy_since = time.monotonic()
                try:
                    return self._attempt(work)
                except (DataError, IntegrityError):
                    raise
                except DBAPIError as error:
                    if self._outage is None:
                        log.error("Cannot write to %s, so nothing is acknowledged: %s", self._database, cause_of(error))
                    self._outage = cause_of(error)
                    self._hang_up()
                    self._closed.wait(_RETRY_SECONDS)
                finally:
                    self._busy_since = None
            self._hang_up()
            raise ClosedError

    def confirm(self) -> None:
        """Returns once the database has said that the zones are still ours."""
        self.write(self._check_owner)

    def successor(self, names: Sequence[str]) -> "Writer":
        """Closes this writer, and gives one that has still to `claim` its zones.

        It gets the connection, and with that the locks, so that no standby can step in between the two.
        """
        successor = Writer(self._database, self.site, names)
        if self._turn.acquire(timeout=_STALL_SECONDS):
            try:
                if self._connection is not None:
                    with self._connection.begin():
                        end_lease(self._connection)
                        unlock_zones(self._connection, self.site, set(self.names) - set(names))
                    successor._connection, self._connection = self._connection, None
            except DBAPIError:
                self._hang_up()
            finally:
                self._closed.set()
                self._turn.release()
        self.close()
        return successor

    def close(self) -> None:
        self._closed.set()
        if self._turn.acquire(timeout=2 * _RETRY_SECONDS):
            self._hang_up()
            self._turn.release()

    def _attempt(self, work: Callable[[Connection], Result]) -> Result:
        connection = self._connection or self._reconnect()
        with connection.begin():
            result = work(connection)
        if self._outage is not None:
            self._outage = None
            log.info("Writing to %s again", self._database)
        return result

    def _reconnect(self) -> Connection:
        self._connection = connection = self._database.connect_to_write()
        with connection.begin():
            if not lock_zones(connection, self.site, self.names):
                raise self._lost()
            self._check_owner(connection)
            if self._leased:
                start_lease(connection)
        return connection

    def _check_owner(self, connection: Connection) -> None:
        if connection.scalar(select(func.count()).where(zones.c.owner == self.token)) != len(self.names):
            raise self._lost()

    def _lost(self) -> OwnershipLostError:
        self._closed.set()
        return OwnershipLostError("another daemon has taken the zones")

    def _hang_up(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.invalidate()  # Back in the pool it would keep its locks.
            connection.close()
