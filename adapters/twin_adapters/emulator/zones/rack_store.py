"""A rack floor's stock: where it lies, what is promised to batches, and its replenishment."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

GridPoint = tuple[float, float]
Reservation = tuple["StoredRack", int]

_REFILL_BELOW = 0.3


@dataclass(slots=True, eq=False)
class StoredRack:
    """A rack with its stock, and the units of it that released orders have reserved."""

    name: str
    position: GridPoint
    stock: dict[str, int] = field(default_factory=dict)
    promised: Counter[str] = field(default_factory=Counter)
    away: bool = False
    low: bool = False

    def free(self, sku: str) -> int:
        return self.stock.get(sku, 0) - self.promised[sku]


def distance(one: GridPoint, other: GridPoint) -> float:
    return abs(one[0] - other[0]) + abs(one[1] - other[1])


class RackStore:
    """The racks of a floor and their stock.

    It never runs out: a low rack is refilled on coming home, and a SKU is topped up before its orders outgrow it.
    """

    def __init__(
        self,
        positions: list[GridPoint],
        bin_units: int,
        racks_per_sku: int,
        generator: np.random.Generator,
        announce: Callable[[StoredRack], None],
    ) -> None:
        self.racks = {
            f"rack{number}": StoredRack(f"rack{number}", position) for number, position in enumerate(positions, 1)
        }
        self._bin_units = bin_units
        self._racks_per_sku = min(racks_per_sku, len(positions))
        self._generator = generator
        self._announce = announce
        self._homes: dict[str, list[StoredRack]] = {}
        self._wanted: Counter[str] = Counter()

    def fill(self, skus: Iterable[str]) -> None:
        """Stock the racks with these SKUs. Any other is stocked when it is first ordered."""
        for sku in skus:
            self._scatter(sku)
        for rack in self.racks.values():
            self._announce(rack)

    def _scatter(self, sku: str) -> list[StoredRack]:
        chosen = self._generator.choice(len(self.racks), self._racks_per_sku, replace=False)
        self._homes[sku] = [self.racks[f"rack{index + 1}"] for index in chosen]
        for rack in self._homes[sku]:
            rack.stock[sku] = self._bin_units
        return self._homes[sku]

    def expect(self, sku: str, units: int) -> None:
        """Count units as ordered, or with a negative number as no longer wanted."""
        if sku not in self._homes:
            for rack in self._scatter(sku):
                self._announce(rack)
        self._wanted[sku] += units
        shortfall = self._wanted[sku] - sum(rack.stock[sku] for rack in self._homes[sku])
        if shortfall > 0:
            rack = min(self._homes[sku], key=lambda rack: rack.stock[sku])
            rack.stock[sku] += shortfall + self._bin_units
            self._announce(rack)

    def sources(self, sku: str, units: int) -> list[StoredRack]:
        """The racks that can give all of a line or, if none can, a part of it."""
        homes = self._homes[sku]
        return [rack for rack in homes if rack.free(sku) >= units] or [rack for rack in homes if rack.free(sku) > 0]

    def draw(self, rack: StoredRack, sku: str, units: int) -> None:
        rack.stock[sku] -= units
        rack.promised[sku] -= units
        self._wanted[sku] -= units
        rack.low |= rack.stock[sku] < _REFILL_BELOW * self._bin_units

    def put_back(self, rack: StoredRack) -> None:
        rack.away = False
        if rack.low:
            rack.low = False
            rack.stock = {sku: max(units, self._bin_units) for sku, units in rack.stock.items()}
            self._announce(rack)

    def promise(
        self, needs: Counter[str], station: GridPoint, planned: Iterable[tuple[str, str, int]]
    ) -> dict[str, list[Reservation]]:
        """Reserve units for a batch: as planned while the stock lasts, then by the most supplied for the distance."""
        shares: dict[str, list[Reservation]] = defaultdict(list)
        coming: set[StoredRack] = set()

        def reserve(rack: StoredRack, sku: str, most: float = math.inf) -> None:
            if (units := int(min(most, needs[sku], rack.free(sku)))) > 0:
                needs[sku] -= units
                rack.promised[sku] += units
                shares[sku].append((rack, units))
                coming.add(rack)

        for name, sku, units in planned:
            if name in self.racks:
                reserve(self.racks[name], sku, units)
        offers: dict[StoredRack, list[str]] = defaultdict(list)
        for sku in +needs:
            for rack in self._homes[sku]:
                offers[rack].append(sku)

        def worth(rack: StoredRack) -> float:
            supplied = sum(min(1, rack.free(sku) / needs[sku]) for sku in offers[rack] if needs[sku])
            return supplied / (1e-9 if rack in coming else distance(rack.position, station) + 1e-9)

        # A rack's worth only falls as others are chosen, so only the head of the heap needs a fresh look.
        heap = sorted((-worth(rack), number, rack) for number, rack in enumerate(offers))
        while heap:
            _, number, rack = heapq.heappop(heap)
            if (now := worth(rack)) and heap and now < -heap[0][0]:
                heapq.heappush(heap, (-now, number, rack))
            elif now:
                for sku in offers[rack]:
                    reserve(rack, sku)
        return shares
