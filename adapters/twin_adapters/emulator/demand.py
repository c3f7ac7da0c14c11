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
    """A zone's orders over time. They depend on the seed, the site file and `scale`, never on the floor."""

    def __init__(
        self, context: RunContext, random: RandomStreams, streams: Sequence[OrderStream], config: ZoneConfig
    ) -> None:
        self._context = context
        self._random = random
        self._streams = streams
        self._surges = [entry for entry in config.trouble if isinstance(entry, Surge)]
        self._daily_profiles = [entry for entry in config.trouble if isinstance(entry, DailyProfile)]
        self._weekly_profile = config.demand_profile
        self._changes: list[Surge] = []
        self._thinning = random.uniform("thinning")

    @property
    def has_rate(self) -> bool:
        """Whether orders come at a planned rate, and not from a history, another zone or an endless backlog."""
        return bool(self._streams)

    def arrivals(self) -> Iterator[Arrival]:
        if self._context.history is not None:
            return ((order.time - self._context.start, order.request) for order in self._context.history)
        return self._poisson("order", 0.0, self._planned_rates)

    def scale(self, change: Surge, now: float) -> Iterator[Arrival]:
        """Change the demand of a run that is under way, by thinning and superposition.

        The planned arrivals keep their times. Returns those that come on top, in place of any returned before.
        """
        self._changes.append(change)
        return self._poisson(f"change {len(self._changes)}: order", now, self._added_rates)

    def is_thinned_out(self, now: float) -> bool:
        """Whether an arrival at this time is lost to a change that lowers demand."""
        factor = self._change_factor(now)
        return factor < 1 and self._thinning() >= factor

    def rates(self, now: float) -> list[float]:
        """Each stream's rate."""
        return [rate * self._change_factor(now) for rate in self._planned_rates(now)[0]]

    def _change_factor(self, now: float) -> float:
        return math.prod(change.factor for change in self._changes if is_on(change, now))

    def _added_rates(self, now: float) -> tuple[list[float], float]:
        excess = self._change_factor(now) - 1
        until = next_edge(self._changes, now)
        if excess <= 0:
            return [], until
        rates, planned_until = self._planned_rates(now)
        return [rate * excess for rate in rates], min(until, planned_until)

    def _planned_rates(self, now: float) -> tuple[list[float], float]:
        """Each stream's rate, and until when they hold."""
        epoch = self._context.start + now
        factors = [daily_factor(it.factors, epoch, self._context.timezone) for it in self._daily_profiles]
        if self._weekly_profile is not None:
            factors.append(weekly_factor(self._weekly_profile, epoch, self._context.timezone))
        scale = math.prod(factor for factor, _ in factors)
        until = min([next_edge(self._surges, now), *(now + seconds for _, seconds in factors)])
        surges = [surge for surge in self._surges if is_on(surge, now)]
        return [scale * stream.rate * _surge_factor(stream, surges) for stream in self._streams], until

    def _poisson(
        self, purpose: str, now: float, rates_at: Callable[[float], tuple[list[float], float]]
    ) -> Iterator[Arrival]:
        gap = self._random.exponential(f"{purpose} gaps")
        choice = self._random.uniform(f"{purpose} sorts")
        while now < math.inf:
            yield now, None
            rates, until = rates_at(now)
            weights = Weights(rates)
            while weights.total and (now := now + gap() / weights.total) < until:
                yield now, self._streams[weights.index(choice())].request()
            now = until


def _surge_factor(stream: OrderStream, surges: Sequence[Surge]) -> float:
    return math.prod(
        surge.factor for surge in surges if surge.stations is None or not stream.stations.isdisjoint(surge.stations)
    )
