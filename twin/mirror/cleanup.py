"""Clears away the orders and picks that lost events leave behind."""

from twin.mirror.orders import OrderTracker
from twin.mirror.records import Order, Pick, Station
from twin.util.stations import NOWHERE

_SHORTEST_FINISH, _LONGEST_TRIP = 600.0, 7200.0
_SHORTEST_OVERTAKEN_WAIT = 900.0


class Cleanup:
    """Closes what cannot still be open, and counts each case among the floor's repairs."""

    def __init__(self, orders: OrderTracker) -> None:
        self._orders = orders
        self._floor = orders.floor
        self._rules = orders.rules

    def sweep(self, now: float) -> None:
        floor = self._floor
        oldest = now - self._orders.settings.order_expiry_seconds
        while floor.orders and (order := next(iter(floor.orders.values()))).created < oldest:
            self._orders.give_up_on(order, "expired", "expired_orders")
        for index, station in enumerate(floor.queues.stations[:NOWHERE]):
            if station.queue:
                self._drop_overtaken(station, now)
            if station.running and not self._is_stopped(station.running[0]):
                self._drop_stuck(index, station, now)
        picked_by = now - max(_SHORTEST_FINISH, 5 * (floor.recent_finish or 0.0))
        for order in [floor.orders[name] for name, picked in floor.finishing.items() if picked < picked_by]:
            # An order whose creation was missed may have more lines to come.
            if self._is_overdue(order) and (order.announced or floor.finishing[order.id] < 2 * picked_by - now):
                self._orders.give_up_on(order, "completed" if order.begun else "expired", "lost_completions")

    def _is_overdue(self, order: Order) -> bool:
        """Whether nothing on the floor still holds up an order that has had its last pick."""
        on_its_way = self._rules.completes_at_depot and (order.picked or 0.0) >= self._floor.round_began
        return not on_its_way and not any(map(self._is_stopped, order.done)) and not self._is_on_a_cart(order)

    def _is_on_a_cart(self, order: Order) -> bool:
        """Whether its picker has gone on picking, and has completed no order since."""
        floor = self._floor
        if self._rules.visits_stations or not floor.completion_events or not order.done or order.picked is None:
            return False
        picker = floor.robots.get(order.done[-1].robot or "")
        if picker is None or floor.now - order.picked > _LONGEST_TRIP:
            return False
        return picker.last_completion < order.picked < picker.since

    def _is_stopped(self, pick: Pick) -> bool:
        """Whether the robot that took a pick stands still, and has not been relieved."""
        floor = self._floor
        if self._rules.route and pick.robot is None:
            return any(floor.robots[name].station != NOWHERE for name in floor.stopped)
        return pick.robot in floor.stopped and not (self._rules.releases_orders and floor.is_relieved(pick.robot))

    def _drop_overtaken(self, station: Station, now: float) -> None:
        created_by = now - max(_SHORTEST_OVERTAKEN_WAIT, 5 * (station.recent_wait or 0.0))
        while station.queue:
            pick = next(iter(station.queue.values()))
            overtaken_by = (station.started - pick.turn) / self._rules.patience()
            if overtaken_by < self._rules.most_overtaken or self._floor.orders[pick.order].created > created_by:
                return
            if self._rightly_waits(station, pick):
                return
            self._orders.drop_pick(pick, now, "lost_picks")

    def _rightly_waits(self, station: Station, pick: Pick) -> bool:
        """Whether more urgent picks have passed it lately, and few others have."""
        most = self._rules.most_overtaken
        serial, wrongly = station.wrongly_passed
        is_lately = station.rightly_passed and station.started - station.rightly_passed < most
        return bool(is_lately) and (serial != pick.serial or wrongly < most)

    def _drop_stuck(self, index: int, station: Station, now: float) -> None:
        """A pick that has run far too long while many others came and went has lost its end."""
        pick = station.running[0]
        if station.started - pick.turn > self._rules.most_overtaken:
            longest = self._orders.expectations.longest_pick(index)
            if longest and now - (pick.started or now) > longest:
                self._orders.drop_pick(pick, now, "lost_pick_finishes")
