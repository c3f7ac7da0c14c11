"""Learns how pickers take their work: how many orders at once, and how long they walk before and between picks."""

from dataclasses import dataclass, field

from twin.estimation.adaptive_mean import AdaptiveMean

_FEWEST_TRIPS = 5.0
_MEMORY = 0.999
_CART_SHARE, _RARE_SHARE, _ALONE_SHARE = 0.15, 0.02, 0.9
_FULL_SHARE = 0.15
_GAPS_KEPT = 64
_SLACK_SECONDS = 10.0


@dataclass(slots=True)
class TripSizes:
    """Decaying counts of how many orders one picker completed together."""

    counts: dict[int, float] = field(default_factory=dict)
    several_lines: float = 0.0
    picked_alone: float = 0.0
    """Of the orders with several lines at a station, those whose lines one picker did in turn."""
    most: int | None = None
    """The most orders on a trip. 1 if one picker does all lines of an order, and None if any picker takes any line."""

    def add_trip(self, orders: int) -> None:
        counts = self.counts
        if orders > 1 or len(counts) > 1:
            for size in counts:
                counts[size] *= _MEMORY
        counts[orders] = min(counts.get(orders, 0.0) + 1, 1 / (1 - _MEMORY))
        self._review()

    def add_order(self, picked_alone: bool) -> None:
        self.several_lines = self.several_lines * _MEMORY + 1
        self.picked_alone = self.picked_alone * _MEMORY + picked_alone
        self._review()

    @property
    def is_limited(self) -> bool:
        """Whether trips pile up at the largest size, as they do when the cart is what limits them."""
        most = self.most or 1
        full = self.counts.get(most, 0.0)
        is_common = full >= max(_FULL_SHARE * sum(self.counts.values()), 2 * _FEWEST_TRIPS)
        return most > 1 and is_common and full > 1.5 * self.counts.get(most - 1, 0.0) + 3

    def _review(self) -> None:
        trips = sum(self.counts.values())
        carts = trips - self.counts.get(1, 0.0)
        if carts >= max(_FEWEST_TRIPS, _CART_SHARE * trips):
            enough = max(_RARE_SHARE * trips, 1.5)
            self.most = max((size for size, count in self.counts.items() if count >= enough), default=2)
        elif self.several_lines >= _FEWEST_TRIPS - 0.5:
            self.most = 1 if self.picked_alone >= _ALONE_SHARE * self.several_lines else None
        else:
            self.most = None


@dataclass(slots=True)
class WalkingTime:
    """The time that a picker with work spends outside picks. Breaks are left out by Tukey's fence."""

    samples: AdaptiveMean = field(default_factory=AdaptiveMean)
    latest: list[float] = field(default_factory=list)
    longest: float = 600.0
    """The fence: after a longer gap, the picker is taken to have been away."""
    seen: int = 0
    last: float = 0.0
    resumed: float = 0.0
    """When the first gap ended after a lull of the whole crew."""

    def add(self, time: float, seconds: float) -> bool:
        """Returns whether the gap was work."""
        before = self.last
        self.last = time
        if time - before > self.longest / 2:
            self.resumed = time
        elif seconds > self.longest and time - seconds < self.resumed:
            return False  # A break counts once. With a gap from each of a large crew, the fence would move past it.
        self.latest.append(seconds)
        self.seen += 1
        if self.seen % 4 == 0 if self.seen < _GAPS_KEPT else self.seen % 32 == 0:
            del self.latest[:-_GAPS_KEPT]
            ranked = sorted(self.latest)
            low, high = ranked[len(ranked) // 4], ranked[(3 * len(ranked) - 1) // 4]
            self.longest = high + 4 * max(high - low, 0.1 * high) + _SLACK_SECONDS
        if seconds <= self.longest:
            self.samples.add(time, seconds)
        return seconds <= self.longest

    def moments(self) -> tuple[float, float] | None:
        """The mean and the scv."""
        samples = self.samples
        return (max(samples.mean, 0.0), samples.scv) if samples.count >= 3 else None
