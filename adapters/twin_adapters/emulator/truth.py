"""What the emulator measured of itself: the figures that a twin's estimates and predictions are held against."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

_KEPT_VALUES = 200_000


class DurationTally:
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


class DurationSample(DurationTally):
    """A tally that also keeps its latest values, 100,000 at least, so that an endless run stays small."""

    __slots__ = ("values",)

    def __init__(self) -> None:
        super().__init__()
        self.values = array("d")

    def add(self, seconds: float) -> None:
        DurationTally.add(self, seconds)
        self.values.append(seconds)
        if len(self.values) > _KEPT_VALUES:
            del self.values[: _KEPT_VALUES // 2]

    def quantile(self, share: float) -> float:
        return float(np.quantile(self.values, share)) if self.values else math.nan


@dataclass
class StationTruth:
    """One station's measurements."""

    wait: DurationTally = field(default_factory=DurationTally)
    pick_time: DurationTally = field(default_factory=DurationTally)
    switch_time: DurationTally = field(default_factory=DurationTally)
    queue_length: int = 0


def is_late(completed: float, due: float | None) -> bool:
    """Epoch times are rounded to about a microsecond, which must not make an order late."""
    return due is not None and completed > due + 1e-6


@dataclass(slots=True)
class ZoneStay:
    """An order's time in one zone, in epoch seconds. `completed` is None while it is open, or if it was cancelled."""

    zone: str
    created: float
    completed: float | None = None


@dataclass(slots=True)
class JourneyTruth:
    """An order's way through a flow, from its first creation to its last completion, in epoch seconds."""

    order: str
    created: float
    due: float | None = None
    completed: float | None = None
    cancelled: bool = False
    stays: list[ZoneStay] = field(default_factory=list)

    @property
    def seconds(self) -> float | None:
        return None if self.completed is None else self.completed - self.created

    @property
    def late(self) -> bool:
        """Whether it has completed, and did so after it was due."""
        return self.completed is not None and is_late(self.completed, self.due)


@dataclass
class Truth:
    """One zone's measurements. `totals` holds what only some kinds count, such as the distance that racks travel."""

    stations: dict[str, StationTruth]
    order_time: DurationSample = field(default_factory=DurationSample)
    flow_time: DurationTally = field(default_factory=DurationTally)
    cycle: DurationTally = field(default_factory=DurationTally)
    created_orders: int = 0
    completed_orders: int = 0
    cancelled_orders: int = 0
    late_orders: int = 0
    open_orders: int = 0
    totals: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    journeys: dict[str, JourneyTruth] = field(default_factory=dict, repr=False)
    """By order, those of the zone's whole flow; the latest 100,000 at least."""

    @property
    def mean_wait(self) -> float:
        """Over the picks of all stations."""
        picks = sum(station.wait.count for station in self.stations.values())
        return sum(station.wait.total for station in self.stations.values()) / picks if picks else math.nan
