"""A live milkrun."""

from twin.config.kinds.milkrun import MilkrunConfig
from twin.mirror.records import Order
from twin.schema.events import ZoneConfigured
from twin.zones.live_route import LiveRoute


class LiveMilkrun(LiveRoute[MilkrunConfig]):
    to_depot = True
    completes_on_last_pick = False

    def zone_configured(self, event: ZoneConfigured) -> None:
        if event.discipline == "limited":
            self.floor.repaired("unusable_rules")
        else:
            self.change_rules(discipline=event.discipline)

    def is_overdue(self, order: Order) -> bool:
        """However long a round takes, its orders ride along until the picker has passed the depot."""
        return super().is_overdue(order) and (order.picked or 0.0) < self.floor.round_began

    def crowd(self, order: Order, index: int) -> int:
        return self.queues.waiting - len(order.picks)


ZONE = LiveMilkrun
