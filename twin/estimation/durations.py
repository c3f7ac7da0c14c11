"""One kind of time, such as the pick time, at each of a zone's stations."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import sqrt
from statistics import median_low
from typing import Self

from twin.config.figures import Duration
from twin.estimation.adaptive_mean import BLOCK, AdaptiveMean, MeanShift, SampleBlock, interval, scv_of
from twin.schema.reports import Estimate
from twin.util.stations import PerStation, StationIndex

FEWEST_SAMPLES = 3
_PLAN_WEIGHT, _PLAN_LASTS = 5.0, 20.0
_SHORTEST_PAUSE = 120.0
_CARRIED_WEIGHT = 16.0
_RECENT = 400
WHOLE_ZONE = -1

PlannedTimes = Sequence[Duration | None] | None


@dataclass(slots=True)
class StationDuration:
    """One kind of time at one station: its planned figure and its samples."""

    planned: Duration | None = None
    samples: AdaptiveMean = field(default_factory=AdaptiveMean)
    first_values: list[float] = field(default_factory=list)
    recent_pauses: float = 0.0

    def moments(self, pace: float = 1.0) -> tuple[float, float] | None:
        """Mean and scv. A plan stands in for the first few samples, and has faded out by the twentieth.

        The mean follows the zone's `pace` where that calls for a larger change than the station's own samples do.
        """
        level, planned = self.samples, self.planned
        count = level.count
        if planned is None or count >= _PLAN_LASTS:
            if not count:
                return None
            mean, scv = level.mean, level.scv
            own = level.expected if level.lean else mean
            return mean * pace if abs(mean * pace - mean) > abs(own - mean) and level.is_whole else own, scv
        if count < FEWEST_SAMPLES:
            return planned.mean, planned.scv
        weight = _PLAN_WEIGHT * (1 - count / _PLAN_LASTS)
        trust = count / (count + weight)
        return trust * level.mean + (1 - trust) * planned.mean, trust * level.scv + (1 - trust) * planned.scv

    def estimate(self, pace: float = 1.0) -> Estimate:
        count, moments = self.samples.count, self.moments(pace)
        if moments is None or (count < FEWEST_SAMPLES and self.planned is None):
            return Estimate(samples=int(count))
        mean, scv = moments
        if count < FEWEST_SAMPLES:
            return Estimate(mean, scv, mean * mean * (1 + scv), None, None, int(count), "planned")
        low, high = interval(mean, scv, count)
        return Estimate(mean, scv, mean * mean * (1 + scv), low, high, int(count), "measured")

    def add_early(self, time: float, value: float) -> None:
        """With no mean to judge by yet, a pause is told from the median of the first values."""
        self.first_values.append(value)
        longest = 10 * median_low(self.first_values) + _SHORTEST_PAUSE
        kept = [value for value in self.first_values if value <= longest]
        start = self.samples.blocks[0].start if self.samples.blocks else time
        self.samples.restart([SampleBlock(start, len(kept), sum(kept), sum(value * value for value in kept))])

    def is_pause(self, value: float, idle: bool) -> bool:
        """Whether the value holds a break that no event announced. Long values that keep coming are real."""
        mean = self.samples.mean
        self.recent_pauses *= 0.99
        if value <= mean + (0 if idle else _SHORTEST_PAUSE):
            return False
        scv = self.samples.scv
        if value <= mean * (2 + 8 * sqrt(scv) + 8 * scv):
            return False
        if idle:
            return True
        self.recent_pauses += 1
        return self.recent_pauses < 3.5


@dataclass(slots=True)
class Durations:
    """One kind of time at each of a zone's stations.

    `pace` pools the samples of all stations, each over its expected value, and so sees a zone-wide change far sooner.
    """

    stations: PerStation[StationDuration]
    pace: AdaptiveMean = field(default_factory=AdaptiveMean)
    recent: deque[tuple[float, StationIndex, float, float]] = field(default_factory=deque)
    """Time, station, value, and the mean it was expected to have."""

    @classmethod
    def empty(cls, stations: int) -> Self:
        return cls([StationDuration() for _ in range(stations)])

    def plan(self, planned: PlannedTimes) -> None:
        for station, plan in zip(self.stations, planned or [None] * len(self.stations), strict=True):
            station.planned = plan

    def add(self, index: int, time: float, value: float, idle: bool = False) -> tuple[int, MeanShift] | None:
        """Take a sample; `idle` says that there was no work, so that a robot may have been parked meanwhile."""
        station = self.stations[index]
        if len(station.first_values) < BLOCK:
            station.add_early(time, value)
            return None
        if station.is_pause(value, idle):
            return None
        expected = station.samples.mean
        if shift := station.samples.add(time, value):
            return index, shift
        if len(self.stations) == 1 or expected <= 0 or station.samples.count < 2 * BLOCK:
            return None
        self.recent.append((time, index, value, expected))
        if len(self.recent) > _RECENT:
            self.recent.popleft()
        shift = self.pace.add(time, value / expected)
        return self._follow_pace(shift) if shift else None

    def estimates(self) -> list[Estimate]:
        pace = self.pace.drift
        return [station.estimate(pace) for station in self.stations]

    def for_models(self) -> list[tuple[float, float]] | None:
        """Each station's mean and scv; a station with no sample borrows the zone's."""
        pace = self.pace.drift
        known = [station.moments(pace) for station in self.stations]
        present = [moments for moments in known if moments]
        if len(present) == len(known):
            return present
        if not present:
            return None
        typical = (sum(mean for mean, _ in present) / len(present), sum(scv for _, scv in present) / len(present))
        return [moments or typical for moments in known]

    def hedges(self) -> list[float]:
        """For each station, its own hedge or the zone's, whichever is further from 1."""
        return [max(it.samples.hedge, self.pace.hedge, key=lambda factor: abs(factor - 1)) for it in self.stations]

    def figures(self) -> tuple[Duration, ...] | None:
        models = self.for_models()
        planned = any(station.planned for station in self.stations)
        if models is None or (not planned and sum(s.samples.count for s in self.stations) < FEWEST_SAMPLES):
            return None
        return tuple(Duration.model_construct(mean=mean, scv=scv) for mean, scv in models)

    def _follow_pace(self, shift: MeanShift) -> tuple[int, MeanShift] | None:
        """Rescale every station, unless a single one explains the change."""
        since: defaultdict[int, SampleBlock] = defaultdict(lambda: SampleBlock(shift.time))
        ratios: defaultdict[int, list[float]] = defaultdict(list)
        for time, index, value, expected in self.recent:
            if time >= shift.time and self.stations[index].samples.blocks[0].start < shift.time:
                since[index].absorb(SampleBlock(time, 1, value, value * value))
                ratios[index].append(value / expected - 1)
        noise, direction = sqrt(self.pace.scv), 1 if shift.after > shift.before else -1
        self.pace, self.recent = self._steady_pace(shift.time), deque()
        if not ratios:
            return None
        leader = max(ratios, key=lambda index: direction * sum(ratios[index]) / sqrt(len(ratios[index])))
        others = [ratio for index in ratios if index != leader for ratio in ratios[index]]
        if direction * sum(others) <= 2 * noise * sqrt(len(others)) or abs(sum(others)) < 0.03 * len(others):
            return None
        everyone = others + ratios[leader]
        factor = 1 + sum(everyone) / len(everyone)
        older = {
            index: station.samples
            for index, station in enumerate(self.stations)
            if station.samples.count > since[index].count + 1 and station.samples.blocks[0].start < shift.time
        }
        if not older:
            return None
        means = [_rescale(level, since[index], factor) for index, level in older.items()]
        before = sum(means) / len(means)
        self.pace = AdaptiveMean()
        return WHOLE_ZONE, MeanShift(shift.time, before, before * factor)

    def _steady_pace(self, time: float) -> AdaptiveMean:
        """The stations' history as a pace of 1, so that a change that is still spreading over them is seen."""
        pace, count = AdaptiveMean(), sum(station.samples.count for station in self.stations)
        squares = sum(station.samples.count * (1 + station.samples.scv) for station in self.stations)
        pace.restart([SampleBlock(time, count, count, squares)])
        return pace


def _rescale(level: AdaptiveMean, since: SampleBlock, factor: float) -> float:
    """Replace the history before `since` by a few samples at `factor` times its mean, and return that old mean."""
    count, total, squares = level.count - since.count, level.total - since.total, level.squares - since.squares
    old_mean = max(total / count, 0.0)
    weight, mean = min(count, _CARRIED_WEIGHT), old_mean * factor
    carried = SampleBlock(
        since.start, weight, weight * mean, weight * mean * mean * (1 + scv_of(count, total, squares))
    )
    carried.absorb(since)
    level.restart([carried])
    return old_mean
