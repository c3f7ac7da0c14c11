"""The last step of a forecast: a weighted mean of its sources' quantiles, and an interval that holds eight in ten.

Each quantile's weights are exponential in the sources' recent pinball losses (Hedge). The interval is then moved by
adaptive conformal inference, in units that a second hump far away cannot blow up.
"""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import exp
from operator import mul

from twin.forecasting.boosting import LEVELS
from twin.forecasting.distribution import Quantiles, least_spread

SIMULATION, RECENT_ORDERS, TREES = range(3)
_LOSS_MEMORY, _SHARPNESS = 1_500, 60.0
_MOST_MARGIN, _CORRELATION = 0.003, 0.25
_LONGEST_MEMORY, _LONGEST_LOSS_MEMORY = 4.0, 8.0
"""As factors on the usual ones."""
_OUTCOMES_PER_WEIGHING = 8
_MISS_MEMORY, _FEWEST_MISSES = 2_000, 100
_KEPT_SHARE = 0.4
_LEVEL_STEP, _MOST_LEVEL_SHIFT = 0.001, 0.06
_MOST_NARROWING, _MOST_WIDENING = -0.8, 3.0

Sources = Sequence[float]
"""The simulation's three quantiles, then those corrected by recent orders, then the trees'."""


def pinball(level: float, quantile: float, actual: float) -> float:
    return (actual - quantile) * level if actual > quantile else (quantile - actual) * (1 - level)


@dataclass(slots=True)
class IntervalEnd:
    """How far recent outcomes fell beyond one end of the interval; those inside it count as negative."""

    recent: deque[float] = field(default_factory=deque)
    ranked: list[float] = field(default_factory=list)
    level: float = 0.1

    def shift(self, together: float) -> float:
        """Orders that are open `together` err together, so their outcomes prove less, and a margin is kept."""
        if len(self.ranked) < _FEWEST_MISSES:
            return 0.0
        margin = min(together / len(self.ranked) / 2, _MOST_MARGIN)
        return min(
            max(self.ranked[-1 - int((self.level - margin) * len(self.ranked))], _MOST_NARROWING), _MOST_WIDENING
        )

    def add(self, beyond: float, was_outside: bool, dependence: float, judged: int) -> None:
        """Early outcomes are soon dropped, since they judge a blend that had not learned its weights yet."""
        self.recent.append(beyond)
        insort(self.ranked, beyond)
        kept = min(_FEWEST_MISSES + _KEPT_SHARE * judged, _MISS_MEMORY * min(dependence, _LONGEST_MEMORY))
        while len(self.recent) > kept:
            del self.ranked[bisect_left(self.ranked, self.recent.popleft())]
        level = self.level + _LEVEL_STEP / dependence * (0.1 - was_outside)
        self.level = min(max(level, 0.1 - _MOST_LEVEL_SHIFT), 0.1 + _MOST_LEVEL_SHIFT)


@dataclass(slots=True)
class Blend:
    """The sources' losses and weights, by quantile and source."""

    losses: list[list[float]] = field(default_factory=lambda: [[0.0] * 3 for _ in LEVELS])
    weights: list[list[float]] = field(default_factory=lambda: [[0.0, 1.0, 0.0] for _ in LEVELS])
    usual_loss: list[float] = field(default_factory=lambda: [0.0] * 3)
    judged: int = 0
    low: IntervalEnd = field(default_factory=IntervalEnd)
    high: IntervalEnd = field(default_factory=IntervalEnd)
    together: float = 0.0
    """The recent mean number of open orders."""
    longest: float = 0.0
    """The longest time of any order."""

    def mixed(self, sources: Sources) -> Quantiles:
        p10, p50, p90 = [sum(map(mul, weights, sources[at::3])) for at, weights in enumerate(self.weights)]
        return min(p10, p50), p50, max(p90, p50)

    def calibrated(self, mixed: Quantiles, simulated: Quantiles | None) -> Quantiles:
        """Only a simulation that has earned its weight may take p90 beyond the longest order so far."""
        p10, p50, p90 = mixed
        below, above = _units(mixed)
        p90 += self.high.shift(self.together) * above
        if self.judged >= _FEWEST_MISSES:
            foreseen = simulated[2] + 2 * (simulated[2] - simulated[1]) if simulated else 0.0
            p90 = min(p90, max(self.longest, 1.1 * p50, foreseen * self.trust_in_simulation))
        least = least_spread(p50) / 10
        return max(min(p10 - self.low.shift(self.together) * below, p50 - least), 0.0), p50, max(p90, p50 + least)

    @property
    def trust_in_simulation(self) -> float:
        """1 where the simulation's median is as good as any, and 0 where it is half as bad again."""
        losses = self.losses[1]
        return min(max(3 - 2 * (losses[SIMULATION] + 1e-9) / (min(losses) + 1e-9), 0.0), 1.0)

    def learn(
        self, sources: Sources, mixed: Sequence[float], issued: Quantiles, actual: float, open_orders: int
    ) -> None:
        below, above = _units(mixed)
        dependence = self._dependence
        self.low.add((mixed[0] - actual) / below, actual < issued[0], dependence, self.judged)
        self.high.add((actual - mixed[2]) / above, actual > issued[2], dependence, self.judged)
        self.judged += 1
        step = 1 / min(self.judged, self._loss_memory)
        self.together += (open_orders - self.together) * max(step, 0.002)
        for at, level in enumerate(LEVELS):
            losses = [pinball(level, quantile, actual) for quantile in sources[at::3]]
            # Scaled, so that one wild outcome cannot outweigh a day of usual ones.
            usual = self.usual_loss[at] or sum(losses) / 3
            scale = 1 / (usual + max(losses) / 20 + 1e-9)
            self.usual_loss[at] = usual + max(step, 0.01) * (min(sum(losses) / 3, 20 * usual + 1e-3) - usual)
            self.losses[at] = [
                old + step * (new * scale - old) for old, new in zip(self.losses[at], losses, strict=True)
            ]
        if self.judged % _OUTCOMES_PER_WEIGHING == 0:
            self.weights = [self._weights(losses) for losses in self.losses]

    @property
    def _dependence(self) -> float:
        """The number of outcomes that are worth one independent outcome."""
        return 1 + _CORRELATION * self.together

    @property
    def _loss_memory(self) -> float:
        return _LOSS_MEMORY * min(self._dependence, _LONGEST_LOSS_MEMORY)

    def _weights(self, losses: list[float]) -> list[float]:
        least = min(losses)
        sharpness = (
            _SHARPNESS
            * (min(self.judged, self._loss_memory) / _LOSS_MEMORY / self._dependence) ** 0.5
            / max(least, 1e-9)
        )
        weights = [exp((least - loss) * sharpness) for loss in losses]
        return [weight / sum(weights) for weight in weights]


def _units(quantiles: Sequence[float]) -> tuple[float, float]:
    """Each side's spread, but no more than the median and the other side's spread suggest."""
    p10, p50, p90 = quantiles
    least = least_spread(p50) / 10
    return min(p50 - p10, 3 * (p90 - p50) + 0.05 * p50) + least, min(p90 - p50, p50 + 3 * (p50 - p10)) + least
