"""How forecasts have fared."""

from collections import deque
from dataclasses import dataclass, field

from twin.forecasting.distribution import IssuedForecast
from twin.schema.reports import Accuracy

UNSCORED_ORDERS = 300
_BASELINE_ORDERS, _RECENT_ORDERS = 20, 200
_CLOCK_RESOLUTION = 1e-6


@dataclass(slots=True)
class Score:
    """Running means of the absolute error, the coverage and the baseline's error."""

    count: int = 0
    error: float = 0.0
    covered: float = 0.0
    baseline_error: float = 0.0

    def add(self, error: float, covered: bool, baseline_error: float, memory: int | None = None) -> None:
        self.count += 1
        weight = 1 / min(self.count, memory or self.count)
        self.error += weight * (error - self.error)
        self.covered += weight * (covered - self.covered)
        self.baseline_error += weight * (baseline_error - self.baseline_error)

    def figures(self) -> tuple[float | None, float | None, float | None]:
        return (self.error, self.covered, self.baseline_error) if self.count else (None, None, None)


@dataclass(slots=True)
class Scores:
    """A zone's scores. Its first orders, which it learns from, count only until there are later ones to count."""

    first: Score = field(default_factory=Score)
    later: Score = field(default_factory=Score)
    recent: Score = field(default_factory=Score)
    times: deque[float] = field(default_factory=deque)
    thinned: int = 0

    def baseline(self) -> float | None:
        return sum(self.times) / len(self.times) if self.times else None

    def add(self, forecast: IssuedForecast | None, actual: float) -> None:
        self.times.append(actual)
        if len(self.times) > _BASELINE_ORDERS:
            self.times.popleft()
        if forecast is None or forecast.baseline is None:
            return
        p10, p50, p90 = forecast.quantiles
        covered = p10 - _CLOCK_RESOLUTION <= actual <= p90 + _CLOCK_RESOLUTION
        outcome = abs(actual - p50), covered, abs(actual - forecast.baseline)
        (self.later if forecast.serial > UNSCORED_ORDERS else self.first).add(*outcome)
        self.recent.add(*outcome, _RECENT_ORDERS)

    def report(self) -> Accuracy:
        score = self.later if self.later.count else self.first
        return Accuracy(*score.figures(), *self.recent.figures(), score.count, self.thinned, self.recent.count)
