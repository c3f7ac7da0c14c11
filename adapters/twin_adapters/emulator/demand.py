"""When orders come: Poisson streams under surges and profiles, or a real history."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

from twin.config.trouble import DailyProfile, Surge
from twin.config.zone import ZoneConfig
from twin_adapters.emulator.context import RunContext
from twin_adapters.emulator.episodes import daily_factor, is_on, next_edge, weekly_factor
from twin_adapters.emulator.orders import OrderRequest, RequestedLine
from twin_adapters.emulator.random_streams import Draw, RandomStreams, Weights

# A request of None only marks a change of rate, so that a thin demand is never searched far ahead.
Arrival = tuple[float, OrderRequest | None]

_PRODUCTS = 500


class OrderStream(NamedTuple):
    """Orders of one sort. `stations` are those it loads as planned, which a surge may name."""

    rate: float
    stations: frozenset[str]
    request: Callable[[], OrderRequest]


def station_stream(station: str, rate: float) -> OrderStream:
    """Orders of one pick that name their station."""
    return OrderStream(rate, frozenset([station]), repeat(OrderRequest((RequestedLine(),), station)).__next__)


def random_lines(sizes: Weights, uniform: Draw) -> tuple[RequestedLine, ...]:
    """An order's lines: as many as `sizes` draws, of equally popular products."""
    count = sizes.index(uniform()) + 1
    return tuple(RequestedLine(f"k{int(uniform() * _PRODUCTS)}") for _ in range(count))


class ArrivalProcess:
    """A zone's orders over time. They depend on the seed and the site file alone, never on the floor."""

    def __init__(
        self, context: RunContext, random: RandomStreams, streams: Sequence[OrderStream], config: ZoneConfig
    ) -> None:
        self._context = context
        self._random = random
        self._streams = streams
        self._surges = [entry for entry in config.trouble if isinstance(entry, Surge)]
        self._daily_profiles = [entry for entry in config.trouble if isinstance(entry, DailyProfile)]
        self._weekly_profile = config.demand_profile

    def arrivals(self) -> Iterator[Arrival]:
        if self._context.history is not None:
            return ((order.time - self._context.start, order.request) for order in self._context.history)
        return self._poisson()

    def rates(self, now: float) -> tuple[list[float], float]:
        """Each stream's rate, and until when they hold."""
        epoch = self._context.start + now
        factors = [daily_factor(it.factors, epoch, self._context.timezone) for it in self._daily_profiles]
        if self._weekly_profile is not None:
            factors.append(weekly_factor(self._weekly_profile, epoch, self._context.timezone))
        scale = math.prod(factor for factor, _ in factors)
        until = min([next_edge(self._surges, now), *(now + seconds for _, seconds in factors)])
        surges = [surge for surge in self._surges if is_on(surge, now)]
        return [scale * stream.rate * _surge_factor(stream, surges) for stream in self._streams], until

    def _poisson(self) -> Iterator[Arrival]:
        gap = self._random.exponential("order gaps")
        choice = self._random.uniform("order sorts")
        now = 0.0
        while now < math.inf:
            yield now, None
            rates, until = self.rates(now)
            weights = Weights(rates)
            while weights.total and (now := now + gap() / weights.total) < until:
                yield now, self._streams[weights.index(choice())].request()
            now = until


def _surge_factor(stream: OrderStream, surges: Sequence[Surge]) -> float:
    return math.prod(
        surge.factor for surge in surges if surge.stations is None or not stream.stations.isdisjoint(surge.stations)
    )
