"""How orders move through a flow: where they enter, where they go next, and how long a transfer takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from math import prod

from twin.config.zone import ZoneConfig
from twin.estimation.durations import StationDuration
from twin.mirror.journeys import Journey

ENTRY = ""
"""In place of a zone: the outside, from which orders come."""
_MEMORY = 2_000.0
_PLAN_WEIGHT = 3.0
_MOST_COMBINED = 5
_SIZE_MEMORY = 100

ZoneSet = tuple[str, ...]


@dataclass(slots=True)
class RouteEstimates:
    """By zone: the decaying counts of the sets of zones that came next, and the time that it takes to get there."""

    onward: dict[str, list[tuple[ZoneSet, float]]] = field(default_factory=dict)
    transfers: dict[str, StationDuration] = field(default_factory=dict)
    keeps_lines: dict[str, float] = field(default_factory=dict)
    """Of the orders with several lines, the share that have as many in this zone."""

    def add_journey(self, journey: Journey, following: Mapping[str, Sequence[str]]) -> None:
        stays = journey.stays
        reached = {later for zone in stays for later in following[zone]}
        self._count(ENTRY, tuple(sorted(zone for zone in stays if zone not in reached)))
        for zone in stays:
            if following[zone]:
                self._count(zone, tuple(sorted(later for later in following[zone] if later in stays)))

    def add_transfer(self, zone: str, time: float, seconds: float) -> None:
        transfer = self.transfers.setdefault(zone, StationDuration())
        if transfer.samples.count < 10 or not transfer.is_pause(seconds, idle=False):
            transfer.samples.add(time, seconds)

    def add_lines(self, zone: str, are_kept: bool) -> None:
        share = self.keeps_lines.get(zone, float(are_kept))
        self.keeps_lines[zone] = share + (are_kept - share) / _SIZE_MEMORY

    def shares(self, zone: str, planned: Sequence[tuple[ZoneSet, float]]) -> dict[ZoneSet, float]:
        """The weight of each set of next zones. The plan stands in for the first few orders, and then fades."""
        weights = dict(self.onward.get(zone, ()))
        left = max(_PLAN_WEIGHT - sum(weights.values()) / 10, 0.0)
        for zones, share in planned if left else ():
            weights[zones] = weights.get(zones, 0.0) + left * share
        return weights

    def _count(self, zone: str, onward: ZoneSet) -> None:
        counts = dict(self.onward.get(zone, ()))
        counts[onward] = counts.get(onward, 0.0) + 1
        if sum(counts.values()) > _MEMORY:
            counts = {zones: count / 2 for zones, count in counts.items() if count > 0.5}
        self.onward[zone] = list(counts.items())


def planned_routes(config: ZoneConfig) -> list[tuple[ZoneSet, float]]:
    """One next zone for each order; where the shares add up to more than 1, each zone by its own chance."""
    shares = dict(
        zip(config.next, config.next_shares or [1 / max(len(config.next), 1)] * len(config.next), strict=True)
    )
    if sum(shares.values()) < 1.02 or len(shares) > _MOST_COMBINED:
        return [((zone,), share) for zone, share in shares.items()]
    sets = [zones for count in range(1, len(shares) + 1) for zones in combinations(sorted(shares), count)]
    return [(zones, prod(it if zone in zones else 1 - it for zone, it in shares.items())) for zones in sets]
