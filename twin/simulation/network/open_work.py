"""A zone's open orders as a table of tasks, which is kept up to date order by order and can be frozen with no copy."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from hashlib import blake2b
from math import inf
from struct import Struct
from weakref import ref

import numpy as np

from twin.mirror.floor import Floor
from twin.mirror.records import Order
from twin.simulation.inputs import Records, joined
from twin.simulation.network.inputs import ANY_STATION, FIRST_OF_ALL, TASK

TaskRow = tuple[int, int, int, int, float, float, float, float, float, int]

_PLAIN = np.dtype((np.void, TASK.itemsize))
_ROW = Struct("".join(TASK[name].char for name in TASK.names or ()))
"""Writes a row several times faster than numpy does."""


@lru_cache(maxsize=4096)
def order_key(name: str) -> int:
    return int.from_bytes(blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()) >> 3 | 1


class _UndoLog:
    """What each row of a table held before its first change since a freezing. The next freezing begins `later`."""

    def __init__(self) -> None:
        self.rows: dict[int, tuple[bytes, str]] = {}
        self.later: _UndoLog | None = None


class FrozenTasks:
    """A table as it was at one moment. Any thread may read it, while the table goes on changing."""

    def __init__(self, table: Records, owners: list[str], log: _UndoLog) -> None:
        self._table = table[: len(owners)]
        self._owners = owners
        self._content: _UndoLog | tuple[Records, list[str]] = log

    def read(self) -> tuple[Records, list[str]]:
        """The tasks, and the order of each. The first call makes the copy, and lets go of the log."""
        content = self._content
        if isinstance(content, _UndoLog):
            content = self._content = self._copy(content)
        return content

    def _copy(self, log: _UndoLog | None) -> tuple[Records, list[str]]:
        """A change is logged before it is made, so the logs are read last."""
        count = len(self._table)
        tasks = joined([self._table])
        owners = self._owners[:count]
        owners += [""] * (count - len(owners))
        before: dict[int, tuple[bytes, str]] = {}
        while log:
            before = log.rows | before
            log = log.later
        plain = tasks.view(_PLAIN)
        for row, (task, owner) in before.items():
            if row < count:
                plain[row] = task
                owners[row] = owner
        return tasks, owners


class TaskTable:
    """Rows of tasks by the name of their order, with no gaps between them."""

    def __init__(self) -> None:
        self._bytes = bytearray(64 * _ROW.size)
        self._table: Records = np.frombuffer(self._bytes, TASK)
        self._owners: list[str] = []
        self._rows: dict[str, list[int]] = {}
        self._log: ref[_UndoLog] | None = None
        """It lasts for as long as any frozen table does."""

    @property
    def tasks(self) -> Records:
        """A view, which the next change spoils."""
        return self._table[: len(self._owners)]

    def names(self) -> list[str]:
        """The order of each row."""
        return self._owners.copy()

    def frozen(self) -> FrozenTasks:
        log = _UndoLog()
        if earlier := self._log and self._log():
            earlier.later = log
        self._log = ref(log)
        return FrozenTasks(self._table, self._owners, log)

    def put(self, name: str, tasks: Sequence[TaskRow]) -> None:
        """Replace an order's tasks. With none, it leaves the table."""
        owners = self._owners
        rows = self._rows.pop(name, [])
        if rows and (log := self._log and self._log()):
            # Those that take the place of removed ones change too.
            for row in *rows, *range(len(owners) - len(rows) + len(tasks), len(owners)):
                if row not in log.rows:
                    log.rows[row] = bytes(self._row_bytes(row)), owners[row]
        while len(rows) > len(tasks):
            self._remove(rows.pop())
        for place, task in enumerate(tasks):
            if place == len(rows):
                if len(owners) == len(self._table):
                    self._bytes = self._bytes * 2
                    self._table = np.frombuffer(self._bytes, TASK)
                rows.append(len(owners))
                owners.append(name)
            _ROW.pack_into(self._bytes, rows[place] * _ROW.size, *task)
        if rows:
            self._rows[name] = rows

    def _row_bytes(self, row: int) -> bytearray:
        return self._bytes[row * _ROW.size : (row + 1) * _ROW.size]

    def _remove(self, row: int) -> None:
        """The last row takes its place. Each order's rows stay ascending."""
        moved = self._owners.pop()
        last = len(self._owners)
        if row != last:
            self._bytes[row * _ROW.size : (row + 1) * _ROW.size] = self._row_bytes(last)
            self._owners[row] = moved
            rows = self._rows[moved]
            rows[-1] = row
            rows.sort()


class OpenWork(TaskTable):
    """The table of a floor's open orders."""

    def __init__(self, floor: Floor) -> None:
        super().__init__()
        self._floor = floor
        self._read(floor.orders)

    def updated(self) -> Records:
        self._read(self._floor.changed)
        self._floor.changed.clear()
        return self.tasks

    def frozen(self) -> FrozenTasks:
        self.updated()
        return super().frozen()

    def _read(self, names: Iterable[str]) -> None:
        orders = self._floor.orders
        for name in names:
            if name in orders:
                self.put(name, tasks_of(orders[name]))
            elif name in self._rows:
                self.put(name, ())


def tasks_of(order: Order) -> list[TaskRow]:
    waiting: dict[int, tuple[int, float]] = {}
    for pick in order.picks:
        if pick.started is None:
            picks, work = waiting.get(pick.station, (0, 0.0))
            waiting[pick.station] = picks + 1, work + pick.work
    key = order_key(order.id)
    terms = (
        order.created,
        order.due or inf,
        FIRST_OF_ALL if order.expedited else order.priority,
        order.size or order.lines or 1,
    )
    if not waiting:
        return [(key, 0, ANY_STATION, 0, 0.0, order.picked or order.created, *terms)]
    return [(key, 0, station, picks, work, order.created, *terms) for station, (picks, work) in waiting.items()]
