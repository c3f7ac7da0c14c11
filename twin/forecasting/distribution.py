"""A forecast as three quantiles, and the distribution that they stand for.

That is a logistic with a scale of its own on each side of the median, so the odds change ninefold from one quantile
to the next.
"""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from math import exp, log
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator

from twin.schema.reports import Forecast

Quantiles = tuple[float, float, float]
"""p10, p50 and p90."""
Groups = tuple[str, ...]
"""An order's groups: its zone, its station, its product there, those that also met a queue, and one as long."""

_LOG_9 = log(9)
_NARROWEST_SHARE, _NARROWEST = 0.01, 1e-3


def packed(numbers: Iterable[float]) -> Sequence[float]:
    """The numbers as an array. That takes under half the memory of a tuple, and each open order has several."""
    return array("d", tuple(numbers))


_Experts = Annotated[Sequence[float], PlainValidator(lambda it: packed(it) or ()), PlainSerializer(list, list[float])]
_Mixed = Annotated[Sequence[float], PlainValidator(packed), PlainSerializer(tuple, Quantiles)]
_Sources = Annotated[
    Sequence[float],
    PlainValidator(lambda it: packed(chain(*it))),
    PlainSerializer(lambda it: (tuple(it[:3]), tuple(it[3:6]), tuple(it[6:])), tuple[Quantiles, Quantiles, Quantiles]),
]


@dataclass(slots=True)
class IssuedForecast:
    """The forecast made when an order was created, with what is needed to learn from its outcome."""

    quantiles: Quantiles
    serial: int
    baseline: float | None
    trust: float
    """How much of it rests on the model."""
    model: float | None = None
    experts: _Experts = ()
    below: float = 0.0
    """This and `above` are the spreads before calibration."""
    above: float = 0.0
    sources: _Sources | None = None
    """The three quantiles of each source in turn."""
    mixed: _Mixed | None = None
    """The blend of the `sources`, before the last calibration."""


def least_spread(median: float) -> float:
    """Even a constant time gets an interval, so that rounding does not put it outside."""
    return _NARROWEST_SHARE * median + _NARROWEST


def probability_beyond(quantiles: Quantiles, seconds: float) -> float:
    p10, p50, p90 = quantiles
    steps = (seconds - p50) / max(p90 - p50 if seconds > p50 else p50 - p10, _NARROWEST)
    return 1 / (1 + exp(min(steps * _LOG_9, 600)))


def given_age(quantiles: Quantiles, age: float) -> Quantiles:
    """The quantiles of an order that is still open at that age. The later it is, the longer it may yet take."""
    p10, p50, p90 = quantiles
    probability = probability_beyond(quantiles, age)

    def at(beyond: float) -> float:
        steps = log(1 / (probability * beyond) - 1) / _LOG_9
        overdue = max(age - p90, 0.0) * -log(beyond) / 2
        return max(p50 + steps * (p90 - p50 if steps > 0 else p50 - p10), age) + overdue

    return at(0.9), at(0.5), at(0.1)


def refreshed(
    forecast: IssuedForecast | None, remaining: Quantiles, age: float, stretch: tuple[float, float]
) -> Quantiles:
    """An open order's quantiles, from the model's for the time it has left.

    The correction made at its creation fades as that time does, and the model counts as far as it was trusted then.
    """
    r10, r50, r90 = remaining
    left = r50
    if forecast is not None and forecast.model:
        left = max(r50 + (forecast.quantiles[1] - forecast.model) * min(r50 / forecast.model, 1.0), 0.0)
    least = least_spread(age + left)
    # A stretch under 1 was learned on spreads that held the experts' disagreement too, which these do not.
    below, above = max(stretch[0], 1.0) * (r50 - r10) + least, max(stretch[1], 1.0) * (r90 - r50) + least
    rolled = age + max(left - below, 0.0), age + left, age + left + above
    if forecast is None or forecast.model is None:
        return rolled
    p10, p50, p90 = (
        forecast.trust * a + (1 - forecast.trust) * b
        for a, b in zip(rolled, given_age(forecast.quantiles, age), strict=True)
    )
    return p10, p50, p90


def as_forecast(quantiles: Quantiles, allowed: float | None, age: float = 0.0) -> Forecast:
    """`allowed` is the time from the order's creation to when it is due."""
    late = None
    if allowed is not None:
        late = 1.0 if allowed < age else probability_beyond(quantiles, allowed) / probability_beyond(quantiles, age)
    return Forecast(*quantiles, late)
