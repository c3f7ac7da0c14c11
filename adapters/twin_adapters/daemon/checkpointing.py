"""When to take a checkpoint, and storing it after the orders that it no longer holds."""

import time
from dataclasses import dataclass

from sqlalchemy import Connection

from twin_adapters.daemon.flow import RunningFlow
from twin_adapters.daemon.zone import RunningZone
from twin_adapters.sql.checkpoints import Checkpoint, save_checkpoint
from twin_adapters.sql.orders import store_orders
from twin_adapters.sql.writer import Writer

_REPLAY_SECONDS = 1.0
_WORK_PER_COST = 15
_IDLE_SHARE = 0.15
_LONGEST_LULL_SECONDS = 0.3
_OLDEST_SECONDS = 300.0
_ORDERS_AT_ONCE = 2_000


@dataclass(slots=True)
class _Mark:
    """Where a flow stood at its last checkpoint."""

    position: int
    taken: float
    work_seconds: float = 0.0
    cost_seconds: float = 0.0


class Checkpointer:
    """Keeps the replay after a crash to about a second, and its own cost to a small share of the work.

    The thread that applies events takes a checkpoint, between two commits; another stores it.
    The zones of a flow are stored in one transaction, since its journeys must fit all of them.
    """

    def __init__(self, writer: Writer, flows: dict[str, RunningFlow], positions: dict[str, int]) -> None:
        self._writer = writer
        self._flows = flows
        self._marks = {
            name: _Mark(sum(positions[zone] for zone in flow.zones), time.monotonic()) for name, flow in flows.items()
        }
        self._taken: dict[str, Checkpoint] = {}

    def take_if_due(self, idle: bool) -> None:
        """While `idle` a quick checkpoint holds nothing up, so it takes less to be worth one."""
        if self._taken:
            return
        unsaved = {name: self._flows[name].work_seconds - mark.work_seconds for name, mark in self._marks.items()}
        most = max(unsaved, key=unsaved.__getitem__)
        share = _IDLE_SHARE if idle and self._marks[most].cost_seconds < _LONGEST_LULL_SECONDS else 1.0
        worth_it = unsaved[most] > share * _WORK_PER_COST * self._marks[most].cost_seconds
        if worth_it and sum(unsaved.values()) > share * _REPLAY_SECONDS:
            self._take(self._flows[most])
            return
        long_ago = time.monotonic() - _OLDEST_SECONDS
        for name, mark in self._marks.items():
            if mark.taken < long_ago and mark.position != self._flows[name].position:
                self._take(self._flows[name])
                return

    def store(self) -> None:
        """Stores the orders that have left, and then the checkpoint that is waiting, if any."""
        taken = self._taken
        for flow in self._flows.values():
            for zone in flow.zones.values():
                store_closed_orders(self._writer, zone)
        if taken:

            def work(connection: Connection) -> None:
                for name, checkpoint in taken.items():
                    save_checkpoint(connection, self._writer.site, name, checkpoint)

            self._writer.write(work)
            self._taken = {}

    def store_all(self) -> None:
        """For a clean stop, once no other thread takes or stores."""
        self.store()
        for name, flow in self._flows.items():
            if self._marks[name].position != flow.position:
                self._take(flow)
                self.store()

    def _take(self, flow: RunningFlow) -> None:
        began = time.thread_time()
        checkpoints = flow.checkpoints()
        self._marks[flow.name] = _Mark(flow.position, time.monotonic(), flow.work_seconds, time.thread_time() - began)
        self._taken = checkpoints


def store_closed_orders(writer: Writer, zone: RunningZone) -> None:
    closed = zone.take_closed()
    for start in range(0, len(closed), _ORDERS_AT_ONCE):
        with zone.guard("store its orders"):
            store_orders(writer, zone.name, closed[start : start + _ORDERS_AT_ONCE])
