"""A live pool."""

from collections.abc import Sequence

import numpy as np

from twin.config.kinds.pool import PoolConfig
from twin.estimation.demand import Plan
from twin.estimation.plans import plan_of_single_picks
from twin.estimation.servers import Crew
from twin.forecasting import lineup
from twin.forecasting.lineup import Row
from twin.forecasting.pool_rollouts import roll_pool
from twin.forecasting.rollouts import HORIZONS, NO_HORIZONS, RATE, Parameters, Rollouts, Scene, effort
from twin.mirror.records import NOWHERE, Order, Pick
from twin.schema.events import ZoneConfigured
from twin.util.compiled import Floats
from twin.zones.live import Details, Figures, LiveZone


class LivePool(LiveZone[PoolConfig, list[Crew]]):
    memory_type = list[Crew]
    one_pick_at_a_time = False
    visits_stations = False

    def new_memory(self) -> list[Crew]:
        return [Crew(servers) for servers in self.planned.servers]

    def planned_demand(self) -> Plan | None:
        return plan_of_single_picks(self.planned.arrival_rate)

    def take_up_rules(self) -> None:
        self.config = self.planned.model_copy(update={key: tuple(rule) for key, rule in self.floor.rules.items()})

    def zone_configured(self, event: ZoneConfigured) -> None:
        servers = list(self.config.servers)
        for name, count in (event.servers or {}).items():
            if name in self.index:
                servers[self.index[name]] = self.memory[self.index[name]].servers = count
        self.change_rules(servers=servers)

    def on_pick_started(self, order: Order, pick: Pick, time: float) -> None:
        crew, busy = self.memory[pick.station], self._busy(pick.station)
        crew.observe(time, busy - 1, order.created, self._pick_seconds(pick.station))
        crew.at_least(busy)
        crew.wait_ended(time - order.created, gave_up=False)

    def on_pick_ending(self, pick: Pick, time: float) -> None:
        super().on_pick_ending(pick, time)
        first = next(iter(self.queues.stations[pick.station].queue.values()), None)
        waiting_since = self.floor.orders[first.order].created if first else None
        self.memory[pick.station].observe(
            time, self._busy(pick.station), waiting_since, self._pick_seconds(pick.station)
        )

    def on_leaving(self, order: Order, time: float) -> None:
        for pick in order.picks if order.status == "cancelled" else ():
            if pick.started is None and pick.station != NOWHERE:
                self.memory[pick.station].wait_ended(time - order.created, gave_up=True)

    def crowd(self, order: Order, index: int) -> int:
        """Those that must end before it starts."""
        if index == NOWHERE:
            return len(self.queues.unplaced.queue) - len(order.picks)
        return max(super().crowd(order, index) - round(self.memory[index].servers) + 1, 0)

    def details(self, index: int) -> Details:
        crew = self.memory[index]
        at_work = float(self._at_work(index))
        return {"servers": self.config.servers[index], "servers_at_work": at_work, "give_up_rate": crew.give_up_rate}

    def measured_figures(self) -> Figures:
        return {
            "arrival_rate": self.measured_arrival_rates(),
            "pick_time": self.estimates.pick_times.figures(),
            "servers": tuple(max(self._at_work(index), 1) for index in range(len(self.memory))),
        }

    def scene(self, parameters: Parameters, orders: Sequence[Order], whole: bool) -> Scene:
        floor, table, count = self.floor, parameters.table, len(self.memory)
        places = {order.id: place for place, order in enumerate(orders)}
        queues = lineup.queue_rows(floor)
        marks = lineup.mark_all(floor, places) if whole else lineup.mark_one(floor, orders[0])
        one_queue = 0 < len(self.queues.unplaced.queue) == self.queues.waiting
        if self.queues.unplaced.queue and not one_queue:
            marks = lineup.spread_unplaced(floor, queues, marks, orders, table[:, RATE])
        concerned = range(count) if whole or one_queue else sorted({int(mark[lineup.STATION]) for mark in marks})
        servers, give_up_rate, running = np.zeros(count, np.int64), np.zeros(count), []
        for index in concerned:
            all_start_at_once = self._busy(index) + queues[index][lineup.COUNT] <= round(self.memory[index].servers)
            waits_for_none = all_start_at_once and not (whole or one_queue or orders[0].begun)
            busy = [] if waits_for_none else self._running_rows(index, places)
            servers[index] = max(round(self.memory[index].servers), len(busy))
            give_up_rate[index] = self.memory[index].give_up_rate
            running += busy
        if one_queue:
            servers, give_up_rate, table = servers.sum(keepdims=True), give_up_rate.max(keepdims=True), _merged(table)
            queues, marks, running = queues[NOWHERE:], _at_first_station(marks), _at_first_station(running)
        arguments = (servers, give_up_rate, table, parameters.rate_noise, *lineup.as_lineup(queues, marks, running))
        asked, horizons = len(orders), HORIZONS if whole else NO_HORIZONS
        runs, budget = effort(whole, len(marks) + len(running))

        def roll(seed: int) -> Rollouts:
            completions, waits, backlog = roll_pool(*arguments, asked, horizons, runs, budget, seed)
            return Rollouts(completions, waits.repeat(count, axis=1) if one_queue else waits, backlog)

        return roll

    def _running_rows(self, index: int, places: dict[str, int]) -> list[Row]:
        """A server that is stopped with no pick is busy with its stop."""
        floor, estimates = self.floor, self.estimates
        picks = self.queues.stations[index].running
        rows = [lineup.running_row(floor, estimates, p, places.get(p.order, lineup.UNMARKED)) for p in picks]
        stops = (lineup.stop_left(floor, estimates, name) for name in self._stopped_idle(index))
        return rows + [(index, 0.0, stop, 0.0, lineup.UNMARKED) for stop in stops]

    def _stopped(self, index: int) -> list[str]:
        return [name for name in self.floor.stopped if self.floor.robots[name].station == index]

    def _stopped_idle(self, index: int) -> list[str]:
        if not self.floor.stopped:
            return []
        picking = {pick.robot for pick in self.queues.stations[index].running}
        return [name for name in self._stopped(index) if name not in picking]

    def _busy(self, index: int) -> int:
        return len(self.queues.stations[index].running) + len(self._stopped_idle(index))

    def _at_work(self, index: int) -> int:
        return max(round(self.memory[index].servers) - len(self._stopped(index)), 0)

    def _pick_seconds(self, index: int) -> float:
        level = self.estimates.pick_times.stations[index].level
        return level.mean if level.count else 0.0


def _merged(table: Floats) -> Floats:
    """Where orders name no station until a server takes them, the stations are one."""
    rates = table[:, RATE]
    merged = np.average(table, axis=0, weights=rates if rates.any() else None)[None]
    merged[0, RATE] = rates.sum()
    return np.ascontiguousarray(merged)


def _at_first_station(rows: list[Row]) -> list[Row]:
    return [(0, *row[1:]) for row in rows]


ZONE = LivePool
