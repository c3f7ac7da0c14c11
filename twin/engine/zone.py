"""The twin of one zone, which joins its mirror, its estimators, the model of its kind and its forecaster."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any, Protocol, Self

from twin.config.site import Settings
from twin.config.zone import ZoneConfig
from twin.engine import checkpoint, findings, reporting
from twin.engine.analysis import Analysis
from twin.engine.site_edits import follow_rules
from twin.engine.state import ZoneState
from twin.engine.zone_forecasts import ZoneForecasts
from twin.estimation.calendar import WorkCalendar
from twin.estimation.future_demand import FutureDemand
from twin.forecasting.distribution import IssuedForecast
from twin.forecasting.snapshot import OpenOrder, OpenPick, RackSnapshot, Snapshot
from twin.mirror.feed.split_orders import LineJoiner
from twin.mirror.mirror import Mirror
from twin.mirror.observations import Observe, Observers, OrderArrived, OrderClosed
from twin.mirror.records import Order
from twin.mirror.rules import Expectations, UpstreamTerms
from twin.schema.decisions import Decision
from twin.schema.events import Event, ZoneConfigured
from twin.schema.reports import OrderReport, RackReport, WaitHistogram, ZoneReport
from twin.util.local_time import SiteClock
from twin.zones import kinds
from twin.zones.network import ZoneNetwork

_SWEEP_SECONDS = 30.0
_LEAVING_AT_ONCE = 20_000
_MOST_CHANGES_UNREAD = 2_000
_MOST_SNAPSHOT_PICKS = 50_000


class FlowLink(Protocol):
    """What a zone asks of the flow that it is part of."""

    def before_event(self, zone: str, time: float) -> None: ...

    def terms(self, zone: str, order: str) -> UpstreamTerms | None: ...

    def is_first(self, zone: str) -> bool: ...


class ZoneTwin:
    """Takes a zone's events, and gives its snapshots, reports and checkpoints.

    The events must be valid for the zone, and distinct. One thread at a time may use it.
    """

    def __init__(
        self,
        name: str,
        config: ZoneConfig,
        settings: Settings,
        state: ZoneState[Any] | None = None,
        clock: SiteClock | None = None,
    ) -> None:
        self.name = name
        self.config = config
        self.state = state = state or ZoneState.empty(config, settings)
        self.flow: FlowLink | None = None
        self._settings = settings
        self._names = (*config.all_stations, None)
        self._left: deque[tuple[Order, IssuedForecast | None]] = deque(
            maxlen=settings.max_open_orders + _LEAVING_AT_ONCE
        )
        state.stream.reorder.window = settings.reorder_seconds
        self._line_joiner = LineJoiner(state.stream.reorder)
        follow_rules(state, config)
        calendar = WorkCalendar(state.calendar, config, clock or SiteClock())
        demand = FutureDemand(state.demand, config, calendar.clock, calendar.works_on)
        self.model = kinds.model_type(config)(config, state.floor, state.estimates, state.memory, calendar, demand)
        self.network = ZoneNetwork(self.model, state.network)
        self.forecasts = ZoneForecasts(state, self.model, self.network)
        self._mirror = self._take_up_rules()
        self.model.plan()
        self._observers: defaultdict[type, list[Observe]] = defaultdict(list)
        own: Observers = {
            OrderArrived: lambda it: demand.add(it.order.created, it.order.due, it.order.priority),
            OrderClosed: self._keep_closed,
            ZoneConfigured: self._configure,
        }
        for part in state.estimates, calendar, self.model, self.network:
            self.listen(part.observers())
        self.listen(own)
        self.listen(self.forecasts.observers())

    @classmethod
    def restore(
        cls, name: str, config: ZoneConfig, settings: Settings, data: bytes, clock: SiteClock | None = None
    ) -> Self:
        """The twin that a checkpoint holds. See `checkpoint.read` for what it raises."""
        return cls(name, config, settings, checkpoint.read(config, data), clock)

    def checkpoint(self) -> bytes:
        return b"".join(self.checkpoint_parts())

    def checkpoint_parts(self) -> Iterator[bytes]:
        """While they are taken, other threads may read the twin, but it must be given no event."""
        return checkpoint.write(self.config, self.state)

    def listen(self, observers: Observers) -> None:
        for kind, observer in observers.items():
            self._observers[kind].append(observer)

    @property
    def forecasting(self) -> bool:
        """While False, new orders get no forecast at their creation, and are counted as thinned."""
        return self.forecasts.is_on

    @forecasting.setter
    def forecasting(self, is_on: bool) -> None:
        self.forecasts.is_on = is_on

    @property
    def applied(self) -> int:
        """The number of events applied. Those that are still held do not count yet."""
        return self.state.stream.applied

    @property
    def is_advised(self) -> bool:
        return self.model.gets_advice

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
        ripe_by = reorder.push(event)
        held = reorder.held
        while held and held[0][0] <= ripe_by:
            self._apply(reorder.pop())
        if reorder.far_behind and reorder.clock_was_wrong:
            self.flush()
            reorder.rewind(event.time)
            self._mirror.rewind(event.time)
            self.state.stream.next_sweep = event.time

    def tick(self, now: float) -> None:
        """Apply the held events if the stream has gone quiet."""
        if self.state.stream.reorder.is_quiet(now):
            self.flush()

    def flush(self) -> None:
        while self.state.stream.reorder.held:
            self.apply_next()

    def apply_next(self) -> None:
        """Apply the earliest of the held events."""
        self._apply(self.state.stream.reorder.pop())

    def credit(self, applied: int, completed: int, cancelled: int) -> None:
        """Count history whose events are no longer there to be replayed."""
        self.state.stream.applied += applied
        self.state.floor.completed += completed
        self.state.floor.cancelled += cancelled

    def snapshot(self, now: float = 0.0) -> Snapshot[Any]:
        """The zone at its last event, or at a later time `now` with no event since."""
        floor = self.state.floor
        now = max(now, floor.now) if floor.now else 0.0
        estimates = self.state.estimates
        orders = self._oldest_orders()
        whole = self.forecasts.whole_zone(now, orders)
        return Snapshot(
            name=self.name,
            time=now,
            lazy_figures=cache(self._lazy_figures()),
            order_rate=estimates.demand.order_rate(floor.now),
            basket_samples=int(estimates.demand.settled_mix().count),
            stations=reporting.station_snapshots(self.model),
            orders=[self._open_order(order) for order in orders],
            robots=reporting.robot_reports(self.model),
            racks={name: RackSnapshot(rack.position, dict(rack.stock)) for name, rack in floor.racks.items()},
            changes=list(estimates.changes),
            simulation=whole.simulation,
            lazy_asked=whole.lazy_asked,
            first_forecasts=self.state.forecaster.issued,
            is_working=self.model.calendar.was_working(now, now),
            steady_state_doubt=findings.steady_state_doubt(self.model, self.model.future_demand),
            seed=self.applied % 2**32,
            stretch=self.state.forecaster.calibration.intervals.stretch(),
            for_adviser=self.model.for_adviser(),
            finishing_seconds=whole.finishing_seconds,
        )

    def note_decision(self, decision: Decision) -> None:
        """Tell the zone's model of a decision. Any thread may call this."""
        self.model.note_decision(decision)

    def report(self, analysis: Analysis | None = None) -> ZoneReport:
        """The state as of now. The steady state and the forecasts are those of `analysis`, and empty without one."""
        demand = self.model.future_demand
        is_first = self.flow is None or self.flow.is_first(self.name)
        learned = findings.learned_rules(self.config, self.model, demand if is_first else None)
        notes = findings.rule_notes(self.config, self.model, learned, findings.steady_state_doubt(self.model, demand))
        return reporting.zone_report(self.state, self.model, analysis, learned, notes)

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

    def forget_closed(self) -> None:
        """For a caller that has no use for `take_closed`."""
        self._left.clear()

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
        time = event.time
        if self.flow is not None:
            self.flow.before_event(self.name, time)
        stream = self.state.stream
        before = self.state.floor.now
        stream.applied += 1
        if time < before:
            stream.late += 1
        if event.seq is not None:
            stream.sequences.see(event.source or "", event.seq, time)
        self._mirror.apply(event)
        if time >= stream.next_sweep:
            # By the earlier of two times, so that one event from a wrong clock expires nothing.
            self._mirror.sweep(min(time, before))
            if len(self.state.floor.changed) > _MOST_CHANGES_UNREAD:
                self.network.work.updated()
            stream.next_sweep = min(time, before + _SWEEP_SECONDS) + _SWEEP_SECONDS

    def _observe(self, observation: object) -> None:
        for observer in self._observers[type(observation)]:
            observer(observation)

    def _configure(self, event: ZoneConfigured) -> None:
        changes = self.model.rule_changes(event)
        if changes is None:
            self.state.floor.repaired("unusable_rules")
        else:
            self.state.floor.rules |= {key: value for key, value in changes.items() if value is not None}
            self._mirror = self._take_up_rules()
            self.network.forget_figures()

    def _take_up_rules(self) -> Mirror:
        """Give the model the rules that events have changed, and return a mirror that runs by them."""
        self.model.config = self.config.with_rules(self.state.floor.rules)
        estimates = self.state.estimates
        expectations = Expectations(
            estimates.effects.work,
            estimates.longest_pick,
            estimates.mean_pick,
            self.model.calendar.was_working,
            lambda order: self.flow.terms(self.name, order) if self.flow else None,
        )
        rules = replace(self.model.mirror_rules(), completes_at_last_pick=self.config.completes == "last-pick")
        return Mirror(self.state.floor, estimates.stations, rules, expectations, self._settings, self._observe)

    def _keep_closed(self, closed: OrderClosed) -> None:
        order = closed.order
        self.forecasts.in_turn(lambda: self._left.append((order, self.state.forecaster.issued.get(order.id))))

    def _lazy_figures(self) -> Callable[[], ZoneConfig]:
        config: ZoneConfig = self.model.config
        measured = self.model.measured_figures()
        return lambda: config.with_estimates({key: value for key, value in measured().items() if value is not None})

    def _oldest_orders(self) -> list[Order]:
        orders = []
        picks = 0
        for order in islice(self.state.floor.orders.values(), self.model.orders_for_advice):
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
        return OpenOrder(order.id, order.created, *state, picks)
