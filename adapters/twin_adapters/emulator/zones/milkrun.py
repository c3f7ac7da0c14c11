"""A milkrun: picked orders ride along, and are complete when the picker next passes the depot."""

from collections import Counter, deque
from itertools import islice

from twin.config.kinds.milkrun import MilkrunConfig
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick, ServiceQueue
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.zones.ring import RingTour
from twin_adapters.emulator.zones.route import EmulatedRoute


class EmulatedMilkrun(EmulatedRoute[MilkrunConfig]):
    """With `orders_per_trip`, each picker takes whole orders onto a cart, and picks only those.

    Without it, a picker takes whatever waits at a station. An order is then complete once everyone
    who picked a line of it has passed the depot.
    """

    def start(self) -> None:
        super().start()
        self._cart_size = self.config.orders_per_trip
        self._without_cart: ServiceQueue[EmulatedOrder] = self.new_queue()
        self._carriers: Counter[EmulatedOrder] = Counter()
        self._stop_of: dict[str | None, int] = {station: stop for stop, station in enumerate(self.config.stations)}

    def first_stop(self, robot: EmulatedRobot) -> int:
        return 0 if self._cart_size else super().first_stop(robot)

    def has_waiting_work(self) -> bool:
        return bool(self._without_cart) or super().has_waiting_work()

    def admit(self, order: EmulatedOrder) -> None:
        if self._cart_size:
            self._without_cart.add(order)
            self.crew.notify()
        else:
            super().admit(order)

    def withdraw(self, order: EmulatedOrder) -> None:
        if not self._cart_size:
            super().withdraw(order)
        elif not order.taken:
            self._without_cart.remove(order)

    def next_pick(self, tour: RingTour, station: str, gate: float) -> EmulatedPick | None:
        if not self._cart_size:
            return super().next_pick(tour, station, gate)
        self._fill_cart(tour, self._cart_size - len(tour.orders), gate)
        picks = tour.picks.get(station)
        while picks:
            if (pick := picks.popleft()).order.open:
                return pick
        return None

    def picked(self, tour: RingTour, order: EmulatedOrder) -> None:
        self._take_along(tour, order)

    def end_round(self, tour: RingTour) -> None:
        for order in tour.orders:
            self._carriers[order] -= 1
            if not self._carriers[order]:
                del self._carriers[order]
                if order.open and not order.unpicked:
                    self.complete(order)

    def _take_along(self, tour: RingTour, order: EmulatedOrder) -> None:
        """Put an order last among the tour's, so that they complete in the order of their last picks."""
        if order in tour.orders:
            del tour.orders[order]
        else:
            self._carriers[order] += 1
        tour.orders[order] = None

    def _fill_cart(self, tour: RingTour, room: int, gate: float) -> None:
        """Take waiting orders that came before the gate, and whose lines all lie ahead."""
        fitting = (
            order
            for order in self._without_cart
            if order.number <= gate and all(self._stop_of[pick.station] >= tour.stop for pick in order.picks)
        )
        for order in list(islice(fitting, room)):
            self._without_cart.remove(order)
            order.taken = True
            self._take_along(tour, order)
            for pick in order.picks:
                tour.picks.setdefault(pick.station, deque()).append(pick)


ZONE = EmulatedMilkrun
