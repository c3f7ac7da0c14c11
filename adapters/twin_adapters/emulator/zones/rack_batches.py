"""A rack floor with batch refill: a station takes new orders when all of its own are done."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from itertools import islice

from twin.schema.decisions import Action, Allocate, Batch, RackPick
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick
from twin_adapters.emulator.zones.rack_store import Reservation, StoredRack, distance
from twin_adapters.emulator.zones.rack_zone import EmulatedRackFloor, RackStation, line_of


@dataclass(eq=False)
class _Batches:
    """A station's planned batches, and the racks that its running one still needs."""

    planned: deque[Batch] = field(default_factory=deque)
    unfetched: dict[StoredRack, list[EmulatedPick]] = field(default_factory=dict)
    started: float | None = None


class EmulatedBatchFloor(EmulatedRackFloor):
    """The station that has been idle longest takes the next batch, whose racks are all chosen then."""

    def start(self) -> None:
        super().start()
        self._idle = deque(self._stations.values())
        self._batches = {name: _Batches() for name in self._stations}

    def withdraw(self, order: EmulatedOrder) -> None:
        super().withdraw(order)
        if order.station is not None:
            at = self._batches[order.station]
            needed = at.unfetched.items()
            at.unfetched = {rack: picks for rack, picks in needed if any(pick.order.open for pick in picks)}
            self._end_batch_if_done(self._stations[order.station])

    def follow(self, action: Action) -> bool:
        """The newest plan replaces the one before."""
        if not isinstance(action, Allocate):
            return False
        for at in self._batches.values():
            at.planned.clear()
        for batch in action.batches:
            if batch.station in self._stations and any(name in self._waiting for name in batch.orders):
                self._batches[batch.station].planned.append(batch)
        return any(at.planned for at in self._batches.values())

    def _has_room(self) -> bool:
        return bool(self._idle)

    def _release_next(self) -> None:
        station = self._idle.popleft()
        self._start_batch(station, *self._next_batch(self._batches[station.name].planned))

    def _next_batch(self, planned: deque[Batch]) -> tuple[list[EmulatedOrder], list[RackPick]]:
        """The station's planned one, else the next orders that no plan holds, else the next of all."""
        capacity = self.config.batch_capacity
        if self._queue.first.terms.expedited:  # These wait for no plan.
            return list(islice(self._queue, capacity)), []
        while planned:
            batch = planned.popleft()
            if orders := [self._waiting[name] for name in dict.fromkeys(batch.orders) if name in self._waiting]:
                return orders[:capacity], batch.picks
        held = {name for other in self._batches.values() for batch in other.planned for name in batch.orders}
        unplanned = (order for order in self._queue if order.name not in held)
        return list(islice(unplanned, capacity)) or list(islice(self._queue, capacity)), []

    def _start_batch(self, station: RackStation, orders: list[EmulatedOrder], planned: list[RackPick]) -> None:
        needs: Counter[str] = Counter()
        for sku, units in (line_of(pick) for order in orders for pick in order.picks):
            needs[sku] += units
        shares = self._store.promise(needs, station.position, ((pick.rack, pick.sku, pick.qty) for pick in planned))
        visits = defaultdict(list)
        for order in orders:
            self._assign(order, station)
            order.picks = [part for pick in order.picks for part in self._split(pick, shares)]
            order.unpicked = len(order.picks)
            for pick in order.picks:
                visits[self._rack_of[pick]].append(pick)
        at = self._batches[station.name]
        at.unfetched = dict(sorted(visits.items(), key=lambda visit: distance(visit[0].position, station.position)))
        at.started = self.env.now
        self.measured.totals["batches"] += 1
        self.measured.totals["batched_orders"] += len(orders)
        self.crew.notify()

    def _split(self, line: EmulatedPick, shares: dict[str, list[Reservation]]) -> list[EmulatedPick]:
        """One pick for each rack that the line draws on."""
        sku, missing = line_of(line)
        parts = []
        while missing:
            rack, units = shares[sku].pop()
            if units > missing:
                shares[sku].append((rack, units - missing))
            parts.append(EmulatedPick(line.order, sku, min(units, missing), line.order.station))
            self._rack_of[parts[-1]] = rack
            missing -= min(units, missing)
        return parts

    def _next_fetch(self) -> tuple[RackStation, StoredRack, deque[EmulatedPick]] | None:
        """The nearest rack at home, for the station with the fewest robots."""
        for station in sorted(self._stations.values(), key=lambda it: (it.robots, self._batches[it.name].started or 0)):
            unfetched = self._batches[station.name].unfetched
            for rack in unfetched:
                if not rack.away:
                    return station, rack, deque(unfetched.pop(rack))
        return None

    def _rack_left(self, station: RackStation, rack: StoredRack) -> None:
        self._end_batch_if_done(station)

    def _end_batch_if_done(self, station: RackStation) -> None:
        at = self._batches[station.name]
        if at.started is not None and not station.robots and not at.unfetched:
            self.measured.totals["batch_seconds"] += self.env.now - at.started
            at.started = None
            self._idle.append(station)
            self._dispatch()
