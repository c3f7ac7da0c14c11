"""What the kinds whose one robot circles its stations have in common."""

import math
from collections import deque
from collections.abc import Sequence

from twin.config.figures import Duration
from twin_adapters.emulator.floor import Config, Floor
from twin_adapters.emulator.orders import Order, Pick
from twin_adapters.emulator.stage import Signal, Steps

_EMPTY_ROUNDS = 20
_SHORTEST_ROUND_SECONDS = 0.001


class RingFloor(Floor[Config]):
    needs = ("pick_time", "switch_time")

    def lay_out(self, switch_time: Sequence[Duration] | None) -> None:
        self.queues: dict[str | None, deque[Pick]] = {station: deque() for station in self.config.all_stations}
        self.robot = self.hire()
        self._switch_times = self.station_times("switch time", switch_time)
        self._empty_round_seconds = sum(time.mean for time in switch_time or ())
        self._work = Signal(self.env)

    def admit(self, order: Order) -> None:
        for pick in order.picks:
            self.queues[pick.station].append(pick)
        self._work.notify()

    def withdraw(self, order: Order) -> None:
        for pick in order.picks:
            if not pick.started:
                self.queues[pick.station].remove(pick)

    def switch(self, station: str) -> Steps:
        seconds = self._switch_times[station]()
        self.measured.stations[station].switch_time.add(seconds)
        return self.robot.work(seconds)

    def rest(self) -> Steps:
        """Stay at this station through a long lull, instead of filling the night with empty visits.

        The robot sits out whole rounds and sets off before the next order, which so finds it where it would have been.
        If a round takes no time, it waits for the order itself.
        """
        if self.orders:
            return
        lull = self.next_order_at - self.env.now
        if self._empty_round_seconds < _SHORTEST_ROUND_SECONDS or lull == math.inf:
            yield self._work.wait()
        elif (rounds := lull // self._empty_round_seconds) > _EMPTY_ROUNDS:
            yield self.env.timeout((rounds - 2) * self._empty_round_seconds)
        yield from self.robot.ready()
