"""A live zone as a part of the network simulation."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from twin.estimation.future_demand import DemandForecast
from twin.mirror import observations as seen
from twin.mirror.queues import recent_mean
from twin.simulation.inputs import Records
from twin.simulation.network import building, inputs
from twin.simulation.network.building import BusyServer, NodeFigures, UnderWay, WeightedBasket, ZoneFigures
from twin.simulation.network.inputs import NetworkCapacity, NetworkInput
from twin.simulation.network.open_work import OpenWork, order_key
from twin.simulation.queue_state import stop_left
from twin.zones.model import ZoneModel

_MOST_ORDERS_BETWEEN_UPDATES, _MOST_SECONDS_BETWEEN_UPDATES = 32, 900.0
_MOST_BASKETS = 2_500
_LONGEST_GAP = 600.0
_GAP_MEMORY = 1_000
_DELAY_SCV = 0.3


@dataclass(slots=True)
class NetworkRecord:
    """Figures that serve several orders in a row, and what is measured for the one queue that can stand for a zone."""

    figures: ZoneFigures | None = None
    figures_until: tuple[int, float] = (0, 0.0)
    """In orders, and in time."""
    assumed: tuple[int, bool, bool] = (0, False, False)
    baskets: list[WeightedBasket] = field(default_factory=list)
    baskets_until: int = 0
    last_starts: dict[str, float] = field(default_factory=dict)
    start_gap: float | None = None
    """The mean time from one pick's start to the next at a station that has work waiting."""
    start_gaps: int = 0
    pick_seconds: float | None = None
    """As it was last worked out for `queueing`."""
    queueing: float | None = None
    """The mean time of the picks that recent orders found open, for each worker."""
    order_time: float | None = None
    """Their mean time in the zone, less the time in which it did not work."""


class ZoneNetwork:
    """Builds a zone's share of the network simulation's input.

    A kind with no queues of its own there is one queue of the same capacity, and then a delay for what that leaves out.
    """

    def __init__(self, model: ZoneModel[Any, Any], record: NetworkRecord) -> None:
        self.model = model
        self.work = OpenWork(model.floor)
        self._record = record
        self._demand = model.future_demand
        self._baskets: tuple[object, tuple[Records, Records]] | None = None
        self._capacity: tuple[object, object, object, NetworkCapacity] | None = None

    def observers(self) -> seen.Observers:
        if self.model.solves_by_the_clock:  # Such a kind has queues of its own.
            return {}
        return {
            seen.OrderQueued: self._note_queue,
            seen.PickBegan: self._note_start,
            seen.OrderFinished: self._note_end,
        }

    def figures(self, now: float, keep: bool) -> ZoneFigures | None:
        """None until a pick time is known. Only events may `keep` figures, or snapshots would change forecasts."""
        record = self._record
        queues = self.model.floor.queues
        orders = self.model.estimates.demand.orders
        is_unplaced = 0 < len(queues.unplaced.queue) == queues.waiting
        assumed = self.model.estimates.changes_seen, is_unplaced, self.model.calendar.has_numbers
        is_current = orders <= record.figures_until[0] and now <= record.figures_until[1] and assumed == record.assumed
        if keep and is_current and record.figures:
            return record.figures
        figures = self.model.network_figures() or self._one_queue()
        if keep and figures:
            is_alike = record.figures and len(record.figures.nodes) == len(figures.nodes) and assumed == record.assumed
            if orders > record.baskets_until or not is_alike:
                record.baskets = self._weighted_baskets(len(figures.nodes))
                record.baskets_until = orders + min(orders // 5, 500)
            most = _MOST_ORDERS_BETWEEN_UPDATES + len(figures.nodes) // 4
            record.figures_until = orders + min(orders // 20, most), now + _MOST_SECONDS_BETWEEN_UPDATES
            record.figures = figures
            record.assumed = assumed
        return figures

    def forget_figures(self) -> None:
        self._record.figures = None

    def capacity(self, now: float, figures: ZoneFigures) -> NetworkCapacity:
        """The same object for as long as nothing in it changes."""
        roster, paces = self.model.calendar.roster_and_paces(now)
        if figures is not self._record.figures:
            baskets = building.basket_tables(self._weighted_baskets(len(figures.nodes)))
            return building.zone_capacity(figures, roster, paces, baskets)
        if self._baskets is None or self._baskets[0] is not self._record.baskets:
            self._baskets = self._record.baskets, building.basket_tables(self._record.baskets)
        known = self._capacity
        if known is None or known[0] is not figures or known[1] is not roster or known[2] is not self._baskets:
            capacity = building.zone_capacity(figures, roster, paces, self._baskets[1])
            known = self._capacity = figures, roster, self._baskets, capacity
        return known[3]

    def under_way(self, now: float, figures: ZoneFigures, stations: Iterable[int] | None = None) -> UnderWay:
        model = self.model
        stations = range(len(model.config.all_stations)) if stations is None else stations
        if not figures.is_equivalent:
            return model.under_way(now, figures, stations)
        node = figures.nodes[0]
        busy = [
            BusyServer(
                0, order_key(pick.order), False, False, node.pick_mean, node.pick_scv, now - (pick.started or now)
            )
            for station in model.floor.queues.stations
            for pick in station.running
        ]
        floor = model.floor
        stopped = [name for name in floor.stopped if floor.robots[name].present and not floor.is_relieved(name)]
        return UnderWay(busy + [BusyServer(0, stop=stop_left(floor, model.estimates, name)) for name in stopped])

    def demand(self, now: float) -> DemandForecast:
        return self._demand.forecast(now, *self.model.estimates.demand.rate_ahead(self.model.floor.now))

    def alone(self, now: float, figures: ZoneFigures, stations: Iterable[int] | None = None) -> NetworkInput:
        """The zone as a whole network. Given `stations`, it has only what bears on the orders that wait there now."""
        node = figures.nodes[0]
        if stations is not None and node.serve == inputs.FIRST_COME and node.trip_size <= 1:
            demand = building.NO_DEMAND
        else:
            demand = self.demand(now)
            stations = None
        under_way = self.under_way(now, figures, stations if len(figures.nodes) > 1 else None)
        return building.network_input(now, self.capacity(now, figures), [self.work.updated()], [under_way], demand)

    def without_tasks(self, now: float, figures: ZoneFigures) -> NetworkInput:
        """The zone as a whole network, for a snapshot that adds the tasks later."""
        under_way = [self.under_way(now, figures)]
        return building.network_input(now, self.capacity(now, figures), building.NO_TASKS, under_way, self.demand(now))

    def _weighted_baskets(self, nodes: int) -> list[WeightedBasket]:
        weights: Counter[tuple[tuple[int, int], ...]] = Counter()
        for pattern, weight in self.model.estimates.demand.patterns().items():
            if pattern and weight > 0:
                parts = Counter(max(at, 0) for at in pattern).items() if nodes > 1 else [(0, len(pattern))]
                weights[tuple(parts)] += weight  # type: ignore[assignment]
        commonest = [(float(weight), parts) for parts, weight in weights.most_common(_MOST_BASKETS)]
        # By size, so that the runs' evenly spread draws are evenly spread over the sizes too.
        return sorted(commonest, key=lambda basket: basket[1]) or [(1.0, ((at, 1),)) for at in range(nodes)]

    def _one_queue(self) -> ZoneFigures | None:
        model = self.model
        record = self._record
        seconds = self._pick_seconds()
        if seconds is None:
            return None
        scale = 1 if model.calendar.has_numbers and model.mirror_rules().route else model.workers()
        serve = building.SERVICE_ORDERS[model.serve]
        node = NodeFigures(serve, inputs.ANY_LINE, False, inputs.NOTHING_UNSEEN, scale, seconds, 0.5, 0.5)
        delay = max(record.order_time - (record.queueing or 0.0), 0.0) if record.order_time else 0.0
        return ZoneFigures([node], (delay, _DELAY_SCV), 0.002, is_equivalent=True)

    def _pick_seconds(self) -> float | None:
        """Where stations wait for totes or racks, that time counts too."""
        if self._record.start_gaps >= 20:
            return self._record.start_gap
        picks = self.model.estimates.pick_times.for_models()
        return sum([mean for mean, _ in picks]) / len(picks) if picks else None

    def _note_queue(self, queued: seen.OrderQueued) -> None:
        floor = self.model.floor
        record = self._record
        if floor.completed % 4:
            return
        if record.pick_seconds is None or floor.completed % _MOST_ORDERS_BETWEEN_UPDATES == 0:
            record.pick_seconds = self._pick_seconds()
        if record.pick_seconds is not None:
            queueing = floor.queues.waiting * record.pick_seconds / self.model.workers()
            record.queueing = recent_mean(record.queueing, queueing, floor.completed // 4)

    def _note_start(self, began: seen.PickBegan) -> None:
        if began.order.released is None:
            return
        record = self._record
        station = self.model.estimates.stations[began.pick.station]
        last = record.last_starts.get(station, 0.0)
        record.last_starts[station] = began.time
        if began.order.created < last <= began.time < last + _LONGEST_GAP:
            record.start_gaps += 1
            before = record.start_gap or 0.0
            record.start_gap = before + (began.time - last - before) / min(record.start_gaps, _GAP_MEMORY)

    def _note_end(self, finished: seen.OrderFinished) -> None:
        floor = self.model.floor
        if floor.completed % 4 == 0 and finished.order.announced:
            seconds = self.model.calendar.roster(finished.time).working_seconds(finished.order.created, finished.time)
            self._record.order_time = recent_mean(self._record.order_time, max(seconds, 0.0), floor.completed // 4)
