"""When orders come: Poisson streams under surges and daily profiles, or a real history."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

from twin.config.trouble import DailyProfile, Surge, Trouble
from twin_adapters.emulator.chance import Chance, Weights
from twin_adapters.emulator.episodes import is_on, next_edge, profile_at
from twin_adapters.emulator.orders import Item, Request
from twin_adapters.emulator.stage import Stage

# A request of None only marks a change of rate, so that a thin demand is never searched far ahead.
Arrival = tuple[float, Request | None]


class Stream(NamedTuple):
    """Orders of one sort. `stations` are those it loads as planned, which a surge may name."""

    rate: float
    stations: frozenset[str]
    request: Callable[[], Request]


def station_stream(station: str, rate: float) -> Stream:
    """Orders of one pick that name their station."""
    return Stream(rate, frozenset([station]), repeat(Request((Item(),), station)).__next__)


class Demand:
    """It depends on the seed and the site file alone, never on what happens on the floor."""

    def __init__(self, stage: Stage, chance: Chance, streams: Sequence[Stream], trouble: Sequence[Trouble]) -> None:
        self._stage, self._chance, self._streams = stage, chance, streams
        self._surges = [entry for entry in trouble if isinstance(entry, Surge)]
        self._profiles = [entry for entry in trouble if isinstance(entry, DailyProfile)]

    def arrivals(self) -> Iterator[Arrival]:
        if self._stage.history is not None:
            return ((order.time - self._stage.start, order.request) for order in self._stage.history)
        return self._poisson()

    def rates(self, now: float) -> tuple[list[float], float]:
        """Each stream's rate, and until when they hold."""
        until, scale = next_edge(self._surges, now), 1.0
        for profile in self._profiles:
            factor, seconds = profile_at(profile, self._stage.start + now, self._stage.timezone)
            until, scale = min(until, now + seconds), scale * factor
        surges = [surge for surge in self._surges if is_on(surge, now)]
        return [scale * stream.rate * _surge_factor(stream, surges) for stream in self._streams], until

    def _poisson(self) -> Iterator[Arrival]:
        gap, choice = self._chance.exponential("order gaps"), self._chance.uniform("order sorts")
        now = 0.0
        while now < math.inf:
            yield now, None
            rates, until = self.rates(now)
            weights = Weights(rates)
            while weights.total and (now := now + gap() / weights.total) < until:
                yield now, self._streams[weights.index(choice())].request()
            now = until


def _surge_factor(stream: Stream, surges: Sequence[Surge]) -> float:
    return math.prod(
        surge.factor for surge in surges if surge.stations is None or not stream.stations.isdisjoint(surge.stations)
    )
