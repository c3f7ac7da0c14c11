"""A live priority sorter. Its priority station has the last index."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twin.config.kinds.priority_sorter import PrioritySorterConfig
from twin.estimation.plans import plan_of_single_picks
from twin.mirror.observations import Observers, VisitBegan
from twin.mirror.records import Order
from twin.mirror.rules import MirrorRules
from twin.simulation.inputs import Simulation
from twin.simulation.parameters import Parameters
from twin.simulation.route import NO_LIMIT, ONE_WHILE_SWITCHING, UP_TO_LIMIT, VISIT, RouteRule
from twin.util.stations import StationIndex
from twin.zones.model import Figures, ZoneModel
from twin.zones.route import MOST_OVERTAKEN, route_simulation


@dataclass(slots=True)
class RoundPosition:
    """The ordinary station that the robot visited last, which tells where it goes after the priority station."""

    last_ordinary: StationIndex = 0


class PrioritySorterModel(ZoneModel[PrioritySorterConfig, RoundPosition]):
    """A route with one pick at each ordinary station, and a visit to the priority station after each."""

    memory_type = RoundPosition

    @classmethod
    def new_memory(cls, stations: int) -> RoundPosition:
        return RoundPosition()

    def plan(self) -> None:
        config = self.config
        demand = None
        if config.arrival_rate is not None and config.priority_arrival_rate is not None:
            demand = plan_of_single_picks((*config.arrival_rate, config.priority_arrival_rate))
        picks = (*(config.pick_time or [None] * len(config.stations)), config.priority_pick_time)
        self.estimates.plan(demand, picks, config.switch_time)

    @property
    def has_own_kernel(self) -> bool:
        return True

    def workers(self) -> int:
        return 1

    def mirror_rules(self) -> MirrorRules:
        return MirrorRules(most_overtaken=MOST_OVERTAKEN)

    def observers(self) -> Observers:
        return {VisitBegan: self._measure_switch}

    def simulation(self, parameters: Parameters, orders: Sequence[Order], whole_zone: bool) -> Simulation:
        return route_simulation(self, self._rule, self._visit_at, parameters, orders, whole_zone)

    def measured_figures(self) -> Callable[[], Figures]:
        rates = self.estimates.demand.measured_station_rates(self.floor.now)
        picks = self.estimates.pick_times.figures()
        return {
            "arrival_rate": rates and rates[:-1],
            "priority_arrival_rate": rates[-1] if rates else None,
            "pick_time": picks and picks[:-1],
            "priority_pick_time": picks[-1] if picks else None,
            "switch_time": self.estimates.switch_times.figures(),
        }.copy

    @cached_property
    def _rule(self) -> RouteRule:
        priority = len(self.config.stations)
        pairs = (((index, ONE_WHILE_SWITCHING, 1), (priority, UP_TO_LIMIT, NO_LIMIT)) for index in range(priority))
        return RouteRule(np.array([visit for pair in pairs for visit in pair], VISIT), False)

    def _visit_at(self, station: int) -> int:
        last_ordinary = self.memory.last_ordinary % len(self.config.stations)
        return 2 * station if self._is_ordinary(station) else 2 * last_ordinary + 1

    def _measure_switch(self, visit: VisitBegan) -> None:
        """The robot switches while it picks, so a switch time shows only after an empty visit."""
        robot = visit.robot
        if visit.switch_seconds is not None and self._is_ordinary(robot.station) and not robot.visit_picks:
            following = (robot.station + 1) % len(self.config.stations)
            if visit.station == following or not self._is_ordinary(visit.station):
                self.estimates.add_switch(robot.station, visit.time, visit.switch_seconds, robot.left_idle)
        if self._is_ordinary(visit.station):
            self.memory.last_ordinary = visit.station

    def _is_ordinary(self, station: int) -> bool:
        return station < len(self.config.stations)


MODEL = PrioritySorterModel
