"""The mirror of a zone: it keeps a `Floor` up to date with events, and reports what it observes."""

from collections.abc import Callable, Sequence
from typing import Any

from twin.config.site import Settings
from twin.mirror.cleanup import Cleanup
from twin.mirror.feed.screen import FeedScreen
from twin.mirror.floor import Floor
from twin.mirror.observations import ClockRewound, Observe
from twin.mirror.orders import OrderTracker
from twin.mirror.racks import follow_rack, stock_rack
from twin.mirror.robots import RobotTracker
from twin.mirror.rules import Expectations, MirrorRules
from twin.mirror.updates import update_order
from twin.schema.events import Event, PickFinished, RobotArrived, RobotDeparted


class Mirror:
    """Hands each event to the tracker that it concerns. All state is in the floor."""

    def __init__(
        self,
        floor: Floor,
        stations: Sequence[str],
        rules: MirrorRules,
        expectations: Expectations,
        settings: Settings,
        observe: Observe,
    ) -> None:
        self._floor = floor
        self._observe = observe
        orders = OrderTracker(floor, stations, rules, expectations, settings, observe)
        robots = RobotTracker(orders)
        self._screen = FeedScreen(orders)
        self.sweep = Cleanup(orders).sweep
        self._handlers: dict[str, Callable[[Any], object]] = {
            "order.created": orders.created,
            "order.updated": lambda event: update_order(orders, event),
            "order.assigned": orders.assigned,
            "order.cancelled": orders.cancelled,
            "order.completed": orders.completed,
            "tote.arrived": orders.tote_arrived,
            "sku.slotted": orders.sku_slotted,
            "robot.arrived": robots.arrived,
            "robot.departed": robots.departed,
            "robot.pick_started": robots.pick_started,
            "robot.pick_finished": robots.pick_finished,
            "robot.stopped": robots.stopped,
            "robot.resumed": robots.resumed,
            "rack.stocked": lambda event: stock_rack(floor, event, observe),
            "zone.configured": observe,  # Only the kind of zone knows which rules it has.
        }

    def apply(self, event: Event) -> None:
        floor = self._floor
        if event.time > floor.now:
            floor.now = event.time
        if (admitted := self._screen.admit(event)) is None:
            return
        self._handlers[event.type](admitted)
        if floor.racks and isinstance(event, RobotArrived | RobotDeparted | PickFinished):
            follow_rack(floor, event, self._observe)

    def rewind(self, time: float) -> None:
        """Take up an earlier time, after a wrong clock."""
        self._floor.now = time
        self._floor.repaired("clock_rewinds")
        self._observe(ClockRewound())
        for robot in self._floor.robots.values():
            if robot.since > time:
                robot.since = robot.resumed = time
