"""The whole mirror of a zone: it takes every event, and clears away what lost events leave behind."""

from collections.abc import Callable
from typing import Any

from twin.config.site import Settings
from twin.estimation.estimates import Estimates
from twin.mirror.floor import Floor
from twin.mirror.records import NOWHERE, Order, Pick, Rack, Station
from twin.mirror.robots import RobotMirror
from twin.schema.events import Event, PickFinished, RackStocked, RobotArrived, RobotDeparted, ZoneConfigured
from twin.schema.reports import Repair
from twin.util import limits

_SHORTEST_FINISH, _SHORTEST_OVERTAKEN_WAIT, _SHORTEST_STUCK_PICK = 600.0, 900.0, 3600.0


class Mirror(RobotMirror):
    most_overtaken = 300
    """How many later picks may start before one that still waits is taken to be gone."""

    def __init__(self, floor: Floor, estimates: Estimates, settings: Settings) -> None:
        super().__init__(floor, estimates, settings)
        self.handlers: dict[str, Callable[[Any], None]] = {
            "order.created": self.order_created,
            "order.assigned": self.order_assigned,
            "order.cancelled": self.order_cancelled,
            "order.completed": self.order_completed,
            "tote.arrived": self.tote_arrived,
            "robot.arrived": self.robot_arrived,
            "robot.departed": self.robot_departed,
            "robot.pick_started": self.pick_started,
            "robot.pick_finished": self.pick_finished,
            "robot.stopped": self.robot_stopped,
            "robot.resumed": self.robot_resumed,
            "rack.stocked": self.rack_stocked,
            "sku.slotted": self.sku_slotted,
            "zone.configured": self.zone_configured,
        }

    def zone_configured(self, event: ZoneConfigured) -> None:
        """Each kind has rules of its own."""

    def is_overdue(self, order: Order) -> bool:
        """Whether nothing on the floor still holds up an order that has had its last pick."""
        return not self.floor.stopped

    def apply(self, event: Event) -> None:
        floor = self.floor
        if event.time > floor.now:
            floor.now = event.time
        self.handlers[event.type](event)
        if floor.racks and isinstance(event, RobotArrived | RobotDeparted | PickFinished):
            self._follow_rack(event)

    def rack_stocked(self, event: RackStocked) -> None:
        racks = self.floor.racks
        rack = racks.get(event.rack)
        if rack is None and len(racks) >= limits.RACKS:
            self.floor.repaired("rack_overflow")
        elif rack is None:
            racks[event.rack] = Rack(dict(event.stock), event.time, event.position)
        elif event.time >= rack.stocked:
            rack.stock, rack.stocked, rack.position = dict(event.stock), event.time, event.position or rack.position

    def sweep(self, now: float) -> None:
        floor = self.floor
        oldest = now - self.settings.order_expiry_seconds
        while floor.orders and (order := next(iter(floor.orders.values()))).created < oldest:
            self.give_up_on(order, "expired", "expired_orders")
        for index, station in enumerate(self.queues.stations[:NOWHERE]):
            if station.queue:
                self._drop_overtaken(station, now)
            if station.running and not floor.stopped:
                self._drop_stuck(index, station, now)
        picked_by = now - max(_SHORTEST_FINISH, 5 * (floor.recent_finish or 0.0))
        for order in [floor.orders[name] for name, picked in floor.finishing.items() if picked < picked_by]:
            # An order whose creation was missed may have more lines to come.
            if self.is_overdue(order) and (order.announced or floor.finishing[order.id] < 2 * picked_by - now):
                self.give_up_on(order, "completed" if order.begun else "expired", "lost_completions")

    def rewind(self, time: float) -> None:
        """Take up an earlier time, after a wrong clock."""
        self.floor.now = time
        self.floor.repaired("clock_rewinds")
        self.estimates.demand.arrivals.last = None
        for robot in self.floor.robots.values():
            if robot.since > time:
                robot.since = robot.resumed = time

    def _drop_overtaken(self, station: Station, now: float) -> None:
        created_by = now - max(_SHORTEST_OVERTAKEN_WAIT, 5 * (station.recent_wait or 0.0))
        while station.queue:
            pick = next(iter(station.queue.values()))
            if station.started - pick.turn < self.most_overtaken or self.floor.orders[pick.order].created > created_by:
                return
            self._drop(pick, now, "lost_picks")

    def _drop_stuck(self, index: int, station: Station, now: float) -> None:
        """A pick that has run far too long while many others came and went has lost its end."""
        level, pick = self.estimates.pick_times.stations[index].level, station.running[0]
        longest = _SHORTEST_STUCK_PICK + 30 * level.mean * max(level.scv, 1) if level.count else None
        if longest and now - (pick.started or now) > longest and station.started - pick.turn > self.most_overtaken:
            self._drop(pick, now, "lost_pick_finishes")

    def _drop(self, pick: Pick, now: float, cause: Repair) -> None:
        order = self.floor.orders[pick.order]
        order.mended = now
        self.floor.repaired(cause)
        self.end_pick(order, pick, now)

    def _follow_rack(self, event: RobotArrived | RobotDeparted | PickFinished) -> None:
        robot = self.floor.robots[event.robot]
        rack = self.floor.racks.get(event.rack or robot.rack or "")
        if rack is None:
            return
        if not isinstance(event, PickFinished):
            rack.station = robot.station if robot.present else NOWHERE
            return
        order = self.floor.orders.get(event.order)
        line = order.done[-1] if order and order.done else Pick(event.order, None, None)
        sku, qty = event.sku or line.sku, line.qty if event.qty is None else event.qty
        if sku in rack.stock and event.time >= rack.stocked:
            rack.stock[sku] = max(rack.stock[sku] - (1.0 if qty is None else qty), 0.0)
