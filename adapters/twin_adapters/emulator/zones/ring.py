"""What the kinds whose robots circle their stations have in common."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from twin.config.figures import Duration
from twin_adapters.emulator.context import Steps
from twin_adapters.emulator.crew import WHOLE_ZONE, Handover
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick, OrderRequest, RequestedLine, ServiceQueue
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.zone import EmulatedZone, KindConfig

_EMPTY_ROUNDS = 20
_SHORTEST_ROUND_SECONDS = 0.001


@dataclass(slots=True)
class RingTour:
    """One robot's round of the stations."""

    gate: int
    """The number of the last order that had come when it began."""
    began: float | None
    """None for a round that is not whole, or was interrupted, and so is no measure of the cycle."""
    stop: int = 0
    """The index of the station that is being visited, or is next."""
    orders: dict[EmulatedOrder, None] = field(default_factory=dict)
    """On a milkrun, those that ride along to the depot."""
    picks: dict[str | None, deque[EmulatedPick]] = field(default_factory=dict)
    """On a milkrun with carts, their picks that are still to do, by station."""


class EmulatedRing(EmulatedZone[KindConfig]):
    """Robots that go round the same stations, each at its own pace, and serve the same queues."""

    needs = ("pick_time", "switch_time")

    @abstractmethod
    def visit(self, robot: EmulatedRobot, tour: RingTour) -> Steps:
        """Serve the tour's station and go on to the next, unless the robot goes off duty first."""

    def end_round(self, tour: RingTour) -> None:
        """A robot is about to arrive at the first station again."""

    def first_stop(self, robot: EmulatedRobot) -> int:
        """Where a robot stands at the start of the run. They are spread over the route."""
        return robot.index * len(self.config.stations) // len(self.crew.robots)

    def has_waiting_work(self) -> bool:
        return any(self.queues.values()) or bool(self._left_tours)

    def headcounts(self) -> dict[str, int]:
        return {WHOLE_ZONE: getattr(self.config, "robots", None) or 1}

    def lay_out(self, switch_time: Sequence[Duration] | None) -> None:
        self.queues: dict[str | None, ServiceQueue[EmulatedPick]] = {
            station: self.new_queue() for station in self.config.all_stations
        }
        self._switch_times = self.station_times("switch time", switch_time)
        self._empty_round_seconds = sum(time.mean for time in switch_time or ())
        self._left_tours = Handover[RingTour](self.crew)
        self._inflow = self.random.uniform("stations of orders")
        self._last_received = 0.0

    def receive(self, order: str, lines: tuple[RequestedLine, ...]) -> None:
        """An order of no known products is one pick, at any of the stations."""
        self._last_received = self.env.now
        if lines[0].sku is not None:
            super().receive(order, lines)
            return
        stations = self.config.stations
        self.create(OrderRequest((RequestedLine(),), stations[int(self._inflow() * len(stations))], order))

    def admit(self, order: EmulatedOrder) -> None:
        for pick in order.picks:
            if not pick.started:
                self.queues[pick.station].add(pick)
        self.crew.notify()

    def withdraw(self, order: EmulatedOrder) -> None:
        for pick in order.picks:
            if not pick.started:
                self.queues[pick.station].remove(pick)

    def work(self, robot: EmulatedRobot) -> Steps:
        stop = self.first_stop(robot)
        while True:
            yield from self.crew.wait_for_duty(robot)
            tour = self._left_tours.take(robot) or RingTour(self.orders_requested, None if stop else self.env.now, stop)
            stop = 0
            while tour.stop < len(self.config.stations) and self.crew.on_duty(robot):
                yield from self.visit(robot, tour)
            if tour.stop == len(self.config.stations):
                if tour.began is not None:
                    self.measured.cycle.add(self.env.now - tour.began)
                self.end_round(tour)
            elif tour.orders:
                tour.began = None
                self._left_tours.leave(robot, tour)
            else:
                stop = tour.stop

    def switch(self, robot: EmulatedRobot, station: str) -> Steps:
        seconds = self._switch_times[station]()
        self.measured.stations[station].switch_time.add(seconds)
        return robot.work(seconds)

    def rest(self, robot: EmulatedRobot, tour: RingTour) -> Steps:
        """Stay at this station through a long lull, instead of filling the night with empty visits.

        The robot sits out whole rounds and sets off before the next order, which so finds it where it would have been.
        If a round takes no time, or nothing says when the next order comes, it waits for the order itself.
        """
        round_seconds = self._empty_round_seconds
        if round_seconds < _SHORTEST_ROUND_SECONDS:
            if tour.orders or self.has_waiting_work():
                return
            yield self.crew.wait_for_work()
        elif self.orders:
            return
        elif self.next_order_at < math.inf:
            lull = min(self.next_order_at, self.crew.steady_until) - self.env.now
            if (rounds := lull // round_seconds) > _EMPTY_ROUNDS:
                yield self.env.timeout((rounds - 2) * round_seconds) | self.replanned.wait()
        elif self.is_first or self.env.now - self._last_received > _EMPTY_ROUNDS * round_seconds:
            yield self.crew.wait_for_work()
        yield from robot.ready()
