"""A floor with slot refill as a sequencing problem, and its solution.

The problem is that of "Parts-to-picker based order processing in a rack-moving mobile robots environment", with several
stations, distances, stock, and a limit on each order's wait.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from twin.optimization.allocation.plan import PlannedPick

Point = tuple[float, float]


class SlotOrder(NamedTuple):
    """An order's open units by SKU, which the stock covers."""

    id: str
    demand: Mapping[str, int]
    slack: float
    """How many orders of the whole floor may be completed before it."""
    station: int | None = None
    """Where it has a slot already."""
    urgent: bool = False
    bound_by_due: bool = False
    """Whether it is late if it ends past its slack."""


class SequencedOrder(NamedTuple):
    """A waiting order with its station and its picks."""

    id: str
    station: int
    picks: list[PlannedPick]


class SequencingPlan(NamedTuple):
    """The waiting orders, in the turn in which they take slots, and each station's racks, in turn."""

    orders: list[SequencedOrder]
    racks: list[list[str]]


class SequencingProblem(NamedTuple):
    """A floor at work. `stock` has units by SKU and rack."""

    slots: int
    stations: Sequence[Point]
    orders: Sequence[SlotOrder]
    stock: Mapping[str, Mapping[str, int]]
    positions: Mapping[str, Point]
    lines_per_visit: float
    """What is to be expected, which sets how finely time is divided."""
    earlier: SequencingPlan | None = None
    """What is left of the last plan, from which the search starts."""
    on_their_way: int = 0
    """So many of each station's first racks in it can no longer be changed."""

    def trip(self, rack: str, station: int) -> float:
        (x, y), (to_x, to_y) = self.positions[rack], self.stations[station]
        return 2 * (abs(x - to_x) + abs(y - to_y))

    def nearest(self, racks: Iterable[str], station: int) -> list[str]:
        return sorted(racks, key=lambda rack: self.trip(rack, station))

    def distance(self, racks: Sequence[Sequence[str]]) -> float:
        return sum(self.trip(rack, station) for station, names in enumerate(racks) for rack in names)
