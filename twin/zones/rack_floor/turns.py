"""How a rack floor's waiting orders take their turns, and forecasts for a floor that takes them out of turn.

An order's *turn ratio* is the number of releases that it waited for, over the number of orders that it found waiting.
First come, first served makes it 1. Plans, and other rules that match orders to racks, spread it out.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from twin.mirror.records import Order
from twin.util.compiled import Floats, Ints
from twin.zones.rack_floor.habits import RecentMean

_KEPT, _FEWEST, _FEWEST_ALIKE = 400, 30, 15
_SHORTEST_LINE = 4
_IN_TURN, _OUT_OF_TURN_SHARE = 0.2, 0.25
_LONGEST_GAP = 10.0
"""In median times at a station. A longer gap between releases holds a break."""
_AT_ONCE_SECONDS = 1.0
_REPLACED_SHARE = 0.9

Value = TypeVar("Value")


class Turn(NamedTuple):
    """The floor's releases, and the orders that were waiting, when an order came."""

    releases: int
    ahead: int


class RackVisit(NamedTuple):
    """A rack that came to a station."""

    time: float
    station: str
    rack: str


class Standing(NamedTuple):
    """What a plan needs to know of the floor's pace."""

    turns: dict[str, Turn]
    releases: int
    release_gap: float | None
    """The mean time between releases while orders wait."""
    station_seconds: float | None
    """The time from release to completion that nine in ten orders keep."""
    visits: list[RackVisit]


def sort_of(order: Order) -> int:
    """Orders of one sort are overtaken alike: those of one, two or more lines, with priority or without."""
    return min(max(order.lines, 1), 3) + 3 * (order.priority > 0)


@dataclass(slots=True)
class Turns:
    """The waiting orders' turns, and samples of the latest releases, each with its order's sort."""

    waiting: dict[str, Turn] = field(default_factory=dict)
    releases: int = 0
    last_release: float = 0.0
    last_exit: float = 0.0
    """The latest release or completion."""
    ratios: deque[tuple[int, float]] = field(default_factory=deque)
    station_times: deque[tuple[int, float, bool]] = field(default_factory=deque)
    """From release to completion, and whether the order was diverted."""
    released: dict[str, Turn] = field(default_factory=dict)
    diverted: dict[str, bool] = field(default_factory=dict)
    """The released orders that went to another station than the floor's usual rule gives."""
    gaps: deque[float] = field(default_factory=deque)
    found: deque[int] = field(default_factory=deque)
    """The orders that each new one found waiting."""
    strays: RecentMean = field(default_factory=RecentMean)
    replaces: RecentMean = field(default_factory=RecentMean)
    """Whether an order came just as another was released or completed."""

    def add_order(self, order: Order) -> None:
        keep(self.found, len(self.waiting))
        self.replaces.add(order.created - self.last_exit < _AT_ONCE_SECONDS, _KEPT // 4)
        if order.released is None:
            self.waiting[order.id] = Turn(self.releases, len(self.waiting))

    def add_release(self, order: Order, time: float, slots: int) -> None:
        turn = self.waiting.pop(order.id, None)
        if turn is None:
            return
        self.released[order.id] = turn
        if turn.ahead >= max(slots, _SHORTEST_LINE):
            ratio = (self.releases - turn.releases + 1) / (turn.ahead + 1)
            keep(self.ratios, (sort_of(order), ratio))
            self.strays.add(abs(ratio - 1) > _IN_TURN, _KEPT // 2)
        if len(self.waiting) >= slots and order.created <= self.last_release <= time:
            keep(self.gaps, time - self.last_release)
        self.releases += 1
        self.last_release = self.last_exit = time

    def add_exit(self, order: Order, time: float) -> None:
        self.waiting.pop(order.id, None)
        self.released.pop(order.id, None)
        diverted = self.diverted.pop(order.id, False)
        self.last_exit = time
        if order.status == "completed" and not order.presumed and order.released is not None:
            keep(self.station_times, (sort_of(order), max(time - order.released, 0.0), diverted))

    @property
    def is_measured(self) -> bool:
        return min(len(self.ratios), len(self.gaps), len(self.station_times)) >= _FEWEST

    @property
    def is_backlogged(self) -> bool:
        """Whether most new orders find others waiting."""
        return 2 * self.found.count(0) < len(self.found)

    @property
    def out_of_turn(self) -> bool:
        return self.is_measured and self.strays.mean > _OUT_OF_TURN_SHARE

    def constant_backlog(self, slots: int) -> int | None:
        """The number of waiting orders, where a system upstream sends a new order for each that goes."""
        if len(self.found) < _KEPT or self.replaces.mean < _REPLACED_SHARE:
            return None
        latest = list(self.found)[_KEPT // 2 :]
        return max(latest) + 1 if min(latest) >= max(max(latest) - slots, _SHORTEST_LINE) else None

    def diversions(self, order: Order) -> tuple[float, list[float]]:
        """The share of such orders that are diverted, often to a rack that holds them, and their times."""
        sort = sort_of(order)
        alike = [(seconds, diverted) for other, seconds, diverted in self.station_times if other == sort]
        times = sorted(seconds for seconds, diverted in alike if diverted)
        return len(times) / (len(alike) + _FEWEST_ALIKE / 3), times

    def standing(self, visits: list[RackVisit]) -> Standing:
        if min(len(self.gaps), len(self.station_times)) < _FEWEST_ALIKE:
            return Standing(self.waiting | self.released, self.releases, None, None, visits)
        times = sorted(seconds for _, seconds, _ in self.station_times)
        gap = float(np.minimum(self.gaps, _LONGEST_GAP * times[len(times) // 2]).mean())
        return Standing(self.waiting | self.released, self.releases, gap, times[int(0.9 * len(times))], visits)

    def forecast(self, orders: Sequence[Order], reserved: int = 0) -> "TurnForecast":
        """For waiting orders, of which a plan takes the first `reserved` in turn."""
        unseen = Turn(self.releases, len(self.waiting))
        rows = [(sort_of(order), *self.waiting.get(order.id, unseen)) for order in orders]
        sorts, releases, ahead = np.array(rows, np.int64).reshape(-1, 3).T
        samples = list(self.ratios), list(self.station_times), list(self.gaps)
        return TurnForecast(sorts, self.releases - releases, ahead, reserved, *samples)


class TurnForecast(NamedTuple):
    """Waiting orders with the releases that each has seen, and a copy of the samples."""

    sorts: Ints
    passed: Ints
    ahead: Ints
    reserved: int
    ratios: list[tuple[int, float]]
    station_times: list[tuple[int, float, bool]]
    gaps: list[float]

    def completions(self, runs: int, seed: int) -> Floats:
        """By the bootstrap: a turn ratio that is still possible, a stretch of past releases, and a station time."""
        random = np.random.default_rng(seed)
        ratios, station_times = np.array(self.ratios), np.array(self.station_times)
        gaps = np.minimum(self.gaps, _LONGEST_GAP * np.median(station_times[:, 1]))
        elapsed = np.concatenate(([0.0], gaps.cumsum()))
        start = random.integers(len(gaps), size=(runs, 1))
        seconds = np.empty((runs, len(self.sorts)))
        for sort in set(self.sorts.tolist()):
            chosen = self.sorts == sort
            passed, line = self.passed[chosen], self.ahead[chosen] + 1
            alike = np.sort(_alike(ratios, sort))
            least = np.searchsorted(alike, (passed + self.reserved) / line, side="right")
            shares = (random.permutation(runs)[:, None] + random.random((runs, len(line)))) / runs
            drawn = alike[np.minimum(least + (shares * (len(alike) - least)).astype(np.int64), len(alike) - 1)]
            # One that has waited longer than any before it may wait a part of that time again.
            left = np.where(least < len(alike), drawn * line - passed, self.reserved + 1 + shares * _IN_TURN * passed)
            places = np.flatnonzero(chosen)
            left = np.where(places < self.reserved, places + 1, left)
            laps, rest = np.divmod(start + np.rint(left).astype(np.int64), len(gaps))
            at_station = random.choice(_alike(station_times, sort), left.shape)
            seconds[:, chosen] = laps * elapsed[-1] + elapsed[rest] - elapsed[start] + at_station
        return seconds


def _alike(samples: Floats, sort: int) -> Floats:
    """The values of that sort, or of all sorts while it has few."""
    own = samples[samples[:, 0] == sort, 1]
    return own if len(own) >= _FEWEST_ALIKE else samples[:, 1]


def keep(values: deque[Value], value: Value, most: int = _KEPT) -> None:
    values.append(value)
    if len(values) > most:
        values.popleft()
