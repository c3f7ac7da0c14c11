"""The first-come, first-served baseline: batches in order of arrival, stations in turn, and racks chosen greedily."""

import heapq
from collections import Counter, defaultdict
from itertools import cycle

from twin.optimization.allocation.floor import FloorSpec, StationSpec, round_trip, total_demand
from twin.optimization.allocation.plan import Allocation, PlannedBatch, PlannedPick, priced

_SHORTEST_TRIP = 1e-9


def first_come(floor: FloorSpec) -> Allocation:
    floor.require_stock()
    stock, batches = _RemainingStock(floor), []
    for start, station in zip(range(0, len(floor.orders), floor.batch_capacity), cycle(floor.stations)):
        orders = floor.orders[start : start + floor.batch_capacity]
        batches.append(
            PlannedBatch(station.id, [order.id for order in orders], stock.take(total_demand(orders), station))
        )
    return priced(floor, batches)


class _RemainingStock:
    """The stock that earlier batches have left in the racks."""

    def __init__(self, floor: FloorSpec) -> None:
        self._racks = floor.racks
        self._left: defaultdict[str, dict[int, int]] = defaultdict(dict)
        for number, rack in enumerate(floor.racks):
            for sku, units in rack.stock.items():
                self._left[sku][number] = units

    def take(self, needs: Counter[str], station: StationSpec) -> list[PlannedPick]:
        """Cover `needs` by lazy greedy set cover: each time, the rack with most units for its distance."""
        offers = defaultdict(list)
        for sku in needs:
            for number in self._left[sku]:
                offers[number].append(sku)

        def rank(number: int) -> tuple[float, int]:
            units = sum(min(needs[sku], self._left[sku][number]) for sku in offers[number])
            return -units / (round_trip(self._racks[number], station) + _SHORTEST_TRIP), number

        # A rack's rank only worsens as others are chosen, so only the head of the heap needs a fresh look.
        heap, missing, picks = sorted(map(rank, offers)), needs.total(), []
        while missing:
            head = heapq.heappop(heap)
            number = head[1]
            if (now := rank(number)) != head:
                heapq.heappush(heap, now)
                continue
            for sku in offers[number]:
                if qty := min(needs[sku], self._left[sku][number]):
                    needs[sku] -= qty
                    self._left[sku][number] -= qty
                    missing -= qty
                    picks.append(PlannedPick(self._racks[number].id, sku, qty))
        return picks
