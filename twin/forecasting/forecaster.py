"""Issues each new order's forecast, and learns from how it turned out."""

from dataclasses import dataclass, field
from math import log2

from twin.forecasting.accuracy import Scores
from twin.forecasting.calibration import Calibration
from twin.forecasting.distribution import Groups, IssuedForecast, Quantiles
from twin.mirror import observations as seen
from twin.mirror.records import Order


@dataclass(slots=True)
class Forecaster:
    """What a zone's forecasts carry from one order to the next."""

    calibration: Calibration = field(default_factory=Calibration)
    scores: Scores = field(default_factory=Scores)
    orders: int = 0
    """The number of new orders. It seeds their rollouts, so the same events give the same forecasts."""
    issued: dict[str, IssuedForecast] = field(default_factory=dict)
    """The first forecast of each order that the mirror keeps."""
    groups: dict[str, Groups] = field(default_factory=dict)
    """The groups that will learn from each order's time."""
    station_codes: dict[str, int] = field(default_factory=dict)
    """A number for each station that, unlike its index, outlasts edits to the site file."""

    def observers(self) -> seen.Observers:
        return {seen.OrderFinished: self._learn, seen.OrderForgotten: self._forget}

    def issue(self, order: Order, simulated: Quantiles | None, station: str | None, ahead: int) -> None:
        """`ahead` is how much work the order finds before it, in whatever unit suits the kind of zone."""
        code = -1 if station is None else self.station_codes.setdefault(station, len(self.station_codes))
        product = f"{code} ={order.picks[0].sku}" if len(order.picks) == 1 else f"{code} x{_coarse(len(order.picks))}"
        alike = f"{order.priority} {product}"
        groups = "", str(code), product, f"{'busy' if ahead else 0} {alike}", f"{_coarse(ahead)} {alike}"
        self.groups[order.id] = groups
        if forecast := self.calibration.forecast(simulated, groups, self.orders, self.scores.baseline()):
            self.issued[order.id] = forecast

    def _learn(self, finished: seen.OrderFinished) -> None:
        order = finished.order
        forecast = self.issued.get(order.id)
        groups = self.groups.pop(order.id, None)
        if order.announced and finished.time >= order.created:
            self.scores.add(forecast, finished.time - order.created)
            if groups:
                self.calibration.learn(forecast, groups, finished.time - order.created)
        if forecast:
            forecast.experts = ()

    def _forget(self, forgotten: seen.OrderForgotten) -> None:
        self.issued.pop(forgotten.order.id, None)
        self.groups.pop(forgotten.order.id, None)


def _coarse(count: int) -> int:
    """Small counts stay exact, and large ones share a class with those within about a quarter of them."""
    return count if count <= 6 else round(3 * log2(count)) - 1
