"""Follows and forecasts the journeys of a flow of several zones."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial

from twin.config.flows import Flow
from twin.config.site import Settings
from twin.engine.flow_network import FlowNetwork
from twin.engine.postponed import PostponedSteps
from twin.engine.state import FlowState
from twin.engine.zone import ZoneTwin
from twin.forecasting.distribution import IssuedForecast, Quantiles
from twin.forecasting.forecaster import NewOrder
from twin.forecasting.new_orders import SimulationStart, StandInConditions
from twin.mirror import observations as seen
from twin.mirror.journeys import Journey, JourneyTracker
from twin.mirror.records import Order
from twin.simulation.network.building import ZoneFigures
from twin.util.compiled import unless_compiling

_LEAVING_AT_ONCE = 20_000
_SHORTEST_LOSS, _TRANSFERS_UNTIL_LOST = 1800.0, 10


class FlowJourneys:
    """Listens to a flow's zones. It tracks each order through them, learns the routes, and forecasts each journey."""

    def __init__(self, flow: Flow, zones: Mapping[str, ZoneTwin], state: FlowState, settings: Settings) -> None:
        self._zones = zones
        self._state = state
        self._settings = settings
        self._following = {name: zone.config.next for name, zone in zones.items()}
        self._previous = flow.previous
        self._only_entry = flow.first_zones[0] if len(flow.first_zones) == 1 else None
        """With several, the flow's simulation knows only their demand together, so each keeps its own."""
        self.postponed = PostponedSteps(state.forecaster)
        self.tracker = JourneyTracker(state.journeys, self._following, self._moved, self._forgotten)
        self.network = FlowNetwork(flow, zones, state, self.tracker)
        self.ended: deque[tuple[Journey, IssuedForecast | None]] = deque(maxlen=_LEAVING_AT_ONCE)
        self._take_up_open_orders()
        for name, zone in zones.items():
            zone.forecasts.forecast_journey = partial(self._forecast, name)
            if name == self._only_entry:
                zone.forecasts.in_turn = self.postponed.add
            zone.listen(
                {
                    seen.OrderArrived: partial(self._arrived, name),
                    seen.OrderChanged: lambda it: self.tracker.changed(it.order),
                    seen.OrderClosed: partial(self._left, name),
                }
            )

    def sweep(self, now: float) -> None:
        """End the journeys of orders that do not turn up in their next zone, and the oldest of too many."""
        journeys = self._state.journeys.open
        transit = self.network.in_transit
        waiting = transit.tasks["ready"] < now - _SHORTEST_LOSS
        for name in {name for name, is_old in zip(transit.names(), waiting.tolist(), strict=True) if is_old}:
            if self._is_lost(journeys[name], now):
                self.tracker.close(journeys[name], "expired", now)
        oldest = now - self._settings.order_expiry_seconds * len(self._zones)
        most = self._settings.max_open_orders * len(self._zones)
        while journeys and (len(journeys) > most or next(iter(journeys.values())).created < oldest):
            self.tracker.close(next(iter(journeys.values())), "expired", now)

    def _is_lost(self, journey: Journey, now: float) -> bool:
        """Only the time in which the next zone works counts."""
        if any(stay.left is None for stay in journey.stays.values()):
            return False
        left = max(stay.left or 0.0 for stay in journey.stays.values())
        for zone in (it for at in self.tracker.on_the_way_from(journey) for it in self._following[at]):
            longest = max(_SHORTEST_LOSS, _TRANSFERS_UNTIL_LOST * self.network.transfer(zone)[0])
            if self._zones[zone].model.calendar.roster(now).working_seconds(left, now) < longest:
                return False
        return True

    def _take_up_open_orders(self) -> None:
        """The site file may have changed since the state was stored, or the first release stored it, with no flows."""
        journeys = self._state.journeys
        for journey in [*journeys.open.values(), *journeys.closed.values()]:
            journey.stays = {zone: stay for zone, stay in journey.stays.items() if zone in self._zones}
        for name, zone in self._zones.items():
            for order in zone.state.floor.orders.values():
                if order.announced and order.id not in journeys.open and order.id not in journeys.closed:
                    self.tracker.entered(name, order).is_timed = not self._previous[name]
        for journey in journeys.open.values():
            self.network.follow(journey)

    def _arrived(self, zone: str, arrived: seen.OrderArrived) -> None:
        order = arrived.order
        state = self._state
        journey = self.tracker.entered(zone, order)
        if len(journey.stays) == 1:
            state.arrivals.add_order(order.created)
            self.network.demand.add(order.created, order.due, order.priority)
        elif left := [stay.left for at in self._previous[zone] if (stay := journey.stays.get(at)) and stay.left]:
            state.routes.add_transfer(zone, order.created, max(order.created - max(left), 0.0))
            if journey.size > 1:
                state.routes.add_lines(zone, order.lines == journey.size)

    def _left(self, zone: str, closed: seen.OrderClosed) -> None:
        self.tracker.left(zone, closed.order, closed.time)

    def _moved(self, journey: Journey) -> None:
        self.network.follow(journey)
        if journey.status == "open" or journey.closed is None:
            return
        if journey.status != "cancelled" and journey.stays and all(stay.left for stay in journey.stays.values()):
            self._state.routes.add_journey(journey, self._following)
        is_example = journey.status == "completed" and journey.is_timed
        self.postponed.add(partial(self._learn, journey, (journey.created, journey.closed) if is_example else None))

    def _learn(self, journey: Journey, span: tuple[float, float] | None) -> None:
        """`span` is its start and end as they were when it ended, if it is one to learn from."""
        forecaster = self._state.forecaster
        self.ended.append((journey, forecaster.issued.get(journey.order)))
        if span and journey.order in forecaster.groups:
            forecaster.learn(journey.order, *span, self._zones[next(iter(journey.stays))].forecasts.trainer)
        else:
            forecaster.drop(journey.order)

    def _forgotten(self, name: str) -> None:
        self.postponed.add(partial(self._state.forecaster.forget, name))

    def _forecast(self, name: str, order: Order) -> None:
        journey = self._state.journeys.open.get(order.id)
        if journey is None or len(journey.stays) > 1:
            return
        zone = self._zones[name]
        forecaster = self._state.forecaster
        forecaster.orders += 1
        if not zone.forecasting:
            forecaster.scores.thinned += 1
            return
        met = zone.forecasts.circumstances(order)
        loads = [len(it.state.floor.orders) for it in self._zones.values()]
        figures = [*met.figures, len(self._state.journeys.open), max(loads), loads[-1]]
        met = met._replace(station=f"{name} {met.station}", figures=figures)
        new = NewOrder.of(order, forecaster.orders)
        simulated = unless_compiling(self._simulate, order, name)
        trainer = zone.forecasts.trainer
        self.postponed.add(lambda: forecaster.issue(new, simulated() if simulated else None, met, trainer))

    def _simulate(self, order: Order, zone: str) -> Callable[[], Quantiles] | None:
        now = self._zones[zone].state.floor.now
        figures: list[ZoneFigures] = list(filter(None, self.network.figures(now, keep=True).values()))
        if len(figures) < len(self._zones):
            return None
        zones = self._zones.values()

        def build() -> SimulationStart:
            return SimulationStart(
                self.network.build(now, figures, keep=True),
                max(it.model.calendar.pause_left(now) for it in zones),
                self._zones[zone].forecasts.as_first_zone(now) if zone == self._only_entry else None,
            )

        state = self._state
        assumed = sum(it.forecasts.assumed for it in zones)
        conditions = StandInConditions({it.model.serve for it in zones}, assumed, state.journeys.completed)
        seed = state.forecaster.orders % 2**32
        return state.new_orders.forecast(order, now, conditions, build, seed, zone, self.postponed.elsewhere)
