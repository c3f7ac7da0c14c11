"""A sorter: an order is complete with its last pick."""

from collections import defaultdict
from itertools import repeat

from twin.config.kinds.sorter import SorterConfig
from twin_adapters.emulator.demand import Stream, station_stream
from twin_adapters.emulator.orders import Item, Order, Request
from twin_adapters.emulator.zones.route import RouteFloor


class SorterFloor(RouteFloor[SorterConfig]):
    def missing_figures(self) -> list[str]:
        missing = super().missing_figures()
        if not set(self.demand_needs) <= set(missing):
            return missing
        others = [key for key in missing if key not in self.demand_needs]
        return others if self.config.arrival_rate is not None else [*others, "arrival_rate"]

    def start(self) -> None:
        self.limit = self.config.limit
        super().start()

    def streams(self) -> list[Stream]:
        """A station's `arrival_rate` is shared evenly among its products, which take it along when they move."""
        if self.config.arrival_rate is None:
            return super().streams()
        requests = defaultdict(list)
        for sku, station in self.config.slots.items():
            requests[station].append(Request((Item(sku),)))
        streams = []
        for station, rate in zip(self.config.stations, self.config.arrival_rate, strict=True):
            here = requests[station]
            by_product = [Stream(rate / len(here), frozenset([station]), repeat(one).__next__) for one in here]
            streams += by_product or [station_stream(station, rate)]
        return streams

    def picked(self, order: Order) -> None:
        self.complete(order)


FLOOR = SorterFloor
