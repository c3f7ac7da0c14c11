"""A sorter: an order is complete with its last pick."""

from collections import defaultdict
from itertools import repeat

from twin.config.kinds.sorter import SorterConfig
from twin_adapters.emulator.demand import OrderStream, station_stream
from twin_adapters.emulator.orders import EmulatedOrder, OrderRequest, RequestedLine
from twin_adapters.emulator.zones.ring import RingTour
from twin_adapters.emulator.zones.route import EmulatedRoute


class EmulatedSorter(EmulatedRoute[SorterConfig]):
    """Robots that cycle over the stations, and hand an order over with its last pick."""

    def missing_figures(self) -> list[str]:
        missing = super().missing_figures()
        if not set(self.demand_needs) <= set(missing):
            return missing
        others = [key for key in missing if key not in self.demand_needs]
        return others if self.config.arrival_rate is not None else [*others, "arrival_rate"]

    def start(self) -> None:
        self.limit = self.config.limit
        super().start()

    def streams(self) -> list[OrderStream]:
        """A station's `arrival_rate` is shared evenly among its products, which take it along when they move."""
        if self.config.arrival_rate is None:
            return super().streams()
        requests = defaultdict(list)
        for sku, station in self.config.slots.items():
            requests[station].append(OrderRequest((RequestedLine(sku),)))
        streams = []
        for station, rate in zip(self.config.stations, self.config.arrival_rate, strict=True):
            here = requests[station]
            by_product = [OrderStream(rate / len(here), frozenset([station]), repeat(one).__next__) for one in here]
            streams += by_product or [station_stream(station, rate)]
        return streams

    def picked(self, tour: RingTour, order: EmulatedOrder) -> None:
        if not order.unpicked:
            self.complete(order)


ZONE = EmulatedSorter
