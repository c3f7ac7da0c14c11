"""A live priority sorter. Its priority station has the last index."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin.config.figures import Duration
from twin.config.kinds.priority_sorter import PrioritySorterConfig
from twin.estimation.demand import Plan
from twin.estimation.plans import plan_of_single_picks
from twin.forecasting.route_rollouts import NO_LIMIT, ONE_WHILE_SWITCHING, UP_TO_LIMIT
from twin.mirror.records import Robot
from twin.zones.live import Figures
from twin.zones.live_ring import LiveRing


@dataclass(slots=True)
class Round:
    last_ordinary: int = 0


class LivePrioritySorter(LiveRing[PrioritySorterConfig, Round]):
    memory_type = Round

    def new_memory(self) -> Round:
        return Round()

    def planned_demand(self) -> Plan | None:
        ordinary, priority = self.planned.arrival_rate, self.planned.priority_arrival_rate
        return None if ordinary is None or priority is None else plan_of_single_picks((*ordinary, priority))

    def planned_pick_times(self) -> Sequence[Duration | None]:
        return (*(self.planned.pick_time or [None] * len(self.planned.stations)), self.planned.priority_pick_time)

    def planned_switch_times(self) -> Sequence[Duration] | None:
        return self.planned.switch_time

    def take_up_rules(self) -> None:
        super().take_up_rules()
        priority = len(self.config.stations)
        visits = [((index, ONE_WHILE_SWITCHING, 1), (priority, UP_TO_LIMIT, NO_LIMIT)) for index in range(priority)]
        self.steps = np.array(visits, np.int64).reshape(-1, 3)

    def step_of(self, robot: Robot) -> int:
        return 2 * robot.station if self._is_ordinary(robot.station) else 2 * self.memory.last_ordinary + 1

    def on_arriving(self, robot: Robot, index: int, time: float, switch_seconds: float | None) -> None:
        """The robot switches while it picks, so a switch time shows only after an empty visit."""
        if switch_seconds is not None and self._is_ordinary(robot.station) and not robot.visit_picks:
            following = (robot.station + 1) % len(self.config.stations)
            if index == following or not self._is_ordinary(index):
                self.estimates.add_switch(robot.station, time, switch_seconds, robot.left_idle)
        if self._is_ordinary(index):
            self.memory.last_ordinary = index

    def measured_figures(self) -> Figures:
        rates, picks = self.measured_arrival_rates(), self.estimates.pick_times.figures()
        return {
            "arrival_rate": rates and rates[:-1],
            "priority_arrival_rate": rates[-1] if rates else None,
            "pick_time": picks and picks[:-1],
            "priority_pick_time": picks[-1] if picks else None,
            "switch_time": self.estimates.switch_times.figures(),
        }

    def _is_ordinary(self, index: int) -> bool:
        return index < len(self.config.stations)


ZONE = LivePrioritySorter
