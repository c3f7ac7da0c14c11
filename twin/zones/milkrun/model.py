"""A live milkrun."""

from twin.config.kinds.milkrun import MilkrunConfig
from twin.mirror.records import Order
from twin.schema.events import ZoneConfigured
from twin.zones.model import Figures
from twin.zones.route import RouteModel


class MilkrunModel(RouteModel[MilkrunConfig]):
    """A route on which an order is complete only when the picker next passes the depot."""

    simulates_completion = True

    def rule_changes(self, event: ZoneConfigured) -> Figures | None:
        return None if event.discipline == "limited" else {"discipline": event.discipline}

    def picks_ahead(self, order: Order, station: int) -> int:
        return self.floor.queues.waiting - len(order.picks)


MODEL = MilkrunModel
