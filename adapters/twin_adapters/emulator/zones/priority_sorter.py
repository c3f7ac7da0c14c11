"""A priority sorter: one pick at each ordinary station, and after each the priority station is emptied."""

import math

from twin.config.kinds.priority_sorter import PrioritySorterConfig
from twin.schema.decisions import Action, LiftPriorityLimit, LimitPriority
from twin.schema.events import RobotArrived, RobotDeparted
from twin_adapters.emulator.context import Steps
from twin_adapters.emulator.demand import OrderStream, station_stream
from twin_adapters.emulator.orders import OrderRequest
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.zones.ring import EmulatedRing, RingTour


class EmulatedPrioritySorter(EmulatedRing[PrioritySorterConfig]):
    """A robot that serves a priority station between every two ordinary ones."""

    demand_needs = ("arrival_rate", "priority_arrival_rate", "priority_pick_time")

    def start(self) -> None:
        self.lay_out(self.config.switch_time)
        if (time := self.config.priority_pick_time) is not None:
            self.pick_times[self.config.priority_station] = self.random.duration("priority pick time", time)
        self._most_priority_rate = math.inf
        self._admission = self.random.uniform("priority admission")

    def streams(self) -> list[OrderStream]:
        rates = (*(self.config.arrival_rate or ()), self.config.priority_arrival_rate or 0.0)
        return [station_stream(station, rate) for station, rate in zip(self.config.all_stations, rates, strict=True)]

    def place(self, request: OrderRequest) -> OrderRequest | None:
        if request.station == self.config.priority_station and self._most_priority_rate < math.inf:
            offered = self.demand.rates(self.env.now)[-1]
            if self._admission() * offered > self._most_priority_rate:
                self.measured.totals["turned_away_orders"] += 1
                return None
        return self.at_fixed_stations(request)

    def follow(self, action: Action) -> bool:
        """Priority orders beyond the limit are turned away at random, to be served elsewhere."""
        before = self._most_priority_rate
        if isinstance(action, LimitPriority):
            self._most_priority_rate = action.max_priority_arrival_rate
        elif isinstance(action, LiftPriorityLimit):
            self._most_priority_rate = math.inf
        return self._most_priority_rate != before

    def visit(self, robot: EmulatedRobot, tour: RingTour) -> Steps:
        station = self.config.stations[tour.stop]
        self.emit(RobotArrived, robot=robot.name, station=station)
        if tour.stop == 0:
            yield from self.rest(robot, tour)
        if not self.crew.on_duty(robot):
            self.emit(RobotDeparted, robot=robot.name, station=station)
            return
        # The robot switches while it picks, so only an empty visit costs a switch time.
        empty = not self.queues[station]
        if not empty:
            yield from self._pick_next(robot, station)
        self.emit(RobotDeparted, robot=robot.name, station=station)
        if empty:
            yield from self.switch(robot, station)
        tour.stop += 1
        if self.crew.on_duty(robot):
            yield from self._empty_priority_station(robot)

    def _empty_priority_station(self, robot: EmulatedRobot) -> Steps:
        station = self.config.priority_station
        self.emit(RobotArrived, robot=robot.name, station=station)
        while self.queues[station] and self.crew.on_duty(robot):
            yield from self._pick_next(robot, station)
        self.emit(RobotDeparted, robot=robot.name, station=station)

    def _pick_next(self, robot: EmulatedRobot, station: str) -> Steps:
        pick = self.queues[station].pop()
        yield from self.pick(robot, pick, station)
        if not pick.order.unpicked:
            self.complete(pick.order)


ZONE = EmulatedPrioritySorter
