"""A zone's open orders as a table of tasks, which is kept up to date order by order and so is quick to copy."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from hashlib import blake2b
from math import inf

import numpy as np

from twin.mirror.floor import Floor
from twin.mirror.records import Order
from twin.simulation.inputs import Records, joined
from twin.simulation.network.inputs import ANY_STATION, FIRST_OF_ALL, TASK

TaskRow = tuple[int, int, int, int, float, float, float, float, float, int]

_PLAIN = np.dtype((np.void, TASK.itemsize))


@lru_cache(maxsize=4096)
def order_key(name: str) -> int:
    return int.from_bytes(blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()) >> 3 | 1


class TaskTable:
    """Rows of tasks by the name of their order, with no gaps between them."""

    def __init__(self) -> None:
        self._table: Records = np.zeros(64, TASK)
        self._owners: list[str] = []
        self._rows: dict[str, list[int]] = {}

    @property
    def tasks(self) -> Records:
        """A view, which the next change spoils."""
        return self._table[: len(self._owners)]

    def names(self) -> list[str]:
        """The order of each row."""
        return self._owners.copy()

    def put(self, name: str, tasks: Sequence[TaskRow]) -> None:
        """Replace an order's tasks. With none, it leaves the table."""
        rows = self._rows.pop(name, [])
        while len(rows) > len(tasks):
            self._remove(rows.pop())
        while len(rows) < len(tasks):
            rows.append(len(self._owners))
            self._owners.append(name)
        if len(self._owners) > len(self._table):
            self._table = joined([self._table, np.zeros(len(self._owners), TASK)])
        for row, task in zip(rows, tasks, strict=True):
            self._table[row] = task
        if rows:
            self._rows[name] = rows

    def _remove(self, row: int) -> None:
        """The last row takes its place. Each order's rows stay ascending."""
        moved = self._owners.pop()
        last = len(self._owners)
        if row != last:
            plain = self._table.view(_PLAIN)
            plain[row] = plain[last]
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
