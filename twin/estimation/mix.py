"""Where orders' picks fall: the mix of baskets."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import log, sqrt
from typing import Annotated, Self

from pydantic import BeforeValidator, PlainSerializer

from twin.config.figures import Basket
from twin.estimation.adaptive_mean import AdaptiveMean, MeanShift
from twin.util.stations import NOWHERE, PerStation, StationIndex

Pattern = tuple[StationIndex, ...]
"""The station of each of an order's picks, in ascending order."""
SeenBasket = tuple[float, Pattern, tuple[str | None, ...]]
"""When an order came, its pattern, and the SKU of each pick that went to its slot."""
PatternCounts = Annotated[
    dict[Pattern, float],
    BeforeValidator(lambda pairs: {tuple(pattern): count for pattern, count in pairs}),
    PlainSerializer(lambda counts: list(counts.items())),
]

_RECENT_ORDERS, _RECENT_PICKS = 3_000, 50_000
_MOST_PATTERNS, _MOST_PATTERN_PICKS = 5_000, 150_000
_MEMORY = 100_000


@dataclass(slots=True)
class StationShare:
    """A station's part in the counted orders: the sum of its picks in each, and of their squares."""

    picks: float = 0.0
    squares: float = 0.0
    spacing: AdaptiveMean = field(default_factory=AdaptiveMean)
    """Orders from one that touches the station to the next: it shifts with the station's share, not with the rate."""
    last_order: int = 0
    last_time: float = 0.0


@dataclass(slots=True)
class BasketMix:
    """How often each pattern has come since the mix last changed. Only recent orders are kept with their SKUs."""

    stations: PerStation[StationShare]
    patterns: PatternCounts = field(default_factory=dict)
    pattern_picks: int = 0
    count: float = 0.0
    picks: float = 0.0
    pairs: float = 0.0
    """Ordered pairs of picks within one order."""
    recent: deque[SeenBasket] = field(default_factory=deque)
    recent_picks: int = 0
    serial: int = 0

    @classmethod
    def empty(cls, stations: int) -> Self:
        return cls([StationShare() for _ in range(stations)])

    def add(self, seen: SeenBasket) -> tuple[int, MeanShift] | None:
        """Count an order. A shift's figures are the share of orders that touch the station."""
        time, pattern, _ = seen
        self.recent.append(seen)
        self.recent_picks += len(pattern)
        while len(self.recent) > _RECENT_ORDERS or self.recent_picks > _RECENT_PICKS:
            self.recent_picks -= len(self.recent.popleft()[1])
        self._count(pattern)
        self.serial += 1
        found = self._deserted_station() if self.serial % 32 == 0 else None
        previous = -1
        for index in pattern:
            if index != previous:
                previous, station = index, self.stations[index]
                if shift := station.spacing.add(time, self.serial - station.last_order):
                    found = index, MeanShift(shift.time, 1 / shift.before, 1 / shift.after)
                station.last_order, station.last_time = self.serial, time
        if found:
            self.forget_before(found[1].time)
        elif len(self.patterns) > _MOST_PATTERNS or self.pattern_picks > _MOST_PATTERN_PICKS:
            self._recount()
        elif self.count > _MEMORY:
            self._halve()
        return found

    def forget_before(self, time: float) -> None:
        while len(self.recent) > 20 and self.recent[0][0] < time:
            self.recent_picks -= len(self.recent.popleft()[1])
        for station in self.stations:
            station.spacing.forget_before(time)
        self._recount()

    def differs_since(self, time: float) -> bool:
        """Whether the orders since a known moment of change fall differently from all those counted."""
        since = [pattern for seen, pattern, _ in self.recent if seen >= time]
        if not since or len(since) >= self.count:
            return False
        picks = Counter(index for pattern in since for index in pattern)
        bar = sqrt(4 + 2 * log(len(self.stations)))
        for index, station in enumerate(self.stations):
            mean = station.picks / self.count
            variance = (station.squares / self.count - mean * mean) * len(since) * (1 - len(since) / self.count)
            if abs(picks[index] - mean * len(since)) > bar * sqrt(max(variance, 0)) + 1:
                return True
        return False

    def move(self, moved: Mapping[str, int]) -> None:
        """Restate the recent orders as if the SKUs had always been at their new stations."""
        restated: deque[SeenBasket] = deque()
        for time, pattern, skus in self.recent:
            if not moved.keys().isdisjoint(skus):
                lines = zip(pattern, skus, strict=True)
                pattern, skus = sorted_lines([(moved.get(sku or "", index), sku) for index, sku in lines])
            restated.append((time, pattern, skus))
        self.recent = restated
        self.stations = [StationShare(last_order=self.serial) for _ in self.stations]
        self._recount()

    def follow_stations(self) -> None:
        """Put patterns in order again after the stations were renumbered, and leave out stations that are gone."""
        if any(NOWHERE in pattern for pattern in self.patterns):
            self.patterns = {}
        self.patterns = {tuple(sorted(pattern)): count for pattern, count in self.patterns.items()}
        kept = [basket for basket in self.recent if NOWHERE not in basket[1]]
        self.recent = deque((time, *sorted_lines([*zip(at, skus, strict=True)])) for time, at, skus in kept)
        self.recent_picks = sum(len(pattern) for _, pattern, _ in kept)
        if not self.patterns:
            self._recount()

    def _deserted_station(self) -> tuple[int, MeanShift] | None:
        for index, station in enumerate(self.stations):
            spacing, missed = station.spacing, self.serial - station.last_order
            if spacing.count >= 16 and missed > 16 * spacing.mean * max(spacing.scv, 1):
                station.spacing = AdaptiveMean()
                return index, MeanShift(station.last_time, 1 / spacing.mean, 1 / missed)
        return None

    def _count(self, pattern: Pattern) -> None:
        known = self.patterns.get(pattern, 0.0)
        self.patterns[pattern] = known + 1
        self.count += 1
        self.picks += len(pattern)
        self.pairs += len(pattern) * (len(pattern) - 1)
        if not known:
            self.pattern_picks += len(pattern)
        previous, run = -1, 0
        for index in pattern:
            run = run + 1 if index == previous else 1
            previous, station = index, self.stations[index]
            station.picks += 1
            station.squares += 2 * run - 1

    def _recount(self) -> None:
        self.patterns, self.pattern_picks, self.count = {}, 0, 0.0
        self.picks = self.pairs = 0.0
        for station in self.stations:
            station.picks = station.squares = 0.0
        for _, pattern, _ in self.recent:
            self._count(pattern)

    def _halve(self) -> None:
        self.patterns = {pattern: count / 2 for pattern, count in self.patterns.items()}
        self.count, self.picks, self.pairs = self.count / 2, self.picks / 2, self.pairs / 2
        for station in self.stations:
            station.picks /= 2
            station.squares /= 2


def sorted_lines(lines: Sequence[tuple[int, str | None]]) -> tuple[Pattern, tuple[str | None, ...]]:
    if len(lines) == 1:
        return (lines[0][0],), (lines[0][1],)
    pattern, skus = zip(*sorted(lines, key=lambda line: (line[0], line[1] or "")), strict=True)
    return pattern, skus


def baskets_of(
    patterns: Mapping[Pattern, float], recent: Iterable[SeenBasket], slots: Mapping[str, int], names: tuple[str, ...]
) -> tuple[Basket, ...]:
    """Each pattern's long-run share, split over the SKUs that recent orders with that pattern had."""
    kinds: dict[Pattern, Counter[tuple[str | None, ...]]] = {}
    for _, pattern, skus in recent:
        slotted = tuple(
            sku if slots.get(sku or "") == index else None for index, sku in zip(pattern, skus, strict=True)
        )
        kinds.setdefault(pattern, Counter())[slotted] += 1
    orders = sum(patterns.values())
    baskets = []
    for pattern, count in patterns.items():
        split = kinds.get(pattern) or Counter([(None,) * len(pattern)])
        each = count / orders / split.total()
        for skus, times in split.items():
            stations = tuple(names[index] for index, sku in zip(pattern, skus, strict=True) if sku is None)
            share = min(each * times, 1.0)
            baskets.append(Basket.model_construct(share=share, skus=tuple(filter(None, skus)), stations=stations))
    return tuple(baskets)
