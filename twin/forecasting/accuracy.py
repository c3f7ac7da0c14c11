"""How forecasts have fared."""

from collections import deque
from dataclasses import dataclass, field

from twin.forecasting.blend import pinball
from twin.forecasting.distribution import IssuedForecast
from twin.schema.reports import Accuracy

UNSCORED_ORDERS = 300
_BASELINE_ORDERS, _RECENT_ORDERS = 20, 200
_CLOCK_RESOLUTION = 1e-6


@dataclass(slots=True)
class Score:
    """Running means of the absolute error, the coverage, the baseline's error and the pinball loss."""

    count: int = 0
    error: float = 0.0
    covered: float = 0.0
    baseline_error: float = 0.0
    pinball: float | None = None
    pinball_count: int = 0
    """Less than `count` where the scores were begun by a release that kept no pinball loss."""

    def add(self, error: float, covered: bool, baseline_error: float, loss: float, memory: int | None = None) -> None:
        self.count += 1
        weight = 1 / min(self.count, memory or self.count)
        self.error += weight * (error - self.error)
        self.covered += weight * (covered - self.covered)
        self.baseline_error += weight * (baseline_error - self.baseline_error)
        self.pinball_count += 1
        before = self.pinball or 0.0
        self.pinball = before + (loss - before) / min(self.pinball_count, memory or self.pinball_count)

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
        loss = (pinball(0.1, p10, actual) + pinball(0.5, p50, actual) + pinball(0.9, p90, actual)) / 3
        outcome = abs(actual - p50), covered, abs(actual - forecast.baseline), loss
        (self.later if forecast.serial > UNSCORED_ORDERS else self.first).add(*outcome)
        self.recent.add(*outcome, _RECENT_ORDERS)

    def report(self) -> Accuracy:
        score = self.later if self.later.count else self.first
        counts = score.count, self.thinned, self.recent.count
        return Accuracy(*score.figures(), *self.recent.figures(), *counts, score.pinball, self.recent.pinball)
