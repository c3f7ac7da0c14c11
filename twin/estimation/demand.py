"""A zone's demand: the rate of its orders times where their picks fall."""

from dataclasses import dataclass, field
from math import log, sqrt

from twin.estimation.adaptive_mean import MeanShift, interval
from twin.estimation.arrivals import ArrivalEstimate
from twin.estimation.durations import WHOLE_ZONE
from twin.estimation.mix import BasketMix, Pattern, SeenBasket
from twin.schema.reports import Estimate
from twin.util.stations import StationIndex

_FEWEST_ORDERS, _ORDERS_THAT_OUTWEIGH_A_PLAN = 10, 30
_PLAN_VARIANCE = 0.02
FASTEST = 1e6
"""The highest rate that a site file may have."""


@dataclass(slots=True)
class PlannedDemand:
    """The site file's demand, which stands in until enough orders are seen."""

    order_rate: float
    patterns: list[tuple[Pattern, float]]
    """Each with its share of the orders."""


@dataclass(slots=True)
class DemandEstimate:
    """The arrival rate λ of each station.

    It is the zone's order rate times the station's share, so a zone-wide surge is seen at once at every station.
    """

    mix: BasketMix
    plan: PlannedDemand | None = None
    arrivals: ArrivalEstimate = field(default_factory=ArrivalEstimate)
    orders: int = 0
    moved: dict[str, StationIndex] = field(default_factory=dict)
    """SKUs whose move the mix has yet to take in: they come in bursts, and each pass over it is slow."""

    @property
    def measured(self) -> bool:
        return self.orders > (_ORDERS_THAT_OUTWEIGH_A_PLAN if self.plan else _FEWEST_ORDERS)

    def add_order(self, time: float) -> tuple[int, MeanShift] | None:
        self.orders += 1
        shift = self.arrivals.add(time)
        if shift is None:
            return None
        if self.settled_mix().differs_since(shift.time):
            self.mix.forget_before(shift.time)
        return WHOLE_ZONE, shift

    def add_basket(self, seen: SeenBasket) -> tuple[int, MeanShift] | None:
        found = self.settled_mix().add(seen)
        if found is None:
            return None
        index, shift = found
        old_rate = self.order_rate(seen[0]).mean or 0.0
        if abs(shift.after - shift.before) > 0.04:
            # So large a change at one station moves the zone's rate too, by less than its own test would notice.
            self.arrivals.gaps.forget_before(shift.time)
        return index, MeanShift(
            shift.time, shift.before * old_rate, shift.after * (self.order_rate(seen[0]).mean or 0.0)
        )

    def settled_mix(self) -> BasketMix:
        if self.moved:
            self.mix.move(self.moved)
            self.moved = {}
        return self.mix

    def order_rate(self, now: float) -> Estimate:
        measured = self.arrivals.rate(now) if self.measured else None
        if measured:
            rate, scv, samples = measured
            return Estimate(rate, scv, None, *interval(rate, scv, samples), int(samples), "measured")
        if self.plan:
            return Estimate(self.plan.order_rate, samples=self.orders, source="planned")
        return Estimate(samples=self.orders)

    def rate_ahead(self, now: float) -> tuple[float, float]:
        """The order rate to simulate with, and its relative variance."""
        rate = self.order_rate(now)
        if rate.source != "measured":
            return rate.mean or 0.0, _PLAN_VARIANCE
        return (rate.mean or 0.0) / self.arrivals.gaps.hedge, min((rate.scv or 1.0) / max(rate.samples, 1), 1.0)

    def measured_rate(self, now: float) -> float | None:
        """The order rate as a figure for the site file, once it rests on events."""
        rate = self.order_rate(now)
        return min(rate.mean or 0.0, FASTEST) if rate.source == "measured" and self.mix.count else None

    def measured_station_rates(self, now: float) -> tuple[float, ...] | None:
        if self.measured_rate(now) is None:
            return None
        return tuple(min(rate.mean or 0.0, FASTEST) for rate in self.station_rates(now))

    def patterns(self) -> dict[Pattern, float]:
        """The measured mix, else the planned one; the weights have no particular sum."""
        if self.measured and self.mix.count:
            return self.settled_mix().patterns
        return dict(self.plan.patterns) if self.plan else {}

    def station_rates(self, now: float) -> list[Estimate]:
        zone, mix = self.order_rate(now), self.settled_mix()
        if zone.mean is not None and zone.source == "measured" and mix.count:
            zone_noise = (zone.scv or 0.0) / zone.samples
            return [_station_rate(zone.mean, zone_noise, s.picks, s.squares, mix.count) for s in mix.stations]
        if self.plan is None or not self.plan.patterns:
            return [Estimate(samples=int(station.picks)) for station in mix.stations]
        rates = [0.0] * len(mix.stations)
        for pattern, share in self.plan.patterns:
            for index in pattern:
                rates[index] += self.plan.order_rate * share
        pairs = zip(rates, mix.stations, strict=True)
        return [Estimate(rate, samples=int(station.picks), source="planned") for rate, station in pairs]

    def station_gap_scv(self, now: float, index: int) -> float:
        """The scv of the gaps between a station's orders. It is 1, as for a Poisson stream, unless it is surely not."""
        zone = self.order_rate(now)
        spacing = self.mix.stations[index].spacing
        if zone.source != "measured" or zone.scv is None or spacing.count < _FEWEST_ORDERS:
            return 1.0
        scv = zone.scv / spacing.mean + spacing.scv
        return 1.0 if _may_be_one(scv, min(zone.samples, spacing.count)) else scv

    def is_poisson(self, now: float) -> bool:
        """False only if the gaps between orders are surely more regular or more bursty than that."""
        zone = self.order_rate(now)
        return zone.source != "measured" or zone.scv is None or _may_be_one(zone.scv, zone.samples)

    def order_size(self) -> tuple[float, float]:
        """The mean number of picks in an order, and of other picks that come with any one pick."""
        mix = self.mix
        if self.measured and mix.count:
            picks, pairs = mix.picks / mix.count, mix.pairs / mix.count
        else:
            sizes = [(len(pattern), share) for pattern, share in (self.plan.patterns if self.plan else ())]
            picks = sum(size * share for size, share in sizes)
            pairs = sum(size * (size - 1) * share for size, share in sizes)
        return (picks, pairs / picks) if picks else (1.0, 0.0)


def _may_be_one(scv: float, samples: float) -> bool:
    return abs(log(scv + 1e-9)) <= 0.25 + 6 / sqrt(max(samples, 1))


def _station_rate(order_rate: float, zone_noise: float, picks: float, squares: float, orders: float) -> Estimate:
    if not picks:
        return Estimate(0.0, None, None, 0.0, 3 * order_rate / orders, 0, "measured")
    rate = order_rate * picks / orders
    spread = (1 + sqrt(zone_noise + max(squares / (picks * picks) - 1 / orders, 0))) ** 2
    return Estimate(rate, None, None, rate / spread, rate * spread, int(picks), "measured")
