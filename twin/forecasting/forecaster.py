"""Issues each new order's forecast, and learns from how it turned out.

The simulation's quantiles are corrected by the errors on recent orders. Trees predict what is left, from both and
from the state of the floor. The three are blended by their pinball losses, and the interval is calibrated last.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from math import log2
from typing import NamedTuple, Self
from zlib import crc32

from twin.forecasting.accuracy import Scores
from twin.forecasting.blend import SIMULATION, TREES, Blend
from twin.forecasting.boosting import Trainer
from twin.forecasting.calibration import Calibration
from twin.forecasting.distribution import Groups, IssuedForecast, Quantiles, packed
from twin.forecasting.learned import LearnedLayer, OpenExample
from twin.mirror.records import Order

_USED_WEIGHT = 0.25


class NewOrder(NamedTuple):
    """An order as it was at its creation."""

    id: str
    serial: int
    created: float
    due: float | None
    priority: int
    picks: int
    first_sku: str | None
    quantity: float

    @classmethod
    def of(cls, order: Order, serial: int) -> Self:
        picks = order.picks
        contents = len(picks), picks[0].sku if picks else None, sum([pick.qty or 1.0 for pick in picks])
        return cls(order.id, serial, order.created, order.due, order.priority, *contents)


class Circumstances(NamedTuple):
    """What a new order meets, besides the simulation's quantiles."""

    station: str | None
    ahead: int
    """The work that it finds before it, in whatever unit suits the kind of zone."""
    figures: list[float]
    """More features for the trees, as many for each order."""


@dataclass(slots=True)
class Forecaster:
    """What the forecasts of a zone, or of a flow's journeys, carry from one order to the next."""

    calibration: Calibration = field(default_factory=Calibration)
    learned: LearnedLayer = field(default_factory=LearnedLayer)
    blend: Blend = field(default_factory=Blend)
    scores: Scores = field(default_factory=Scores)
    orders: int = 0
    """The number of new orders. It seeds their rollouts, so the same events give the same forecasts."""
    issued: dict[str, IssuedForecast] = field(default_factory=dict)
    """The first forecast of each order that the mirror keeps."""
    groups: dict[str, Groups] = field(default_factory=dict)
    """The groups that will learn from each order's time."""
    station_codes: dict[str, int] = field(default_factory=dict)
    """A number for each station that, unlike its index, outlasts edits to the site file."""

    def issue(self, order: NewOrder, simulated: Quantiles | None, met: Circumstances, trainer: Trainer) -> None:
        code = -1 if met.station is None else self.station_codes.setdefault(met.station, len(self.station_codes))
        product = f"{code} ={order.first_sku}" if order.picks == 1 else f"{code} x{_coarse(order.picks)}"
        alike = f"{order.priority} {product}"
        groups = "", str(code), product, f"{'busy' if met.ahead else 0} {alike}", f"{_coarse(met.ahead)} {alike}"
        self.groups[order.id] = _shared(groups)
        forecast = self.calibration.forecast(simulated, groups, order.serial, self.scores.baseline())
        if forecast is None:
            return
        corrected = forecast.quantiles
        base = corrected[1]
        times = *(simulated or corrected), corrected[0], corrected[2], *self.calibration.recent_times(groups, base)
        features = [
            base,
            *[(seconds + 1) / (base + 1) for seconds in times],
            code,
            crc32(product.encode(errors="replace")) % 1000,
            met.ahead,
            order.picks,
            order.quantity,
            order.priority,
            -1.0 if order.due is None else order.due - order.created,
            *met.figures,
        ]
        learned = self.learned.forecast(features, base, trainer)
        forecast.sources = packed((simulated or corrected) + corrected + (learned or corrected))
        mixed = self.blend.mixed(forecast.sources)
        forecast.mixed = packed(mixed)
        forecast.quantiles = self.blend.calibrated(mixed, simulated)
        if simulated:
            forecast.trust += (1 - forecast.trust) * self.blend.weights[1][SIMULATION]
        self.issued[order.id] = forecast
        ripe = order.created + forecast.quantiles[2]
        self.learned.follow(order.id, OpenExample(order.created, base, ripe, features), order.serial)

    def learn(self, name: str, created: float | None, completed: float, trainer: Trainer) -> None:
        """`created` is None if no event told of it."""
        forecast = self.issued.get(name)
        groups = self.groups.pop(name, None)
        if created is not None and completed >= created:
            actual = completed - created
            self.scores.add(forecast, actual)
            self.blend.longest = max(self.blend.longest, actual)
            if forecast and forecast.sources and forecast.mixed:
                self.blend.learn(forecast.sources, forecast.mixed, forecast.quantiles, actual, len(self.groups))
            if groups:
                self.calibration.learn(forecast, groups, actual)
            is_in_use = max(weights[TREES] for weights in self.blend.weights) >= _USED_WEIGHT
            self.learned.learn(name, completed, trainer, is_in_use)
        if forecast:
            forecast.experts = ()
            forecast.sources = forecast.mixed = None

    def drop(self, name: str) -> None:
        """An order has left. Unless an event has completed it, it is no example."""
        self.learned.open.pop(name, None)

    def forget(self, name: str) -> None:
        self.issued.pop(name, None)
        self.groups.pop(name, None)
        self.drop(name)


@lru_cache(maxsize=4096)
def _shared(groups: Groups) -> Groups:
    """One copy for all open orders that are alike."""
    return groups


def _coarse(count: int) -> int:
    """Small counts stay exact, and large ones share a class with those within about a quarter of them."""
    return count if count <= 6 else round(3 * log2(count)) - 1
