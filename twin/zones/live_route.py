"""A live sorter or milkrun."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from twin.config.figures import Duration
from twin.config.kinds.milkrun import MilkrunConfig
from twin.config.kinds.sorter import SorterConfig
from twin.estimation.demand import Plan
from twin.estimation.mix import baskets_of
from twin.estimation.plans import plan_of_patterns
from twin.forecasting.route_rollouts import GATED, GLOBALLY_GATED, NO_LIMIT, UP_TO_LIMIT
from twin.mirror.records import NOWHERE, Robot
from twin.zones.live import Figures
from twin.zones.live_ring import LiveRing

Route = TypeVar("Route", SorterConfig, MilkrunConfig)

_RULES = {"gated": GATED, "globally-gated": GLOBALLY_GATED, "exhaustive": UP_TO_LIMIT, "limited": UP_TO_LIMIT}


class LiveRoute(LiveRing[Route, None]):
    learns_slots = True

    def new_memory(self) -> None:
        return None

    def visit_limit(self) -> int:
        return NO_LIMIT

    def planned_demand(self) -> Plan | None:
        planned = self.planned
        index = {name: index for index, name in enumerate(planned.stations)}
        baskets = planned.baskets or ()
        patterns = ((tuple(sorted(index[name] for name in planned.stations_of(b))), b.share) for b in baskets)
        return plan_of_patterns(planned.order_rate, patterns)

    def planned_switch_times(self) -> Sequence[Duration] | None:
        return self.planned.switch_time

    def planned_slots(self) -> dict[str, int]:
        index = {name: index for index, name in enumerate(self.planned.stations)}
        return {sku: index[station] for sku, station in self.planned.slots.items()}

    def take_up_rules(self) -> None:
        super().take_up_rules()
        rule, limit = _RULES[self.config.discipline], self.visit_limit()
        self.steps = np.array([(index, rule, limit) for index in range(len(self.config.stations))], np.int64)

    def step_of(self, robot: Robot) -> int:
        return robot.station

    def gate(self, robot: Robot) -> int | None:
        gated = self.config.discipline in ("gated", "globally-gated")
        return self.queues.stations[robot.station].gated if gated and robot.present else None

    def on_arriving(self, robot: Robot, index: int, time: float, switch_seconds: float | None) -> None:
        count = len(self.config.stations)
        new_round = index == 0 or index < robot.station or robot.station == NOWHERE
        if new_round:
            self.floor.round_began = time
        if self.config.discipline != "globally-gated":
            self.queues.close_gate(index)
        elif new_round:
            for station in range(count):
                self.queues.close_gate(station)
        hops = (index - robot.station) % count if count > 1 else 1
        if switch_seconds is None:
            return
        if hops == 1:
            self.estimates.add_switch(robot.station, time, switch_seconds, robot.left_idle)
        elif hops:
            self._share_switch([(robot.station + hop) % count for hop in range(hops)], time, switch_seconds, robot)

    def measured_figures(self) -> Figures:
        return {"pick_time": self.estimates.pick_times.figures(), "switch_time": self.estimates.switch_times.figures()}

    def slow_figures(self) -> Callable[[], Figures]:
        rate, mix, names = self.measured_order_rate(), self.estimates.demand.settled_mix(), self.config.stations
        places, patterns, recent = self.floor.seen_at | self.floor.slots, dict(mix.patterns), list(mix.recent)

        def figures() -> Figures:
            slots = {sku: names[index] for sku, index in places.items() if index != NOWHERE}
            if rate is None:
                return {"slots": slots}
            return {"slots": slots, "order_rate": rate, "baskets": baskets_of(patterns, recent, places, names)}

        return figures

    def _share_switch(self, passed: list[int], time: float, seconds: float, robot: Robot) -> None:
        """Stations that the robot passed without a word share the time, in proportion to what is known of them."""
        known = [self.estimates.switch_times.stations[index].moments() for index in passed]
        weights = [moments[0] if moments else seconds / len(passed) for moments in known]
        total = sum(weights)
        for index, weight in zip(passed, weights, strict=True):
            share = weight / total if total else 1 / len(passed)
            self.estimates.add_switch(index, time, seconds * share, robot.left_idle)
