"""The result of an allocation: batches with their stations and picks, and what they cost."""

from collections.abc import Sequence
from dataclasses import dataclass

from twin.optimization.allocation.floor import FloorSpec, round_trip


@dataclass(slots=True)
class PlannedPick:
    """So many units of a SKU, from one rack."""

    rack: str | int
    sku: str
    qty: int


@dataclass(slots=True)
class PlannedBatch:
    """Orders that are picked together at one station."""

    station: str | int
    orders: list[str | int]
    picks: list[PlannedPick]

    @property
    def units(self) -> int:
        return sum(pick.qty for pick in self.picks)

    @property
    def racks(self) -> list[str | int]:
        return list(dict.fromkeys(pick.rack for pick in self.picks))


@dataclass(slots=True)
class Allocation:
    """An allocation of all the orders. `imbalance` is the most minus the least units at any station."""

    batches: list[PlannedBatch]
    cost: float
    imbalance: int
    distance: float
    bound: float | None = None
    """No plan costs less than this, where that has been proved."""

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better plan could save at most."""
        if self.bound is None:
            return None
        return round(1 - self.bound / self.cost, 6) if self.cost else 0.0


def trips(floor: FloorSpec, batches: Sequence[PlannedBatch]) -> list[float]:
    """How far each batch's racks travel."""
    racks = {rack.id: rack for rack in floor.racks}
    stations = {station.id: station for station in floor.stations}
    return [sum(round_trip(racks[rack], stations[batch.station]) for rack in batch.racks) for batch in batches]


def priced(floor: FloorSpec, batches: list[PlannedBatch], committed: Sequence[int] = ()) -> Allocation:
    """The allocation made of `batches`. `committed` holds the units that each station already has to pick."""
    loads = {station.id: committed[place] if committed else 0 for place, station in enumerate(floor.stations)}
    for batch in batches:
        loads[batch.station] += batch.units
    imbalance = max(loads.values()) - min(loads.values())
    distance = round(float(sum(trips(floor, batches))), 6)
    cost = floor.cost(imbalance, distance)
    return Allocation(batches, cost, imbalance, int(distance) if distance.is_integer() else distance)
