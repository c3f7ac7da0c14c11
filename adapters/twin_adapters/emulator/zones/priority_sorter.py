"""A priority sorter: one pick at each ordinary station, and after each the priority station is emptied."""

import math

from twin.config.kinds.priority_sorter import PrioritySorterConfig
from twin.schema.decisions import Action, LimitPriority
from twin.schema.events import RobotArrived, RobotDeparted
from twin_adapters.emulator.demand import Stream, station_stream
from twin_adapters.emulator.orders import Request
from twin_adapters.emulator.stage import Steps
from twin_adapters.emulator.zones.ring import RingFloor


class PrioritySorterFloor(RingFloor[PrioritySorterConfig]):
    demand_needs = ("arrival_rate", "priority_arrival_rate", "priority_pick_time")

    def start(self) -> None:
        self.lay_out(self.config.switch_time)
        if (time := self.config.priority_pick_time) is not None:
            self.pick_times[self.config.priority_station] = self.chance.duration("priority pick time", time)
        self._most_priority_rate = math.inf
        self._admission = self.chance.uniform("priority admission")
        self.env.process(self._circle())

    def streams(self) -> list[Stream]:
        rates = (*(self.config.arrival_rate or ()), self.config.priority_arrival_rate or 0.0)
        return [station_stream(station, rate) for station, rate in zip(self.config.all_stations, rates, strict=True)]

    def place(self, request: Request) -> Request | None:
        if request.station == self.config.priority_station and self._most_priority_rate < math.inf:
            offered = self.demand.rates(self.env.now)[0][-1]
            if self._admission() * offered > self._most_priority_rate:
                self.measured.totals["turned_away_orders"] += 1
                return None
        return self.at_fixed_stations(request)

    def follow(self, action: Action) -> bool:
        """Priority orders beyond the limit are turned away at random, to be served elsewhere."""
        if not isinstance(action, LimitPriority) or action.max_priority_arrival_rate == self._most_priority_rate:
            return False
        self._most_priority_rate = action.max_priority_arrival_rate
        return True

    def _circle(self) -> Steps:
        name, first, priority = self.robot.name, self.config.stations[0], self.config.priority_station
        yield from self.robot.ready()
        while True:
            began = self.env.now
            for station in self.config.stations:
                self.emit(RobotArrived, robot=name, station=station)
                if station == first:
                    yield from self.rest()
                # The robot switches while it picks, so only an empty visit costs a switch time.
                empty = not self.queues[station]
                if not empty:
                    yield from self._serve(station)
                self.emit(RobotDeparted, robot=name, station=station)
                if empty:
                    yield from self.switch(station)
                self.emit(RobotArrived, robot=name, station=priority)
                while self.queues[priority]:
                    yield from self._serve(priority)
                self.emit(RobotDeparted, robot=name, station=priority)
            self.measured.cycle.add(self.env.now - began)

    def _serve(self, station: str) -> Steps:
        pick = self.queues[station].popleft()
        yield from self.pick(self.robot, pick, station)
        if not pick.order.unpicked:
            self.complete(pick.order)


FLOOR = PrioritySorterFloor
