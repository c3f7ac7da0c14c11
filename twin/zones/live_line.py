"""A live zone whose stations work on whole orders, once these are released to them."""

from collections.abc import Sequence

from twin.advice.view import Config
from twin.estimation.plans import size_shares
from twin.forecasting.order_line import OrderLine, line_before, line_of_all
from twin.mirror.records import NOWHERE, Order, Pick
from twin.zones.live import Figures, LiveZone, Memory

_MOST_ORDERS_AHEAD = 150


class LiveLine(LiveZone[Config, Memory]):
    def on_pick_started(self, order: Order, pick: Pick, time: float) -> None:
        self.imply_release(order, pick.station, time)

    def imply_release(self, order: Order, index: int, time: float) -> bool:
        """Work on an order shows that it was released, where no event said so. Returns whether that was news."""
        if order.released is not None:
            return False
        self.release(order, index, time)
        return True

    def crowd(self, order: Order, index: int) -> int:
        if index == NOWHERE:
            return len(self.floor.orders) - 1
        return super().crowd(order, index)

    def line(self, orders: Sequence[Order], whole: bool) -> OrderLine:
        if whole:
            return line_of_all(self.floor, self.estimates, orders)
        return line_before(self.floor, self.estimates, orders[0], _MOST_ORDERS_AHEAD)

    def measured_figures(self) -> Figures:
        rate = self.measured_order_rate()
        return {
            "order_rate": rate,
            "order_sizes": None if rate is None else size_shares(self.estimates.demand.patterns()),
            "pick_time": self.estimates.pick_times.figures(),
        }
