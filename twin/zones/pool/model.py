"""A live pool."""

from collections.abc import Callable, Sequence

import numpy as np

from twin.config.kinds.pool import PoolConfig
from twin.estimation.plans import plan_of_single_picks
from twin.estimation.servers import ServerEstimate
from twin.mirror.observations import Observers, OrderClosed, PickBegan, PickEnded
from twin.mirror.records import Order
from twin.mirror.rules import MirrorRules
from twin.schema.events import ZoneConfigured
from twin.simulation import queue_state
from twin.simulation.inputs import Capacity, Rollouts, Simulation, SimulationInput, query_for
from twin.simulation.parameters import Parameters
from twin.simulation.pool import PoolRule, simulate_pool
from twin.simulation.queue_state import Row
from twin.util.stations import NOWHERE, PerStation
from twin.zones.model import Details, Figures, ZoneModel


class PoolModel(ZoneModel[PoolConfig, list[ServerEstimate]]):
    """Stations with several servers and a queue each. It measures how many servers are really at work."""

    memory_type = PerStation[ServerEstimate]

    @classmethod
    def new_memory(cls, stations: int) -> list[ServerEstimate]:
        return [ServerEstimate() for _ in range(stations)]

    def plan(self) -> None:
        self.estimates.plan(plan_of_single_picks(self.config.arrival_rate), self.config.pick_time, None)
        for estimate, servers in zip(self.memory, self.config.servers, strict=True):
            estimate.plan(servers)

    def mirror_rules(self) -> MirrorRules:
        return MirrorRules(visits_stations=False, one_pick_at_a_time=False)

    def observers(self) -> Observers:
        return {PickBegan: self._count_at_start, PickEnded: self._count_at_end, OrderClosed: self._count_give_ups}

    def rule_changes(self, event: ZoneConfigured) -> Figures | None:
        named = {name: count for name, count in (event.servers or {}).items() if name in self.config.stations}
        for name, count in named.items():
            estimate = self.memory[self.config.stations.index(name)]
            estimate.servers = estimate.planned = count
        return {"servers": self.floor.rules.get("servers", {}) | named}

    def picks_ahead(self, order: Order, station: int) -> int:
        if station == NOWHERE:
            return len(self.floor.queues.unplaced.queue) - len(order.picks)
        return max(super().picks_ahead(order, station) - round(self.memory[station].servers) + 1, 0)

    def details(self, station: int) -> Details:
        return {
            "servers": self.config.servers[station],
            "servers_at_work": float(self._at_work(station)),
            "give_up_rate": self.memory[station].give_up_rate,
        }

    def measured_figures(self) -> Callable[[], Figures]:
        return {
            "arrival_rate": self.estimates.demand.measured_station_rates(self.floor.now),
            "pick_time": self.estimates.pick_times.figures(),
            "servers": tuple(max(self._at_work(index), 1) for index in range(len(self.memory))),
        }.copy

    def simulation(self, parameters: Parameters, orders: Sequence[Order], whole_zone: bool) -> Simulation:
        floor = self.floor
        count = len(self.memory)
        places = {order.id: place for place, order in enumerate(orders)}
        queues = queue_state.queue_rows(floor)
        marks = queue_state.mark_all(floor, places) if whole_zone else queue_state.mark_one(floor, orders[0])
        one_queue = 0 < len(floor.queues.unplaced.queue) == floor.queues.waiting
        if floor.queues.unplaced.queue and not one_queue:
            marks = queue_state.spread_unplaced(floor, queues, marks, orders, parameters.demand.rate)
        rule = PoolRule(np.zeros(count, np.int64), np.zeros(count))
        running: list[Row] = []
        for index in range(count) if whole_zone or one_queue else sorted({mark[0] for mark in marks}):
            servers = round(self.memory[index].servers)
            needs_others = whole_zone or one_queue or orders[0].begun or self._busy(index) + queues[index][0] > servers
            busy = self._running_rows(index, places) if needs_others else []
            rule.servers[index] = max(servers, len(busy))
            rule.give_up_rate[index] = self.memory[index].give_up_rate
            running += busy
        if one_queue:
            rule = PoolRule(rule.servers.sum(keepdims=True), rule.give_up_rate.max(keepdims=True))
            parameters = _as_one_station(parameters)
            queues = queues[NOWHERE:]
            marks, running = ([(0, *row[1:]) for row in rows] for rows in (marks, running))
        query = query_for(len(orders), whole_zone, len(marks) + len(running))
        given = SimulationInput(queue_state.queue_state(queues, marks, running), *parameters, rule, query)

        def simulate(seed: int) -> Rollouts:
            rollouts = simulate_pool(given, seed)
            return rollouts._replace(waits=rollouts.waits.repeat(count, axis=1)) if one_queue else rollouts

        return simulate

    def _count_at_start(self, began: PickBegan) -> None:
        station = began.pick.station
        estimate = self.memory[station]
        busy = self._busy(station)
        estimate.observe(began.time, busy - 1, began.order.created, self._pick_seconds(station))
        estimate.at_least(busy)
        estimate.wait_ended(began.time - began.order.created, gave_up=False)

    def _count_at_end(self, ended: PickEnded) -> None:
        station = ended.pick.station
        first = next(iter(self.floor.queues.stations[station].queue.values()), None)
        waiting_since = self.floor.orders[first.order].created if first else None
        self.memory[station].observe(ended.time, self._busy(station), waiting_since, self._pick_seconds(station))

    def _count_give_ups(self, closed: OrderClosed) -> None:
        for pick in closed.order.picks if closed.order.status == "cancelled" else ():
            if pick.started is None and pick.station != NOWHERE:
                self.memory[pick.station].wait_ended(closed.time - closed.order.created, gave_up=True)

    def _running_rows(self, station: int, places: dict[str, int]) -> list[Row]:
        """A server that is stopped with no pick is busy with its stop."""
        picks = self.floor.queues.stations[station].running
        rows = [queue_state.running_row(self.floor, self.estimates, pick, places) for pick in picks]
        stops = (queue_state.stop_left(self.floor, self.estimates, name) for name in self._stopped_idle(station))
        return rows + [(station, 0.0, stop, 0.0, queue_state.UNASKED) for stop in stops]

    def _stopped(self, station: int) -> list[str]:
        return [name for name in self.floor.stopped if self.floor.robots[name].station == station]

    def _stopped_idle(self, station: int) -> list[str]:
        if not self.floor.stopped:
            return []
        picking = {pick.robot for pick in self.floor.queues.stations[station].running}
        return [name for name in self._stopped(station) if name not in picking]

    def _busy(self, station: int) -> int:
        return len(self.floor.queues.stations[station].running) + len(self._stopped_idle(station))

    def _at_work(self, station: int) -> int:
        return max(round(self.memory[station].servers) - len(self._stopped(station)), 0)

    def _pick_seconds(self, station: int) -> float:
        samples = self.estimates.pick_times.stations[station].samples
        return samples.mean if samples.count else 0.0


def _as_one_station(parameters: Parameters) -> Parameters:
    """Where orders name no station until a server takes them, the stations are one."""
    rates = parameters.demand.rate
    means = (
        np.average(column, weights=rates if rates.any() else None, keepdims=True) for column in parameters.capacity
    )
    return Parameters(parameters.demand._replace(rate=rates.sum(keepdims=True)), Capacity(*means))


MODEL = PoolModel
