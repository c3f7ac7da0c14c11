"""When to take a checkpoint, and storing it after the orders that it no longer holds."""

import time
import zlib
from dataclasses import dataclass

from sqlalchemy import Connection

from twin_adapters.daemon.zone import RunningZone
from twin_adapters.sql.checkpoints import Checkpoint, save_checkpoint
from twin_adapters.sql.orders import store_orders
from twin_adapters.sql.writer import Writer

_REPLAY_SECONDS = 1.0
_WORK_PER_COST = 15
_IDLE_SHARE = 0.15
_OLDEST_SECONDS = 300.0
_ORDERS_AT_ONCE = 2_000


@dataclass(slots=True)
class _Mark:
    """Where a zone stood at its last checkpoint."""

    position: int
    taken: float
    work_seconds: float = 0.0
    cost_seconds: float = 0.0


class Checkpointer:
    """Keeps the replay after a crash to about a second, and its own cost to a small share of the work.

    The thread that applies events takes a checkpoint, between two commits; another stores it.
    """

    def __init__(self, writer: Writer, zones: dict[str, RunningZone], positions: dict[str, int]) -> None:
        self._writer, self._zones = writer, zones
        self._marks = {name: _Mark(positions[name], time.monotonic()) for name in zones}
        self._taken: tuple[RunningZone, Checkpoint] | None = None

    def take_if_due(self, idle: bool) -> None:
        """While `idle` a checkpoint holds nothing up, so it takes less to be worth one."""
        if self._taken is not None:
            return
        unsaved = {name: self._zones[name].work_seconds - mark.work_seconds for name, mark in self._marks.items()}
        most = max(unsaved, key=unsaved.__getitem__)
        share = _IDLE_SHARE if idle else 1.0
        worth_it = unsaved[most] > share * _WORK_PER_COST * self._marks[most].cost_seconds
        if worth_it and sum(unsaved.values()) > share * _REPLAY_SECONDS:
            self._take(self._zones[most])
            return
        long_ago = time.monotonic() - _OLDEST_SECONDS
        for name, mark in self._marks.items():
            if mark.taken < long_ago and mark.position != self._zones[name].position:
                self._take(self._zones[name])
                return

    def store(self) -> None:
        """Stores the orders that have left, and then the checkpoint that is waiting, if any."""
        taken = self._taken
        for zone in self._zones.values():
            store_closed_orders(self._writer, zone)
        if taken is not None:
            zone_name, checkpoint = taken[0].name, taken[1]._replace(state=zlib.compress(taken[1].state, 1))

            def work(connection: Connection) -> None:
                save_checkpoint(connection, self._writer.site, zone_name, checkpoint)

            self._writer.write(work)
            self._taken = None

    def store_all(self) -> None:
        """For a clean stop, once no other thread takes or stores."""
        self.store()
        for name, zone in self._zones.items():
            if self._marks[name].position != zone.position:
                self._take(zone)
                self.store()

    def _take(self, zone: RunningZone) -> None:
        began = time.thread_time()
        checkpoint = zone.checkpoint()
        self._marks[zone.name] = _Mark(zone.position, time.monotonic(), zone.work_seconds, time.thread_time() - began)
        self._taken = checkpoint and (zone, checkpoint)


def store_closed_orders(writer: Writer, zone: RunningZone) -> None:
    closed = zone.take_closed()
    for start in range(0, len(closed), _ORDERS_AT_ONCE):
        with zone.guard("store its orders"):
            store_orders(writer, zone.name, closed[start : start + _ORDERS_AT_ONCE])
