"""A live workstation zone. A station's switch time is the work that closes an order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin.config.figures import Duration
from twin.config.kinds.workstation import WorkstationConfig
from twin.estimation.demand import Plan
from twin.estimation.durations import Durations
from twin.estimation.level import Shift
from twin.estimation.plans import plan_of_whole_orders
from twin.forecasting.order_line import PICKS
from twin.forecasting.rollouts import HORIZONS, NO_HORIZONS, Parameters, Scene, effort
from twin.forecasting.workstation_rollouts import roll_workstations
from twin.mirror.records import NOWHERE, Order, Pick
from twin.schema.events import ZoneConfigured
from twin.zones.live import FASTEST, Details, Figures
from twin.zones.live_line import LiveLine

_PICK_MEMORY, _ROUTING_MEMORY = 0.998, 50
_SHORTEST_BREAK = 900.0


@dataclass(slots=True)
class Picker:
    name: str | None = None
    free: float = 0.0
    """When it last ended a pick or closed an order."""
    last_start: float | None = None
    seconds: float = 0.0
    tote_wait: float = 0.0


@dataclass(slots=True)
class Lines:
    pickers: list[Picker]
    tote_gaps: Durations
    routed: float
    """The share of recent orders that came with their station."""


class LiveWorkstations(LiveLine[WorkstationConfig, Lines]):
    memory_type = Lines
    completes_on_last_pick = False
    visits_stations = False

    def new_memory(self) -> Lines:
        planned, count = self.planned, len(self.planned.stations)
        gaps = [Duration.model_construct(mean=1 / rate, scv=1.0) for rate in planned.tote_rate or ()]
        pickers = [Picker() for _ in range(count)]
        return Lines(pickers, Durations.starting_from(gaps, count), float(planned.routing is not None))

    def planned_demand(self) -> Plan | None:
        planned = self.planned
        routing = planned.routing or [1.0] * len(planned.stations)
        return plan_of_whole_orders(planned.order_rate, planned.order_sizes or (), routing)

    def planned_switch_times(self) -> Sequence[Duration] | None:
        return self.planned.switch_time

    def zone_configured(self, event: ZoneConfigured) -> None:
        self.change_rules(line_capacity=event.line_capacity)

    def on_created(self, order: Order) -> None:
        weight = 1 / min(self.forecaster.orders + 1, _ROUTING_MEMORY)
        self.memory.routed += weight * ((not order.unplaced) - self.memory.routed)
        super().on_created(order)

    def on_tote(self, order: Order, index: int, time: float) -> None:
        if self.imply_release(order, index, time):
            return
        since = max(order.released or 0.0, order.last_tote or 0.0)
        if time >= since and (found := self.memory.tote_gaps.add(index, time, time - since)):
            station, (began, before, after) = found
            if min(before, after) > 0:
                self.estimates.record("tote_rate", time, (station, Shift(began, 1 / before, 1 / after)))

    def on_pick_started(self, order: Order, pick: Pick, time: float) -> None:
        super().on_pick_started(order, pick, time)
        picker = self.memory.pickers[pick.station]
        last, picker.last_start, picker.name = picker.last_start, time, pick.robot
        if (
            last is not None
            and last <= picker.free <= time < picker.free + _SHORTEST_BREAK
            and self._worked(picker, last)
        ):
            waited = min(time, order.last_tote or 0.0) - max(picker.free, order.released or time)
            picker.seconds = picker.seconds * _PICK_MEMORY + time - last
            picker.tote_wait = picker.tote_wait * _PICK_MEMORY + max(waited, 0.0)

    def on_pick_ending(self, pick: Pick, time: float) -> None:
        super().on_pick_ending(pick, time)
        self.memory.pickers[pick.station].free = time

    def on_completed(self, order: Order, time: float) -> None:
        super().on_completed(order, time)
        if order.station == NOWHERE:
            return
        picker = self.memory.pickers[order.station]
        if order.picked is not None and order.mended < order.picked <= time and self._worked(picker, order.picked):
            self.estimates.add_switch(order.station, time, time - order.picked)
        picker.free = max(picker.free, time)

    def details(self, index: int) -> Details:
        picker, gap = self.memory.pickers[index], self.memory.tote_gaps.stations[index].estimate().mean
        return {
            "tote_rate": None if gap is None else _rate_of(gap),
            "tote_wait_ratio": picker.tote_wait / picker.seconds if picker.seconds else None,
            "released_orders": len(self.queues.stations[index].released),
            "line_capacity": self.config.line_capacity,
        }

    def measured_figures(self) -> Figures:
        gaps = self.memory.tote_gaps.figures()
        return super().measured_figures() | {
            "switch_time": self.estimates.switch_times.figures(),
            "tote_rate": tuple(_rate_of(gap.mean) for gap in gaps) if gaps else None,
            "routing": self._routing(),
        }

    def scene(self, parameters: Parameters, orders: Sequence[Order], whole: bool) -> Scene:
        line, table = self.line(orders, whole), parameters.table
        gaps = np.array(self.memory.tote_gaps.for_models() or [(0.0, 0.0)] * len(table), np.float64)
        rules = self.config.line_capacity, self.memory.routed > 0.5, gaps
        arguments = (*rules, table, parameters.order_size, parameters.rate_noise, line.rows, line.stops)
        horizons, (runs, budget) = (
            HORIZONS if whole else NO_HORIZONS,
            effort(whole, int(line.rows[:, PICKS].sum()) // 8),
        )
        return lambda seed: line.stretched(*roll_workstations(*arguments, horizons, runs, budget, seed))

    def _routing(self) -> tuple[float, ...] | None:
        if len(self.config.stations) == 1 or self.memory.routed <= 0.5 or self.measured_order_rate() is None:
            return None
        orders = [0.0] * len(self.config.stations)
        for pattern, count in self.estimates.demand.patterns().items():
            orders[pattern[0]] += count
        total = sum(orders)
        return tuple(count / total for count in orders)

    def _worked(self, picker: Picker, since: float) -> bool:
        robot = self.floor.robots.get(picker.name or "")
        return robot is None or robot.worked_since(since)


def _rate_of(gap: float) -> float:
    return 1 / max(gap, 1 / FASTEST)


ZONE = LiveWorkstations
