"""Mirrors robots: their visits, their picks and their stops."""

from typing import ClassVar

from twin.mirror.matching import line_for
from twin.mirror.orders import OrderMirror
from twin.mirror.records import NOWHERE, Order, Pick, Robot
from twin.schema.events import PickFinished, PickStarted, RobotArrived, RobotDeparted, RobotResumed, RobotStopped
from twin.util import limits


class RobotMirror(OrderMirror):
    """A step that the next one implies is made up and counted. No time is measured across such a step."""

    one_pick_at_a_time: ClassVar[bool] = True
    splits_lines: ClassVar[bool] = False
    visits_stations: ClassVar[bool] = True

    def on_arriving(self, robot: Robot, index: int, time: float, switch_seconds: float | None) -> None:
        """The robot still has its last station. `switch_seconds` is None unless the whole switch was seen."""

    def on_departing(self, robot: Robot, time: float) -> None:
        """The robot's visit is over."""

    def on_pick_started(self, order: Order, pick: Pick, time: float) -> None:
        """The pick has left its queue."""

    def on_pick_ending(self, pick: Pick, time: float) -> None:
        robot = self.floor.robots.get(pick.robot or "")
        if pick.started is not None and time >= pick.started and (robot is None or robot.worked_since(pick.started)):
            self.estimates.add_pick(pick.station, time, time - pick.started, pick.sku, pick.qty)

    def robot_arrived(self, event: RobotArrived) -> None:
        robot, time = self._active(event.robot, event.time), event.time
        already_picking = robot.order is not None and robot.station == self.index[event.station]
        if time < robot.since or (time == robot.since and already_picking):
            return
        if robot.present and robot.reports_visits and self.visits_stations:
            self.floor.repaired("lost_departures")
        seen = robot.station != NOWHERE and not robot.present and robot.worked_since(robot.since)
        self._abandon_pick(event.robot, robot, time)
        self._arrive(robot, self.index[event.station], time, time - robot.since if seen else None)
        robot.reports_visits, robot.rack = True, event.rack

    def robot_departed(self, event: RobotDeparted) -> None:
        robot, time, index = self._active(event.robot, event.time), event.time, self.index[event.station]
        already_at_next = robot.present and robot.previous == index != robot.station
        if time < robot.since or (time == robot.since and already_at_next):
            return
        self._abandon_pick(event.robot, robot, time)
        self._be_at(robot, index, time)
        self.on_departing(robot, time)
        robot.present, robot.since, robot.paused, robot.left_idle = False, time, 0.0, not self.floor.orders

    def pick_started(self, event: PickStarted) -> None:
        time, index = event.time, self.index[event.station]
        robot = self._active(event.robot, time)
        if time >= robot.since:
            self._abandon_pick(event.robot, robot, time)
            self._be_at(robot, index, time)
            robot.order, robot.since, robot.paused = event.order, time, 0.0
            robot.visit_picks += 1
        order = self.heard_of(event.order, time)
        if order is None or (time <= order.mended and _made_up(order, event)):
            return
        pick = self._waiting_pick(order, event, index)
        self.queues.start(pick, time, event.robot)
        order.begun = True
        if order.announced:
            self.queues.observe_wait(index, max(time - order.created, 0.0))
        self.on_pick_started(order, pick, time)

    def pick_finished(self, event: PickFinished) -> None:
        time, index = event.time, self.index[event.station]
        robot = self._active(event.robot, time)
        order = self.heard_of(event.order, time)
        news = robot.order == event.order if order is None else self._finish(order, event, index)
        if time > robot.since or (news and time == robot.since):
            if robot.order != event.order:
                self._abandon_pick(event.robot, robot, time)
            self._be_at(robot, index, time)
            robot.order, robot.since, robot.paused = None, time, 0.0
            robot.visit_picks = robot.visit_picks or 1

    def robot_stopped(self, event: RobotStopped) -> None:
        robot = self._known(event.robot, event.time)
        if robot.stopped is None and event.time >= max(robot.since, robot.resumed or 0.0):
            robot.stopped, robot.stop_reason = event.time, event.reason
            self.floor.stopped.append(event.robot)

    def robot_resumed(self, event: RobotResumed) -> None:
        robot = self._known(event.robot, event.time)
        if robot.stopped is None:
            robot.resumed = max(event.time, robot.resumed or 0.0)
        elif event.time >= robot.stopped:
            self.estimates.stops.add(event.time, event.time - robot.stopped)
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
            if robot.reports_visits and self.visits_stations:
                self.floor.repaired("lost_arrivals")
            self._arrive(robot, index, time, None)

    def _arrive(self, robot: Robot, index: int, time: float, switch_seconds: float | None) -> None:
        self.on_arriving(robot, index, time, switch_seconds)
        robot.previous, robot.station, robot.present = robot.station, index, True
        robot.since, robot.paused, robot.visit_picks = time, 0.0, 0

    def _abandon_pick(self, name: str, robot: Robot, time: float) -> None:
        """The robot has gone on to something else, so the pick that it had is over."""
        if robot.order is None or not self.one_pick_at_a_time:
            return
        robot.order = None
        for pick in [pick for pick in self.queues.stations[robot.station].running if pick.robot == name]:
            order = self.floor.orders[pick.order]
            order.mended = time
            self.floor.repaired("lost_pick_finishes")
            self.end_pick(order, pick, time)

    def _waiting_pick(self, order: Order, event: PickStarted | PickFinished, index: int) -> Pick:
        """The pick that the event is about, brought to the event's station."""
        pick = next(iter(self.queues.stations[index].queue.values()), None)
        if pick is None or pick.order != order.id or pick.sku != event.sku:
            pick = line_for(order.picks, index, event.sku)
        if pick is None:
            if order.announced:
                self.floor.repaired("unexpected_picks")
            return self.add_pick(order, Pick(order.id, event.sku, event.qty), index)
        pick.sku = pick.sku or event.sku
        if pick.station != index:
            if pick.station != NOWHERE:
                self._mend_place(order, pick, index)
            self.move(order, pick, index)
        return pick

    def _mend_place(self, order: Order, pick: Pick, index: int) -> None:
        self.floor.repaired("misplaced_picks")
        by_slot = not pick.pinned and order.station == NOWHERE
        if pick.sku and by_slot and self.floor.slots.get(pick.sku) == pick.station:
            self.slot(pick.sku, index)

    def _finish(self, order: Order, event: PickFinished, index: int) -> bool:
        """Returns False if a later step has already implied it."""
        time, pick = event.time, self._running_pick(order, event, index)
        # The end of a pick may come just after the start of the next one, for the same product.
        if time <= order.mended and _made_up(order, event) and (pick is None or time <= (pick.started or time)):
            return False
        if pick is not None:
            self.on_pick_ending(pick, time)
        else:
            pick = self._waiting_pick(order, event, index)
            order.begun, order.mended = True, time
            self.queues.stations[index].started += 1
            self.floor.repaired("lost_pick_starts")
        if self.splits_lines and pick.qty and event.qty and event.qty < pick.qty:
            self.add_pick(order, Pick(order.id, pick.sku, pick.qty - event.qty, pick.pinned), pick.station)
        self.end_pick(order, pick, time)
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
    return any(pick.sku == event.sku or pick.sku is None or event.sku is None for pick in order.done)
