"""What the emulator measured of itself: the figures that a twin's estimates and predictions are held against."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

_KEPT_VALUES = 200_000


class Tally:
    """The count, mean and spread of some durations. Mean and `scv` are NaN while there are none."""

    __slots__ = ("_squares", "count", "total")

    def __init__(self) -> None:
        self.count = 0
        self.total = self._squares = 0.0

    def add(self, seconds: float) -> None:
        self.count += 1
        self.total += seconds
        self._squares += seconds * seconds

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else math.nan

    @property
    def scv(self) -> float:
        return max(0.0, self._squares * self.count / self.total**2 - 1) if self.total else math.nan

    def __repr__(self) -> str:
        return f"{type(self).__name__}(count={self.count}, mean={self.mean:.6g})"


class Sample(Tally):
    """A tally that also keeps its latest values, 100,000 at least, so that an endless run stays small."""

    __slots__ = ("values",)

    def __init__(self) -> None:
        super().__init__()
        self.values = array("d")

    def add(self, seconds: float) -> None:
        Tally.add(self, seconds)
        self.values.append(seconds)
        if len(self.values) > _KEPT_VALUES:
            del self.values[: _KEPT_VALUES // 2]

    def quantile(self, share: float) -> float:
        return float(np.quantile(self.values, share)) if self.values else math.nan


@dataclass
class StationTruth:
    wait: Tally = field(default_factory=Tally)
    pick_time: Tally = field(default_factory=Tally)
    switch_time: Tally = field(default_factory=Tally)
    queue_length: int = 0


@dataclass
class Truth:
    """One zone's measurements. `totals` holds what only some kinds count, such as the distance that racks travel."""

    stations: dict[str, StationTruth]
    order_time: Sample = field(default_factory=Sample)
    flow_time: Tally = field(default_factory=Tally)
    cycle: Tally = field(default_factory=Tally)
    created_orders: int = 0
    completed_orders: int = 0
    cancelled_orders: int = 0
    late_orders: int = 0
    open_orders: int = 0
    totals: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    @property
    def mean_wait(self) -> float:
        """Over the picks of all stations."""
        picks = sum(station.wait.count for station in self.stations.values())
        return sum(station.wait.total for station in self.stations.values()) / picks if picks else math.nan
