"""A copy of a live zone, quick to take, from which slower work goes on while the zone does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from twin.advice.view import OpenOrder, OpenPick, RackView, StationView, ZoneView
from twin.config.zone import ZoneConfig
from twin.engine.reporting import robot_reports, station_estimates
from twin.forecasting.forecaster import parameters_of
from twin.forecasting.guess import Guess
from twin.forecasting.rollouts import Scene
from twin.mirror.records import Order
from twin.zones.live import LiveZone

_MOST_ORDERS, _MOST_PICKS = 10_000, 50_000


class Outlook(NamedTuple):
    """What forecasting the open orders takes."""

    scene: Scene | None
    """None until a pick time is known."""
    guesses: list[Guess | None]
    """One for each order of the view."""
    stretch: tuple[float, float]
    finishing_seconds: float
    seed: int


@dataclass
class Snapshot:
    planned_view: ZoneView[Any]
    """The view, but for its live figures, which take longer."""
    live_figures: Callable[[], ZoneConfig]
    outlook: Outlook

    def view(self) -> ZoneView[Any]:
        return self._view

    @cached_property
    def _view(self) -> ZoneView[Any]:
        return replace(self.planned_view, figures=self.live_figures())


def snapshot_of(name: str, zone: LiveZone[Any, Any], seed: int) -> Snapshot:
    floor, estimates, orders = zone.floor, zone.estimates, _oldest_orders(zone)
    names = (*estimates.stations, None)
    stations = {
        name: StationView(len(zone.queues.stations[index].queue), *figures, zone.details(index))
        for index, (name, figures) in enumerate(zip(estimates.stations, station_estimates(zone), strict=True))
    }
    view = ZoneView(
        name,
        floor.now,
        zone.config,
        estimates.demand.order_rate(floor.now),
        int(estimates.demand.mix.count),
        stations,
        [_open_order(order, names) for order in orders],
        robot_reports(zone),
        {name: RackView(rack.position, dict(rack.stock)) for name, rack in floor.racks.items()},
        list(estimates.changes),
    )
    parameters = parameters_of(estimates, floor.now)
    outlook = Outlook(
        zone.scene(parameters, orders, True) if parameters else None,
        [order.guess for order in orders],
        zone.forecaster.calibration.misses.stretch(),
        zone.finishing_seconds(),
        seed % 2**32,
    )
    return Snapshot(view, zone.figures(), outlook)


def _oldest_orders(zone: LiveZone[Any, Any]) -> list[Order]:
    orders, picks = [], 0
    for order in islice(zone.floor.orders.values(), _MOST_ORDERS):
        orders.append(order)
        picks += len(order.picks)
        if picks > _MOST_PICKS:
            break
    return orders


def _open_order(order: Order, names: tuple[str | None, ...]) -> OpenOrder:
    picks = tuple(OpenPick(p.sku, 1.0 if p.qty is None else p.qty, names[p.station], p.started) for p in order.picks)
    station = names[order.station]
    return OpenOrder(order.id, order.created, order.due, order.priority, station, order.released, order.begun, picks)
