"""The twin of one zone, which joins its mirror, its estimators, the model of its kind and its forecaster."""

from collections import defaultdict, deque
from collections.abc import Callable
from functools import cache
from itertools import islice
from typing import Any, Self

from twin.config.site import Settings
from twin.config.zone import ZoneConfig
from twin.engine import checkpoint, reporting
from twin.engine.analysis import Analysis
from twin.engine.site_edits import follow_rules
from twin.engine.state import ZoneState
from twin.forecasting.deciles import deciles
from twin.forecasting.distribution import IssuedForecast, Quantiles
from twin.forecasting.snapshot import OpenOrder, OpenPick, RackSnapshot, Snapshot
from twin.mirror.feed.split_orders import LineJoiner
from twin.mirror.mirror import Mirror
from twin.mirror.observations import Observe, Observers, OrderClosed, OrderQueued
from twin.mirror.records import Order
from twin.mirror.rules import Expectations
from twin.schema.decisions import Decision
from twin.schema.events import Event, ZoneConfigured
from twin.schema.reports import OrderReport, RackReport, WaitHistogram, ZoneReport
from twin.simulation.parameters import parameters_of
from twin.util.stations import NOWHERE
from twin.zones import kinds

_SWEEP_SECONDS = 30.0
_LEAVING_AT_ONCE = 20_000
_MOST_SNAPSHOT_ORDERS, _MOST_SNAPSHOT_PICKS = 10_000, 50_000


class ZoneTwin:
    """Takes a zone's events, and gives its snapshots, reports and checkpoints.

    The events must be valid for the zone, and distinct. One thread at a time may use it.
    """

    def __init__(self, name: str, config: ZoneConfig, settings: Settings, state: ZoneState[Any] | None = None) -> None:
        self.name = name
        self.config = config
        self.forecasting = True
        """While False, new orders get no forecast at their creation, and are counted as thinned."""
        self.state = state = state or ZoneState.empty(config, settings)
        self._settings = settings
        self._names = (*config.all_stations, None)
        self._left: deque[tuple[Order, IssuedForecast | None]] = deque(
            maxlen=settings.max_open_orders + _LEAVING_AT_ONCE
        )
        state.stream.reorder.window = settings.reorder_seconds
        self._line_joiner = LineJoiner(state.stream.reorder)
        follow_rules(state, config)
        self._model = kinds.model_type(config)(config, state.floor, state.estimates, state.memory)
        self._mirror = self._take_up_rules()
        self._model.plan()
        own: Observers = {OrderQueued: self._forecast, OrderClosed: self._keep_closed, ZoneConfigured: self._configure}
        self._observers: defaultdict[type, list[Observe]] = defaultdict(list)
        for observers in state.estimates.observers(), self._model.observers(), state.forecaster.observers(), own:
            for kind, observer in observers.items():
                self._observers[kind].append(observer)

    @classmethod
    def restore(cls, name: str, config: ZoneConfig, settings: Settings, data: bytes) -> Self:
        """The twin that a checkpoint holds. See `checkpoint.read` for what it raises."""
        return cls(name, config, settings, checkpoint.read(config, data))

    def checkpoint(self) -> bytes:
        return checkpoint.write(self.config, self.state)

    @property
    def applied(self) -> int:
        """The number of events applied. Those that are still held do not count yet."""
        return self.state.stream.applied

    @property
    def reorder_seconds(self) -> float:
        return self._settings.reorder_seconds

    @property
    def last_event(self) -> float | None:
        return self.state.floor.now or None

    def submit(self, event: Event, received: float | None = None) -> None:
        """Take an event. `received` is the wall clock's time, by which `tick` sees that the stream has gone quiet."""
        reorder = self.state.stream.reorder
        reorder.last_received = received
        self._line_joiner.see(event)
        for ripe in reorder.push(event):
            self._apply(ripe)
        if reorder.clock_was_wrong:
            self.flush()
            reorder.rewind(event.time)
            self._mirror.rewind(event.time)
            self.state.stream.next_sweep = event.time

    def tick(self, now: float) -> None:
        """Apply the held events if the stream has gone quiet."""
        if self.state.stream.reorder.is_quiet(now):
            self.flush()

    def flush(self) -> None:
        reorder = self.state.stream.reorder
        while reorder.held:
            self._apply(reorder.pop())

    def credit(self, applied: int, completed: int, cancelled: int) -> None:
        """Count history whose events are no longer there to be replayed."""
        self.state.stream.applied += applied
        self.state.floor.completed += completed
        self.state.floor.cancelled += cancelled

    def snapshot(self) -> Snapshot[Any]:
        floor = self.state.floor
        estimates = self.state.estimates
        orders = self._oldest_orders()
        parameters = parameters_of(estimates, floor.now)
        return Snapshot(
            name=self.name,
            time=floor.now,
            lazy_figures=cache(self._lazy_figures()),
            order_rate=estimates.demand.order_rate(floor.now),
            basket_samples=int(estimates.demand.settled_mix().count),
            stations=reporting.station_snapshots(self._model),
            orders=[self._open_order(order) for order in orders],
            robots=reporting.robot_reports(self._model),
            racks={name: RackSnapshot(rack.position, dict(rack.stock)) for name, rack in floor.racks.items()},
            changes=list(estimates.changes),
            simulation=self._model.simulation(parameters, orders, True) if parameters else None,
            seed=self.applied % 2**32,
            stretch=self.state.forecaster.calibration.intervals.stretch(),
            finishing_seconds=self._finishing_seconds(),
            for_adviser=self._model.for_adviser(),
        )

    def note_decision(self, decision: Decision) -> None:
        """Tell the zone's model of a decision. Any thread may call this."""
        self._model.note_decision(decision)

    def report(self, analysis: Analysis | None = None) -> ZoneReport:
        """The state as of now. The steady state and the forecasts are those of `analysis`, and empty without one."""
        return reporting.zone_report(self.state, self._model, analysis)

    def order(self, name: str, analysis: Analysis | None = None) -> OrderReport | None:
        """An open order, or one of the latest to leave."""
        order = self.state.floor.orders.get(name) or self.state.floor.closed.get(name)
        issued = self.state.forecaster.issued.get(name)
        return reporting.order_report(self.state, order, issued, analysis) if order else None

    def open_orders(self) -> list[OrderReport]:
        issued = self.state.forecaster.issued
        return [reporting.order_report(self.state, it, issued.get(it.id)) for it in self.state.floor.orders.values()]

    def take_closed(self) -> list[OrderReport]:
        """The orders that have left since the last call. One that the mirror closed by itself may come again."""
        reports = [reporting.order_report(self.state, order, issued) for order, issued in self._left]
        self._left.clear()
        return reports

    def waits(self) -> dict[str, WaitHistogram]:
        stations = zip(self.config.all_stations, self.state.floor.queues.stations, strict=False)
        return {name: WaitHistogram(list(at.waits.counts), at.waits.total_seconds) for name, at in stations}

    def racks(self) -> dict[str, RackReport]:
        racks = self.state.floor.racks.items()
        return {name: RackReport(it.position, sum(it.stock.values()), self._names[it.station]) for name, it in racks}

    def figures(self) -> ZoneConfig:
        """The zone's section of the site file, with its estimates in place of planned figures."""
        return self._lazy_figures()()

    def _apply(self, event: Event) -> None:
        stream = self.state.stream
        before = self.state.floor.now
        stream.applied += 1
        if event.time < before:
            stream.late += 1
        if event.seq is not None:
            stream.sequences.see(event.source or "", event.seq, event.time)
        self._mirror.apply(event)
        if event.time >= stream.next_sweep:
            # By the earlier of two times, so that one event from a wrong clock expires nothing.
            self._mirror.sweep(min(event.time, before))
            stream.next_sweep = min(event.time, before + _SWEEP_SECONDS) + _SWEEP_SECONDS

    def _observe(self, observation: object) -> None:
        for observer in self._observers[type(observation)]:
            observer(observation)

    def _configure(self, event: ZoneConfigured) -> None:
        changes = self._model.rule_changes(event)
        if changes is None:
            self.state.floor.repaired("unusable_rules")
        else:
            self.state.floor.rules |= {key: value for key, value in changes.items() if value is not None}
            self._mirror = self._take_up_rules()

    def _take_up_rules(self) -> Mirror:
        """Give the model the rules that events have changed, and return a mirror that runs by them."""
        self._model.config = self.config.with_rules(self.state.floor.rules)
        estimates = self.state.estimates
        expectations = Expectations(estimates.effects.work, estimates.longest_pick)
        rules = self._model.mirror_rules()
        return Mirror(self.state.floor, estimates.stations, rules, expectations, self._settings, self._observe)

    def _keep_closed(self, closed: OrderClosed) -> None:
        self._left.append((closed.order, self.state.forecaster.issued.get(closed.order.id)))

    def _forecast(self, queued: OrderQueued) -> None:
        forecaster = self.state.forecaster
        forecaster.orders += 1
        if not self.forecasting:
            forecaster.scores.thinned += 1
            return
        order = queued.order
        station = max((pick.station for pick in order.picks), default=NOWHERE)
        forecaster.issue(order, self._simulate(order), self._names[station], self._model.picks_ahead(order, station))

    def _simulate(self, order: Order) -> Quantiles | None:
        state = self.state
        parameters = state.parameters.get(state.estimates, state.floor.now, state.forecaster.orders)
        if parameters is None:
            return None
        rollouts = self._model.simulation(parameters, (order,), False)(state.forecaster.orders % 2**32)
        p10, p50, p90 = deciles(rollouts.completions)[0].tolist()
        more = state.floor.now - order.created + self._finishing_seconds()
        return p10 + more, p50 + more, p90 + more

    def _finishing_seconds(self) -> float:
        return 0.0 if self._model.simulates_completion else self.state.floor.recent_finish or 0.0

    def _lazy_figures(self) -> Callable[[], ZoneConfig]:
        config: ZoneConfig = self._model.config
        measured = self._model.measured_figures()
        return lambda: config.with_estimates({key: value for key, value in measured().items() if value is not None})

    def _oldest_orders(self) -> list[Order]:
        orders = []
        picks = 0
        for order in islice(self.state.floor.orders.values(), _MOST_SNAPSHOT_ORDERS):
            orders.append(order)
            picks += len(order.picks)
            if picks > _MOST_SNAPSHOT_PICKS:
                break
        return orders

    def _open_order(self, order: Order) -> OpenOrder:
        names = self._names
        picks = tuple(
            OpenPick(it.sku, 1.0 if it.qty is None else it.qty, names[it.station], it.started) for it in order.picks
        )
        state = order.due, order.priority, names[order.station], order.released, order.begun
        return OpenOrder(order.id, order.created, *state, picks, self.state.forecaster.issued.get(order.id))
