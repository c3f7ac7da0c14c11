"""What a rack floor has left for its waiting orders, once the released ones have had their share."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

from twin.advice.progress import is_waiting
from twin.config.kinds.rack_floor import RackFloorConfig
from twin.forecasting.snapshot import OpenOrder, Snapshot
from twin.schema.decisions import Allocate, Batch, RackPick


def demand_of(order: OpenOrder) -> Counter[str]:
    """Whole units by SKU. A pick that names no product needs no rack."""
    units: Counter[str] = Counter()
    for pick in order.picks:
        if pick.sku is not None:
            units[pick.sku] += math.ceil(pick.qty)
    return +units


class Commitments:
    """The stock and the stations' time that released orders have taken up.

    Events do not say which racks a released order will draw on. They are taken to be those of the
    plan that sent it to its station, and failing that the nearest.
    """

    def __init__(self, snapshot: Snapshot[RackFloorConfig]) -> None:
        self.positions = _positions(snapshot)
        self.workload = dict.fromkeys(snapshot.figures.stations, 0)
        """The units that each station has yet to pick."""
        self.free: defaultdict[str, dict[str, int]] = defaultdict(dict)
        """Units by SKU and rack, for the SKUs of the open orders."""
        wanted = {pick.sku for order in snapshot.orders for pick in order.picks}
        for name, rack in snapshot.racks.items():
            for sku in rack.stock.keys() & wanted:
                self.free[sku][name] = max(int(rack.stock[sku]), 0)
        self.stock = {sku: dict(racks) for sku, racks in self.free.items()}
        """The same before the released orders have had their share."""
        released = {order.id: order for order in snapshot.orders if not is_waiting(order)}
        needs = {name: demand_of(order) for name, order in released.items()}
        for batch in _batches_followed(snapshot, released):
            for pick in batch.picks:
                left = pick.qty
                for name in batch.orders:
                    left -= self._reserve(needs[name], pick.sku, pick.rack, left)
        stations = dict(zip(snapshot.figures.stations, snapshot.figures.positions, strict=True))
        for name, order in released.items():
            station = order.station or next((pick.station for pick in order.picks if pick.station), None)
            if station is not None:
                self.workload[station] += sum(math.ceil(pick.qty) for pick in order.picks)
            self._reserve_nearest(needs[name], stations[station or snapshot.figures.stations[0]])

    def covers(self, picks: Iterable[RackPick]) -> bool:
        taken: Counter[tuple[str, str]] = Counter()
        for pick in picks:
            taken[pick.sku, pick.rack] += pick.qty
        return all(units <= self.free[sku].get(rack, 0) for (sku, rack), units in taken.items())

    def _reserve(self, needs: Counter[str], sku: str, rack: str, most: int) -> int:
        if units := min(needs[sku], most, self.free[sku].get(rack, 0)):
            needs[sku] -= units
            self.free[sku][rack] -= units
        return units

    def _reserve_nearest(self, needs: Counter[str], station: tuple[float, float]) -> None:
        def distance(rack: str) -> float:
            return abs(self.positions[rack][0] - station[0]) + abs(self.positions[rack][1] - station[1])

        for sku in +needs:
            for rack in sorted(self.free[sku], key=distance):
                self._reserve(needs, sku, rack, needs[sku])


def _positions(snapshot: Snapshot[RackFloorConfig]) -> dict[str, tuple[float, float]]:
    """A rack that has not said where it stands is put amid the others, or else just behind the stations."""
    known = [rack.position for rack in snapshot.racks.values() if rack.position is not None]
    xs, ys = zip(*(known or [(x, y + 1) for x, y in snapshot.figures.positions]), strict=True)
    middle = sum(xs) / len(xs), sum(ys) / len(ys)
    return {name: rack.position or middle for name, rack in snapshot.racks.items()}


def _batches_followed(snapshot: Snapshot[RackFloorConfig], released: dict[str, OpenOrder]) -> list[Batch]:
    """The released orders, in the latest batches that planned them for the stations where they now are."""
    batches, unexplained = [], dict(released)
    for decision in reversed(snapshot.decisions):
        for batch in decision.action.batches if isinstance(decision.action, Allocate) and unexplained else ():
            here = [name for name in batch.orders if name in unexplained and unexplained[name].station == batch.station]
            if here:
                batches.append(batch.model_copy(update={"orders": [unexplained.pop(name).id for name in here]}))
    return batches
