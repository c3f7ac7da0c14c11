"""Mirrors robots: their visits, their picks and their stops."""

from math import inf

from twin.mirror import observations as seen
from twin.mirror.matching import line_for
from twin.mirror.orders import OrderTracker
from twin.mirror.records import Order, Pick, Robot
from twin.schema.events import PickFinished, PickStarted, RobotArrived, RobotDeparted, RobotResumed, RobotStopped
from twin.util import limits
from twin.util.stations import NOWHERE

_PICKS_TO_KNOW_THE_FEED = 10
_SHORTEST_PAUSE, _LONGEST_PICK = 600.0, 4 * 3600.0


class RobotTracker:
    """Applies the events about robots, and about people who pick.

    A step that the next one implies is made up and counted as a repair. No time is measured across such a step.
    """

    def __init__(self, orders: OrderTracker) -> None:
        self.orders = orders
        self.floor = orders.floor
        self.queues = orders.queues
        self.rules = orders.rules
        self.index = orders.index
        self.observe = orders.observe

    def arrived(self, event: RobotArrived) -> None:
        robot, time = self._active(event.robot, event.time), event.time
        already_picking = robot.order is not None and robot.station == self.index[event.station]
        if time < robot.since or (time == robot.since and already_picking):
            return
        if robot.present and robot.reports_visits and self.rules.visits_stations:
            self.floor.repaired("lost_departures")
        switch_seen = robot.station != NOWHERE and not robot.present and robot.worked_since(robot.since)
        self._abandon_pick(event.robot, robot, time)
        self._arrive(robot, self.index[event.station], time, time - robot.since if switch_seen else None)
        robot.reports_visits, robot.rack = True, event.rack

    def departed(self, event: RobotDeparted) -> None:
        robot, time, index = self._active(event.robot, event.time), event.time, self.index[event.station]
        already_at_next = robot.present and robot.previous == index != robot.station
        if time < robot.since or (time == robot.since and already_at_next):
            return
        self._abandon_pick(event.robot, robot, time)
        self._be_at(robot, index, time)
        self.observe(seen.VisitEnded(robot, time))
        robot.stepped(time)
        robot.present = False
        robot.left_idle = not self.floor.orders

    def pick_started(self, event: PickStarted) -> None:
        time, index = event.time, self.index[event.station]
        robot = self._active(event.robot, time)
        if time >= robot.since:
            self._abandon_pick(event.robot, robot, time)
            self._be_at(robot, index, time)
            robot.stepped(time)
            robot.order = event.order
            robot.visit_picks += 1
        order = self.orders.heard_of(event.order, time)
        if order is None or (time <= order.mended and _made_up(order, event)):
            return
        self._start(order, self._waiting_pick(order, event, index), time, event.robot)

    def pick_finished(self, event: PickFinished) -> None:
        time, index = event.time, self.index[event.station]
        robot = self._active(event.robot, time)
        order = self.orders.heard_of(event.order, time)
        news = robot.order == event.order if order is None else self._finish(order, robot, event, index)
        if time > robot.since or (news and time == robot.since):
            if robot.order != event.order:
                self._abandon_pick(event.robot, robot, time)
            self._be_at(robot, index, time)
            robot.stepped(time)
            robot.order = None
            robot.visit_picks = robot.visit_picks or 1
        if order is not None and news:
            self.orders.complete_if_picked(order, time)

    def stopped(self, event: RobotStopped) -> None:
        robot = self._known(event.robot, event.time)
        if robot.stopped is None and event.time >= max(robot.since, robot.resumed or 0.0):
            robot.stopped, robot.stop_reason = event.time, event.reason
            self.floor.stopped.append(event.robot)

    def resumed(self, event: RobotResumed) -> None:
        robot = self._known(event.robot, event.time)
        if robot.stopped is None:
            robot.resumed = max(event.time, robot.resumed or 0.0)
        elif event.time >= robot.stopped:
            self.observe(seen.StopEnded(event.time, event.time - robot.stopped))
            self._resume(event.robot, robot, event.time)

    def _known(self, name: str, time: float) -> Robot:
        robots = self.floor.robots
        robot = robots.get(name)
        if robot is not None:
            robots.move_to_end(name)
            return robot
        if len(robots) >= limits.ROBOTS:
            self.floor.repaired("robot_overflow")
            forgotten, robot = robots.popitem(last=False)
            if robot.stopped is not None:
                self.floor.stopped.remove(forgotten)
        robot = robots[name] = Robot(time)
        return robot

    def _active(self, name: str, time: float) -> Robot:
        robot = self._known(name, time)
        if robot.stopped is not None and time > robot.stopped:
            self.floor.repaired("lost_resumptions")
            self._resume(name, robot, time)
        return robot

    def _resume(self, name: str, robot: Robot, time: float) -> None:
        robot.paused += time - (robot.stopped or time)
        robot.stopped, robot.stop_reason, robot.resumed = None, None, time
        self.floor.stopped.remove(name)

    def _be_at(self, robot: Robot, index: int, time: float) -> None:
        if robot.station != index or not robot.present:
            if robot.reports_visits and self.rules.visits_stations:
                self.floor.repaired("lost_arrivals")
            self._arrive(robot, index, time, None)

    def _arrive(self, robot: Robot, index: int, time: float, switch_seconds: float | None) -> None:
        self.observe(seen.VisitBegan(robot, index, time, switch_seconds))
        if self.rules.route:
            self._close_gates(robot, index, time)
        robot.previous, robot.station, robot.present = robot.station, index, True
        robot.visit_picks = 0
        robot.stepped(time)

    def _close_gates(self, robot: Robot, index: int, time: float) -> None:
        new_round = index == 0 or index < robot.station or robot.station == NOWHERE
        if new_round:
            self.floor.round_began = robot.round_began = time
        if self.rules.route != "globally-gated":
            self.queues.close_gate(index)
        elif new_round:
            for station in range(len(self.queues.stations) - 1):
                self.queues.close_gate(station)

    def _abandon_pick(self, name: str, robot: Robot, time: float) -> None:
        """The robot has gone on to something else, so the pick that it had is over."""
        if robot.order is None or not self.rules.one_pick_at_a_time:
            return
        robot.order = None
        for pick in [pick for pick in self.queues.stations[robot.station].running if pick.robot == name]:
            self.orders.drop_pick(pick, time, "lost_pick_finishes")

    def _waiting_pick(self, order: Order, event: PickStarted | PickFinished, index: int) -> Pick:
        """The pick that the event is about, brought to the event's station."""
        pick = next(iter(self.queues.stations[index].queue.values()), None)
        if pick is None or pick.order != order.id or pick.sku != event.sku:
            pick = line_for(order.picks, index, event.sku)
        if pick is None:
            if order.announced:
                self.floor.repaired("unexpected_picks")
            return self.orders.add_pick(order, Pick(order.id, event.sku, event.qty), index)
        pick.sku = pick.sku or event.sku
        if pick.station != index:
            if pick.station != NOWHERE:
                self._mend_place(order, pick, index)
            self.orders.move(order, pick, index)
        return pick

    def _mend_place(self, order: Order, pick: Pick, index: int) -> None:
        self.floor.repaired("misplaced_picks")
        by_slot = not pick.pinned and order.station == NOWHERE
        if pick.sku and by_slot and self.floor.slots.get(pick.sku) == pick.station:
            self.orders.slot(pick.sku, index)

    def _start(self, order: Order, pick: Pick, time: float, robot: str) -> None:
        self._count_passing(order, pick)
        self.queues.start(pick, time, robot)
        self.floor.changed.add(order.id)
        order.begun = True
        if order.announced:
            self.queues.observe_wait(pick.station, max(time - order.created, 0.0))
        if order.released is None and self.rules.releases_orders:
            self.orders.release(order, pick.station, time)
        self.observe(seen.PickBegan(order, pick, time))

    def _count_passing(self, order: Order, pick: Pick) -> None:
        """Note whether the station's oldest pick is left waiting for a good reason."""
        station = self.queues.stations[pick.station]
        first = next(iter(station.queue.values()))
        if first.order == order.id:
            return
        passed = self.floor.orders[first.order]
        if order.priority > passed.priority or (order.due or inf) < (passed.due or inf):
            station.rightly_passed = station.started + 1
        else:
            serial, times = station.wrongly_passed
            station.wrongly_passed = first.serial, times + 1 if serial == first.serial else 1

    def _confirm(self, order: Order, pick: Pick, robot: Robot, event: PickFinished) -> None:
        """A pick with no start began when its robot and its order were both ready, unless a pause lay between."""
        time = event.time
        start = min(max(robot.since, order.created, order.released or 0.0, order.last_tote or 0.0), time)
        moments = self.orders.expectations.mean_pick(pick.station)
        longest = (
            max(_SHORTEST_PAUSE, moments[0] * (1 + 8 * max(moments[1], 0.25) ** 0.5)) if moments else _LONGEST_PICK
        )
        is_timed = (
            robot.station != NOWHERE
            and (robot.station == pick.station or not self.rules.route)
            and robot.worked_since(start)
            and time - start <= longest
            and self.orders.expectations.was_working(start, time)
        )
        if not is_timed:
            start = max(start, time - moments[0]) if moments else time
        self._start(order, pick, start, event.robot)
        self.observe(seen.PickEnded(pick, time, time - start if is_timed else None))

    def _finish(self, order: Order, robot: Robot, event: PickFinished, index: int) -> bool:
        """End the pick that the event is about. Returns False if a later step has already implied that."""
        time, pick = event.time, self._running_pick(order, event, index)
        # The end of a pick may come just after the start of the next one, for the same product.
        if time <= order.mended and _made_up(order, event) and (pick is None or time <= (pick.started or time)):
            return False
        self.floor.unstarted_share += ((pick is None) - self.floor.unstarted_share) / _PICKS_TO_KNOW_THE_FEED
        if pick is not None:
            self.orders.observe_end(pick, time)
        else:
            pick = self._waiting_pick(order, event, index)
            self.floor.repaired("lost_pick_starts")
            if self.floor.confirms_only and order.announced:
                self._confirm(order, pick, robot, event)
            else:
                order.begun, order.mended = True, time
                self.queues.stations[index].started += 1
        if self.rules.splits_lines and pick.qty and event.qty and event.qty < pick.qty:
            self.orders.add_pick(order, Pick(order.id, pick.sku, pick.qty - event.qty, pick.pinned), pick.station)
        self.orders.end_pick(order, pick, time)
        return True

    def _running_pick(self, order: Order, event: PickFinished, index: int) -> Pick | None:
        running = self.queues.stations[index].running
        found = None
        for pick in running if len(running) < len(order.picks) else order.picks:
            same_line = pick.sku == event.sku or pick.sku is None or event.sku is None
            if pick.started is not None and pick.order == order.id and pick.station == index and same_line:
                if pick.robot == event.robot:
                    return pick
                found = found or pick
        return found


def _made_up(order: Order, event: PickStarted | PickFinished) -> bool:
    """Whether a pick that the mirror ended by itself can be the one that the event is about."""
    return any(pick.sku == event.sku or pick.sku is None or event.sku is None for pick in order.done)
