"""A live pool."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from twin.config.figures import Duration
from twin.config.kinds.pool import MeasuredOrders, PoolConfig
from twin.estimation.plans import plan_of_single_picks, plan_of_whole_orders
from twin.estimation.servers import ServerEstimate
from twin.mirror.observations import Observers
from twin.mirror.records import Order
from twin.mirror.rules import MirrorRules
from twin.schema.events import ZoneConfigured
from twin.simulation.network import inputs
from twin.simulation.network.building import SERVICE_ORDERS, NodeFigures, UnderWay, ZoneFigures
from twin.util.local_time import HOUR
from twin.util.stations import NOWHERE
from twin.zones.model import Details, Figures, ZoneModel
from twin.zones.pool.crew import Crew, PoolEstimates, UnseenService
from twin.zones.pool.under_way import PoolAtWork

_FEWEST_INFERRED = 5
_ORDERS_TO_KNOW_THE_CREW = 100
_FINISH_SCV = 0.3


class PoolModel(ZoneModel[PoolConfig, PoolEstimates]):
    """Stations with several servers and a queue each. The network simulation forecasts it."""

    memory_type = PoolEstimates
    solves_by_the_clock = True

    @classmethod
    def new_memory(cls, stations: int) -> PoolEstimates:
        return PoolEstimates([ServerEstimate() for _ in range(stations)], [UnseenService() for _ in range(stations)])

    @cached_property
    def _crew(self) -> Crew:
        return Crew(self.config, self.floor, self.estimates, self.memory, self.calendar)

    def plan(self) -> None:
        config = self.config
        of_orders = plan_of_whole_orders(config.order_rate, config.order_sizes or (1.0,), [1.0] * len(config.stations))
        self.estimates.plan(plan_of_single_picks(config.arrival_rate) or of_orders, config.pick_time, None)
        for estimate, servers in zip(self.memory.servers, config.servers, strict=True):
            estimate.plan(servers)

    def mirror_rules(self) -> MirrorRules:
        return MirrorRules(visits_stations=False, one_pick_at_a_time=False)

    def observers(self) -> Observers:
        return self._crew.observers()

    def rule_changes(self, event: ZoneConfigured) -> Figures | None:
        named = {name: count for name, count in (event.servers or {}).items() if name in self.config.stations}
        for name, count in named.items():
            self._crew.announce(self.config.stations.index(name), count)
        return {"servers": self.floor.rules.get("servers", {}) | named}

    def picks_ahead(self, order: Order, station: int) -> int:
        if station == NOWHERE:
            return len(self.floor.queues.unplaced.queue) - len(order.picks)
        return max(super().picks_ahead(order, station) - round(self.memory.servers[station].servers) + 1, 0)

    @property
    def gets_advice(self) -> bool:
        return len(self.config.stations) > 1

    @property
    def orders_for_advice(self) -> int:
        return 2_000 if self.config.interchangeable and len(self.config.stations) > 1 else 100

    def workers(self) -> int:
        return sum(round(estimate.servers) for estimate in self.memory.servers)

    def details(self, station: int) -> Details:
        rostered = self.calendar.present(station, self.floor.now) if self.calendar.has_numbers else None
        estimate = self._crew.servers_now(station, self.floor.now)
        is_told = rostered is None or (estimate and estimate.is_announced)
        return {
            "servers": self.config.servers[station] if is_told else rostered,
            "servers_at_work": float(self._at_work(station)),
            "give_up_rate": self.memory.servers[station].give_up_rate,
        }

    def learned(self) -> Figures:
        crew = self._crew
        found: Figures = {}
        if crew.trip_size and crew.trip_size != self.config.orders_per_trip:
            found["orders_per_trip"] = crew.trip_size
        if self.config.trip_time is None and self.memory.walk.samples.count >= 20 and crew.walks_noticeably(0):
            found["trip_time"] = {"mean": round(crew.walk()[0], 1), "scv": round(crew.walk()[1], 2)}
        servers = [max(round(estimate.servers), 1) for estimate in self.memory.servers]
        is_known = self.floor.completed >= _ORDERS_TO_KNOW_THE_CREW and not self.calendar.has_numbers
        if is_known and "servers" not in self.config.model_fields_set and servers != list(self.config.servers):
            found["servers"] = servers[0] if len(set(servers)) == 1 else servers
        return found

    def notes(self) -> list[str]:
        if not self._crew.only_completes:
            return []
        return ["The feed has no picks, so forecasts rest on completions, as if the servers took the orders in turn."]

    def measured_figures(self) -> Callable[[], Figures]:
        crew = self._crew
        demand = self.estimates.demand
        now = self.floor.now
        rates = demand.measured_station_rates(now)
        walk, walk_scv = crew.walk()
        if crew.trip_size > 1:
            walk += crew.finish_seconds()
        figures = {
            "arrival_rate": rates,
            "pick_time": self.estimates.pick_times.figures(),
            "servers": tuple(max(self._at_work(index), 1) for index in range(len(self.memory.servers))),
            "orders_per_trip": crew.trip_size or None,
            "trip_time": Duration.model_construct(mean=walk, scv=walk_scv) if crew.walks_noticeably(0) else None,
            "shifts": self.calendar.shifts or None,
        }
        if rates is None:
            return figures.copy
        patterns = dict(demand.patterns())
        weekly = self.future_demand.weekly()
        order_size = demand.order_size()[0]
        arrival_scv = tuple(demand.station_gap_scv(now, index) for index in range(len(rates)))
        step = (self.memory.step.moments() or (0.0,))[0] if crew.trip_size else 0.0

        def with_orders() -> Figures:
            sizes: Counter[int] = Counter()
            for pattern, weight in patterns.items():
                for picks in Counter(pattern).values():
                    sizes[picks] += weight  # type: ignore[assignment]
            shares = tuple(sizes[picks] / sizes.total() for picks in range(1, max(sizes, default=1) + 1))
            spans = any(pattern[0] != pattern[-1] for pattern in patterns)
            factors = None
            if weekly is not None and sum(rates) > 0:
                factors = tuple((weekly.rates.ravel() / HOUR * order_size / sum(rates)).tolist())
            return figures | {"measured": MeasuredOrders(shares, spans, arrival_scv, step, factors)}

        return with_orders

    def network_figures(self) -> ZoneFigures | None:
        crew = self._crew
        estimates = self.estimates
        picks = self._pick_times()
        if picks is None:
            return None
        size = crew.trip_size
        walk = (0.0, 0.0) if crew.only_completes else crew.walk()
        step = (self.memory.step.moments() or (0.0,))[0]
        unseen = inputs.WALK_UNSEEN if walk[0] > 0 and not crew.assigns_trips else inputs.NOTHING_UNSEEN
        if self.floor.confirms_only or crew.only_completes:
            unseen = inputs.ALL_UNSEEN
        rules = SERVICE_ORDERS[self.serve], size, False, unseen, int(self.calendar.has_numbers)
        nodes = [
            NodeFigures(*rules, mean, scv, estimates.effects.unexplained(scv), *walk, step, servers.give_up_rate)
            for (mean, scv), servers in zip(picks, self.memory.servers, strict=True)
        ]
        queues = self.floor.queues
        if 0 < len(queues.unplaced.queue) == queues.waiting and len(nodes) > 1:
            nodes = [self._as_one_station(nodes)]
        seen = [station.samples for station in estimates.pick_times.stations]
        means = [station.seconds for station in self.memory.unseen] if crew.only_completes else seen
        samples = max(sum(mean.count for mean in means) / len(nodes), 5.0)
        return ZoneFigures(
            nodes,
            (crew.finish_seconds(), _FINISH_SCV),
            nodes[0].pick_scv / samples,
            estimates.effects.by_quantity(inputs.MOST_SIZE) if self._has_upstream_sizes() else [],
        )

    def under_way(self, now: float, figures: ZoneFigures, stations: Iterable[int]) -> UnderWay:
        at_work = PoolAtWork(self.floor, self.estimates, self.memory, self.calendar, self._crew, figures, now)
        for station in stations:
            at_work.add(station)
        return at_work.found

    def _has_upstream_sizes(self) -> bool:
        """Whether its orders are single picks whose quantity is their size in an earlier zone."""
        latest = next(reversed(self.floor.closed.values()), None)
        return latest is not None and latest.size > 0 and self.estimates.demand.order_size()[0] == 1

    def _pick_times(self) -> list[tuple[float, float]] | None:
        inferred = [it.seconds for it in self.memory.unseen if it.seconds.count >= _FEWEST_INFERRED]
        if self._crew.only_completes and inferred:
            usual = float(np.mean([it.mean for it in inferred])), 1.0
            own = (it.seconds for it in self.memory.unseen)
            return [(max(it.mean, 0.0), it.scv) if it.count >= _FEWEST_INFERRED else usual for it in own]
        picks = self.estimates.pick_times.for_models()
        hedges = self.estimates.pick_times.hedges()
        return picks and [(mean * hedge, scv) for (mean, scv), hedge in zip(picks, hedges, strict=True)]

    def _as_one_station(self, nodes: list[NodeFigures]) -> NodeFigures:
        """Where orders name no station until a server takes them, the stations are one."""
        rates = np.array([rate.mean or 0.0 for rate in self.estimates.demand.station_rates(self.floor.now)])
        times = [(it.pick_mean, it.pick_scv, it.known_pick_scv) for it in nodes]
        mean, scv, known_scv = np.average(times, axis=0, weights=rates if rates.any() else None).tolist()
        give_up_rate = max(it.give_up_rate for it in nodes)
        return nodes[0]._replace(pick_mean=mean, pick_scv=scv, known_pick_scv=known_scv, give_up_rate=give_up_rate)

    def _at_work(self, station: int) -> int:
        now = self.floor.now
        if self.calendar.shifts and not self.calendar.was_working(now, now):
            return len(self.floor.queues.stations[station].running)
        estimate = self._crew.servers_now(station, now)
        servers = round(estimate.servers) if estimate else self.calendar.present(station, now)
        return max(servers - len(self._crew.stopped(station)), 0)


MODEL = PoolModel
