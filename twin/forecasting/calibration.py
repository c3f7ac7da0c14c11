"""Corrects the simulation's forecasts by their own errors, and leans on the simulation only as far as it earns it.

An order falls in a few groups, from the whole zone down to orders just like it. Each group remembers its last orders'
times and the simulation's errors on them. From those come several medians, the experts, which are mixed by exponential
weights (Hedge; "A Decision-Theoretic Generalization of On-Line Learning and an Application to Boosting"). The interval
is set by adaptive conformal inference ("Adaptive Conformal Inference Under Distribution Shift").
"""

from bisect import bisect_left, insort
from collections import OrderedDict, deque
from dataclasses import dataclass, field
from math import copysign, exp
from operator import mul

from twin.forecasting.distribution import Groups, IssuedForecast, Quantiles, least_spread, packed

_GROUP_MEMORY, _BIAS_MEMORY, _MOST_GROUPS = 20, 400, 3_000
# Orders that share a round or a queue err together, so these memories hold far fewer independent outcomes.
_LOSS_MEMORY, _SHARPNESS = 2_000, 80.0
_MISS_MEMORY, _FEWEST_MISSES, _MISSES_PER_STRETCH = 2_000, 20, 50
_LEVEL_STEP, _MOST_LEVEL_SHIFT = 0.001, 0.09
_MODEL_EXPERTS = 5
_WILD = 5.0


@dataclass(slots=True)
class GroupHistory:
    """The times of a group's last orders, and the simulation's errors on them as differences and as ratios."""

    times: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    judged: int = 0
    bias: float = 0.0
    """The long-run median of the errors, for floors too noisy to be told from their last few orders."""
    scatter: float = 0.0

    def add(self, actual: float, model: float | None) -> None:
        self.times.append(actual)
        del self.times[:-_GROUP_MEMORY]
        if model is not None:
            self.errors.append(actual - model)
            self.ratios.append(actual / model if model > 0 else 1.0)
            del self.errors[:-_GROUP_MEMORY], self.ratios[:-_GROUP_MEMORY]
            self._follow(actual - model)

    def _follow(self, error: float) -> None:
        self.judged = min(self.judged + 1, _BIAS_MEMORY)
        self.scatter += (abs(error - self.bias) - self.scatter) / self.judged
        self.bias += copysign(2 * self.scatter / (self.judged + 5), error - self.bias)


_EMPTY = GroupHistory()


@dataclass(slots=True)
class ConformalIntervals:
    """How far outcomes fell from the median, in units of the spread on their side."""

    recent: deque[float] = field(default_factory=deque)
    ranked: list[float] = field(default_factory=list)
    low_level: float = 0.1
    high_level: float = 0.1
    """The share left out on each side. It is nudged so that a tenth really falls there."""

    def stretch(self) -> tuple[float, float]:
        ranked = self.ranked
        if len(ranked) < _FEWEST_MISSES:
            return 1.0, 1.0
        low, high = ranked[int(self.low_level * len(ranked))], ranked[-1 - int(self.high_level * len(ranked))]
        # The first forecasts come from a handful of samples and are far too narrow, so few misses prove little.
        most = 1 + len(ranked) / _MISSES_PER_STRETCH
        return min(max(-low, 0.0), most), min(max(high, 0.0), most)

    def add(self, forecast: IssuedForecast, actual: float) -> None:
        p10, p50, p90 = forecast.sources[3:6] if forecast.sources else forecast.quantiles
        miss = (actual - p50) / (forecast.above if actual > p50 else forecast.below)
        self.recent.append(miss)
        insort(self.ranked, miss)
        if len(self.recent) > _MISS_MEMORY:
            del self.ranked[bisect_left(self.ranked, self.recent.popleft())]
        self.low_level = _nudged(self.low_level, actual < p10)
        self.high_level = _nudged(self.high_level, actual > p90)


@dataclass(slots=True)
class Calibration:
    """The groups' histories, and each expert's recent mean loss."""

    histories: OrderedDict[str, GroupHistory] = field(default_factory=OrderedDict)
    losses: list[float] = field(default_factory=list)
    judged: int = 0
    intervals: ConformalIntervals = field(default_factory=ConformalIntervals)

    def forecast(
        self, model: Quantiles | None, groups: Groups, serial: int, baseline: float | None
    ) -> IssuedForecast | None:
        """None only while there is neither a model nor a completed order."""
        zone, station, product, as_busy, alike = self._histories_of(groups)
        times = sorted(alike.times)
        if model is None:
            if not times:
                return None
            p50, below, above = _spread(times)
            return self._stretched(IssuedForecast((p50, p50, p50), serial, baseline, 0.0, None, (), below, above))
        m10, m50, m90 = model
        seen, seen_below, seen_above = _spread(times) if times else (m50, 0.0, 0.0)
        experts = (
            m50,
            max(m50 + _median(zone.errors, 0.0), 0.0),
            m50 * _median(station.ratios, 1.0),
            max(m50 + as_busy.bias, 0.0),
            max(m50 + _median(alike.errors, 0.0), 0.0),
            seen,
            _median(product.times, m50),
        )
        weights = self._weights(len(experts))
        p50, trust = sum(map(mul, weights, experts)), sum(weights[:_MODEL_EXPERTS])
        # The model's spread says nothing of where the model is wrong, so the experts' disagreement is added to it.
        doubt = sum(weight * abs(expert - p50) for weight, expert in zip(weights, experts, strict=True))
        below = trust * (m50 - m10) + (1 - trust) * seen_below + doubt
        above = trust * (m90 - m50) + (1 - trust) * seen_above + doubt
        return self._stretched(
            IssuedForecast((p50, p50, p50), serial, baseline, trust, m50, packed(experts), below, above)
        )

    def recent_times(self, groups: Groups, otherwise: float) -> list[float]:
        """The median time of each group's last orders; then their product's extremes, and its station's very last."""
        histories = self._histories_of(groups)
        product = sorted(histories[2].times) or [otherwise]
        tail = len(product) // 10
        last = histories[1].times[-1] if histories[1].times else otherwise
        return [*[_median(it.times, otherwise) for it in histories], product[tail], product[-1 - tail], last]

    def learn(self, forecast: IssuedForecast | None, groups: Groups, actual: float) -> None:
        histories = self.histories
        for group in dict.fromkeys(groups):
            if group in histories:
                histories.move_to_end(group)
            else:
                histories[group] = GroupHistory()
            histories[group].add(actual, forecast.model if forecast else None)
        while len(histories) > _MOST_GROUPS:
            histories.popitem(last=False)
        if forecast is None:
            return
        self.intervals.add(forecast, actual)
        if forecast.experts:
            self._judge([abs(expert - actual) for expert in forecast.experts])

    def _judge(self, errors: list[float]) -> None:
        """Only the differences count, so that a wild outcome which no expert foresaw does not blur them."""
        self.judged += 1
        step, least = 1 / min(self.judged, _LOSS_MEMORY), min(errors)
        usual = min(self.losses) if self.losses else least
        losses = self.losses or errors
        shared = max(least - _WILD * usual, 0.0)
        self.losses = [loss + step * (error - shared - loss) for loss, error in zip(losses, errors, strict=True)]

    def _weights(self, experts: int) -> list[float]:
        if not self.losses:
            return [1.0] + [0.0] * (experts - 1)
        least = min(self.losses)
        sharpness = _SHARPNESS * min(self.judged / _LOSS_MEMORY, 1.0) ** 0.5 / max(least, 1e-9)
        weights = [exp((least - loss) * sharpness) for loss in self.losses]
        total = sum(weights)
        return [weight / total for weight in weights]

    def _histories_of(self, groups: Groups) -> list[GroupHistory]:
        """An empty history gives way to the one before it."""
        found: list[GroupHistory] = []
        for group in groups:
            history = self.histories.get(group, _EMPTY)
            found.append(history if history.times or not found else found[-1])
        return found

    def _stretched(self, forecast: IssuedForecast) -> IssuedForecast:
        p50, (down, up) = forecast.quantiles[1], self.intervals.stretch()
        least = least_spread(p50)
        forecast.below, forecast.above = forecast.below + least, forecast.above + least
        forecast.quantiles = max(p50 - down * forecast.below, 0.0), p50, p50 + up * forecast.above
        return forecast


def _median(values: list[float], otherwise: float) -> float:
    count = len(values)
    if not count:
        return otherwise
    ranked = sorted(values)
    return (ranked[count // 2] + ranked[(count - 1) // 2]) / 2


def _spread(ranked: list[float]) -> tuple[float, float, float]:
    """The median, and the distances from it to p10 and p90."""
    count = len(ranked)
    median, tail = (ranked[count // 2] + ranked[(count - 1) // 2]) / 2, max((count + 1) // 10 - 1, 0)
    return median, median - ranked[tail], ranked[-1 - tail] - median


def _nudged(level: float, outside: bool) -> float:
    return min(max(level + _LEVEL_STEP * (0.1 - outside), 0.1 - _MOST_LEVEL_SHIFT), 0.1 + _MOST_LEVEL_SHIFT)
