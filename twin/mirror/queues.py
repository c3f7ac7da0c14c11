"""Each station's queue of picks."""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass

from twin.mirror.records import Order, Pick, Station
from twin.schema.reports import WAIT_BUCKETS
from twin.util.stations import NOWHERE, PerStation

_RECENT_WAITS = 50


def recent_mean(mean: float | None, value: float, seen: int) -> float:
    """An exponentially weighted mean, which is the plain mean while few values have been `seen`."""
    if mean is None:
        return value
    return mean + (value - mean) / (_RECENT_WAITS if seen > _RECENT_WAITS else max(seen, 1))


@dataclass(slots=True)
class Queues:
    """The queues of a zone. After those of its stations comes one more, at NOWHERE, for picks with no station."""

    stations: PerStation[Station]
    serial: int = 0
    waiting: int = 0
    observed_waits: int = 0
    recent_wait: float | None = None

    def join(self, pick: Pick, index: int, work: float) -> None:
        station = self.stations[index]
        pick.station, pick.work, pick.serial = index, work, self.serial
        pick.turn = station.started + len(station.queue)
        station.queue[pick.serial] = pick
        station.work += work
        self.serial += 1
        self.waiting += 1

    def leave(self, pick: Pick) -> None:
        """Take a pick out of its queue, or away from its robot."""
        station = self.stations[pick.station]
        if pick.started is not None:
            station.running.remove(pick)
            return
        del station.queue[pick.serial]
        station.work = station.work - pick.work if station.queue else 0.0
        if pick.serial < station.gate_serial:
            station.gated -= 1
        self.waiting -= 1

    def start(self, pick: Pick, time: float, robot: str) -> None:
        self.leave(pick)
        pick.started, pick.robot, pick.serial = time, robot, self.serial
        self.serial += 1
        station = self.stations[pick.station]
        station.running.append(pick)
        station.started += 1

    def close_gate(self, index: int) -> None:
        station = self.stations[index]
        station.gate_serial, station.gated = self.serial, len(station.queue)

    def observe_wait(self, index: int, wait: float) -> None:
        station = self.stations[index]
        station.waits.counts[bisect_left(WAIT_BUCKETS, wait)] += 1
        station.waits.total_seconds += wait
        station.recent_wait = recent_mean(station.recent_wait, wait, station.started)
        self.observed_waits += 1
        self.recent_wait = recent_mean(self.recent_wait, wait, self.observed_waits)

    def relink(self, orders: Collection[Order]) -> None:
        """Refill the queues, which a checkpoint leaves out because what they hold belongs to the orders."""
        for order in sorted(orders, key=lambda order: order.release_serial):
            if order.released is not None:
                self.stations[order.station].released[order.id] = order
        self.waiting = 0
        for pick in sorted((pick for order in orders for pick in order.picks), key=lambda pick: pick.serial):
            station = self.stations[pick.station]
            if pick.started is None:
                station.queue[pick.serial] = pick
                self.waiting += 1
            else:
                station.running.append(pick)

    @property
    def unplaced(self) -> Station:
        return self.stations[NOWHERE]
