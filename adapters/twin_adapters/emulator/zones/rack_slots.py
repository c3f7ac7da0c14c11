"""A rack floor with slot refill: a station takes a new order whenever one of its own is done."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from itertools import islice

from twin.schema.decisions import Action, Allocate
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick
from twin_adapters.emulator.zones.rack_store import StoredRack, distance
from twin_adapters.emulator.zones.rack_zone import EmulatedRackFloor, RackStation, line_of


@dataclass(eq=False)
class _Wall:
    """A station's orders, the racks that are coming for them, and what a plan has next for it."""

    orders: set[str] = field(default_factory=set)
    unserved: list[EmulatedPick] = field(default_factory=list)
    """The picks for which no rack has been sent, oldest first."""
    coming: dict[StoredRack, deque[EmulatedPick]] = field(default_factory=dict)
    robots: int = 0
    """Those that are out for it, also on their way back."""
    planned_orders: deque[tuple[str, set[str]]] = field(default_factory=deque)
    """Each with the racks that it is to be picked from."""
    planned_racks: list[StoredRack] = field(default_factory=list)


class EmulatedSlotFloor(EmulatedRackFloor):
    """A rack serves every line that it holds for the station, also of orders that come while it is on its way."""

    def start(self) -> None:
        super().start()
        self._walls = {name: _Wall() for name in self._stations}
        self._station_choice = self.random.uniform("station choice")

    def withdraw(self, order: EmulatedOrder) -> None:
        super().withdraw(order)
        if order.station is not None:
            wall = self._walls[order.station]
            wall.unserved = [pick for pick in wall.unserved if pick.order is not order]
            self._order_done(order)
            self.crew.notify()  # Its stock is free for others.

    def follow(self, action: Action) -> bool:
        """The newest plan replaces the one before. Its racks that are already on their way are not fetched again."""
        if not isinstance(action, Allocate):
            return False
        for name, wall in self._walls.items():
            wall.planned_orders = deque(
                (order, {pick.rack for pick in batch.picks})
                for batch in action.batches
                for order in batch.orders
                if batch.station == name and order in self._waiting
            )
            racks = self._store.racks
            wall.planned_racks = [racks[rack] for rack in action.racks.get(name, ()) if rack in racks]
            for rack in wall.coming.keys() & wall.planned_racks:
                wall.planned_racks.remove(rack)
        return any(wall.planned_orders for wall in self._walls.values())

    def _has_room(self) -> bool:
        return any(len(wall.orders) < self.config.batch_capacity for wall in self._walls.values())

    def _release_next(self) -> None:
        name, order = self._next_order()
        wall = self._walls[name]
        self._assign(order, self._stations[name])
        wall.orders.add(order.name)
        for pick in order.picks:
            pick.station = name
        wall.unserved += order.picks
        for rack in wall.coming:
            self._load(wall, rack)
        self.crew.notify()

    def _next_order(self) -> tuple[str, EmulatedOrder]:
        """A station's planned one, else the next that no plan holds, else the next of all."""
        free = [name for name, wall in self._walls.items() if len(wall.orders) < self.config.batch_capacity]
        if self.config.fill != "fullest":
            free.insert(0, free.pop(int(self._station_choice() * len(free))))
        if self.config.fill != "any":
            free.sort(key=lambda name: len(self._walls[name].orders) * (-1 if self.config.fill == "fullest" else 1))
        if self._queue.first.terms.expedited:  # These wait for no plan.
            return free[0], self._queue.first
        for name in free:
            planned = self._walls[name].planned_orders
            while planned:
                if order := self._waiting.get(planned.popleft()[0]):
                    return name, order
        held = {order for wall in self._walls.values() for order, _ in wall.planned_orders}
        return free[0], next((order for order in self._queue if order.name not in held), self._queue.first)

    def _order_done(self, order: EmulatedOrder) -> None:
        self._walls[order.station or ""].orders.discard(order.name)
        self._dispatch()

    def _next_fetch(self) -> tuple[RackStation, StoredRack, deque[EmulatedPick]] | None:
        """For the station with the fewest robots."""
        most = self.config.robots_per_station
        for station in sorted(self._stations.values(), key=lambda station: station.robots):
            wall = self._walls[station.name]
            if (most is None or wall.robots < most) and (rack := self._next_rack(station, wall)):
                wall.coming[rack] = deque()
                wall.robots += 1
                self._load(wall, rack)
                return station, rack, wall.coming[rack]
        return None

    def _next_rack(self, station: RackStation, wall: _Wall) -> StoredRack | None:
        """The first planned one that serves a line now or of the next orders, else the best by the floor's own rule."""
        serves: defaultdict[StoredRack, list[EmulatedPick]] = defaultdict(list)
        for pick in wall.unserved:
            for rack in self._store.sources(*line_of(pick)):
                if not rack.away:
                    serves[rack].append(pick)
        if not serves:
            return None
        soon = set().union(*(racks for _, racks in islice(wall.planned_orders, self.config.batch_capacity)))
        for rack in wall.planned_racks:
            if rack in serves or (rack.name in soon and not rack.away):
                wall.planned_racks.remove(rack)
                return rack
        far = {rack: distance(rack.position, station.position) for rack in serves}
        if self.config.fetch == "completing":
            lacking = Counter(pick.order for pick in wall.unserved)

            def completes(rack: StoredRack) -> int:
                served = Counter(pick.order for pick in serves[rack])
                return sum(lines == lacking[order] for order, lines in served.items())

            return max(serves, key=lambda rack: (completes(rack), len(serves[rack]), -far[rack]))
        oldest = next(iter(serves.values()))[0].order
        for_oldest = (rack for rack, picks in serves.items() if picks[0].order is oldest)
        return max(for_oldest, key=lambda rack: len(serves[rack]) / (far[rack] + 1e-9))

    def _load(self, wall: _Wall, rack: StoredRack) -> None:
        """Reserve on a coming rack all that it can give to the station's orders."""
        unserved = []
        for pick in wall.unserved:
            sku, units = line_of(pick)
            if sku not in rack.stock or rack not in self._store.sources(sku, units):
                unserved.append(pick)
                continue
            if (free := rack.free(sku)) < units:
                unserved.append(EmulatedPick(pick.order, sku, units - free, pick.station))
                pick.order.picks.append(unserved[-1])
                pick.order.unpicked += 1
                pick.qty = free
            rack.promised[sku] += min(free, units)
            self._rack_of[pick] = rack
            wall.coming[rack].append(pick)
        wall.unserved = unserved

    def _rack_left(self, station: RackStation, rack: StoredRack) -> None:
        del self._walls[station.name].coming[rack]

    def _rack_home(self, station: RackStation) -> None:
        self._walls[station.name].robots -= 1
