"""A milkrun: picked orders ride along, and are complete when the picker next passes the depot."""

from twin.config.kinds.milkrun import MilkrunConfig
from twin_adapters.emulator.orders import Order
from twin_adapters.emulator.zones.route import RouteFloor


class MilkrunFloor(RouteFloor[MilkrunConfig]):
    def start(self) -> None:
        self._on_board: list[Order] = []
        super().start()

    def picked(self, order: Order) -> None:
        self._on_board.append(order)

    def end_round(self) -> None:
        for order in self._on_board:
            self.complete(order)
        self._on_board.clear()


FLOOR = MilkrunFloor
