"""Tells a state that is merely sent again from a change."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any

from twin.mirror.orders import OrderTracker
from twin.mirror.records import Order, Pick
from twin.schema.events import (
    Event,
    OrderCancelled,
    OrderCompleted,
    PickFinished,
    PickStarted,
    RobotArrived,
    RobotDeparted,
    RobotResumed,
    RobotStopped,
    ToteArrived,
)


class _Repeat(Enum):
    """How sure it is that an event says nothing new."""

    CERTAIN = auto()
    POSSIBLE = auto()
    """It may also follow an event that was lost."""
    IF_FREQUENT = auto()
    """The same, but several in a short time show a heartbeat."""


class Heartbeats:
    """Judges an event by the floor as it is. A doubtful one is a repeat only in a feed that has shown a heartbeat."""

    def __init__(self, orders: OrderTracker) -> None:
        self._floor = orders.floor
        self._index = orders.index
        self._tests: dict[str, Callable[[Any], _Repeat | None]] = {
            "order.completed": self._left,
            "order.cancelled": self._left,
            "tote.arrived": self._tote_arrived,
            "robot.arrived": self._arrived,
            "robot.departed": self._departed,
            "robot.pick_started": self._pick_started,
            "robot.pick_finished": self._pick_finished,
            "robot.stopped": self._stopped,
            "robot.resumed": self._resumed,
        }

    def is_repeat(self, event: Event) -> bool:
        test = self._tests.get(event.type)
        repeat = test(event) if test else None
        if repeat is None:
            return False
        feed = self._floor.feed
        if repeat is not _Repeat.POSSIBLE or feed.has_heartbeat(event.time):
            feed.saw_repeat(event.time)
        return repeat is _Repeat.CERTAIN or feed.has_heartbeat(event.time)

    def _left(self, event: OrderCompleted | OrderCancelled) -> _Repeat | None:
        order = self._floor.closed.get(event.order)
        if order is None or order.presumed or event.order in self._floor.orders:
            return None
        # It is kept for as long as it is repeated, so that it never completes a second time.
        self._floor.closed.move_to_end(order.id)
        return _Repeat.CERTAIN if event.type == f"order.{order.status}" and event.time > (order.closed or 0.0) else None

    def _tote_arrived(self, event: ToteArrived) -> _Repeat | None:
        last_totes = self._floor.feed.last_totes
        said = f"{event.order}\n{event.sku}\n{event.tote}"
        if last_totes.get(event.station) != said:
            last_totes[event.station] = said
            return None
        order = self._floor.orders.get(event.order)
        if order is not None and order.totes == 0:
            return None
        has_all = order is not None and order.announced and order.totes >= order.lines
        return _Repeat.IF_FREQUENT if has_all else _Repeat.POSSIBLE

    def _arrived(self, event: RobotArrived) -> _Repeat | None:
        robot = self._floor.robots.get(event.robot)
        if robot is None or not robot.present or not robot.reports_visits or event.time <= robot.since:
            return None
        if robot.station != self._index[event.station] or robot.rack != event.rack:
            return None
        # With one station, each round ends where it began.
        return _Repeat.CERTAIN if len(self._floor.queues.stations) > 2 else _Repeat.POSSIBLE

    def _departed(self, event: RobotDeparted) -> _Repeat | None:
        robot = self._floor.robots.get(event.robot)
        if robot is None or robot.present or robot.station != self._index[event.station] or event.time <= robot.since:
            return None
        return _Repeat.IF_FREQUENT

    def _stopped(self, event: RobotStopped) -> _Repeat | None:
        robot = self._floor.robots.get(event.robot)
        return _Repeat.CERTAIN if robot is not None and robot.stopped is not None else None

    def _resumed(self, event: RobotResumed) -> _Repeat | None:
        robot = self._floor.robots.get(event.robot)
        return _Repeat.IF_FREQUENT if robot and robot.stopped is None and robot.resumed is not None else None

    def _pick_started(self, event: PickStarted) -> _Repeat | None:
        order = self._floor.orders.get(event.order)
        if order is None or not order.begun:
            return None
        for pick in self._floor.queues.stations[self._index[event.station]].running:
            if pick.order == order.id and _is_about(event, pick) and event.time > (pick.started or 0.0):
                order.repeated = event.time
                return _again_unless_next_line(order, event)
        return None

    def _pick_finished(self, event: PickFinished) -> _Repeat | None:
        robot = self._floor.robots.get(event.robot)
        if robot is None or robot.order == event.order:
            return None
        order = self._floor.orders.get(event.order)
        if order is None:
            gone = self._floor.closed.get(event.order)
            completed = gone is not None and gone.status == "completed" and event.time > (gone.closed or 0.0)
            return _Repeat.CERTAIN if completed else None
        index = self._index[event.station]
        if any(pick.order == order.id for pick in self._floor.queues.stations[index].running):
            return None
        last = next((pick for pick in reversed(order.done) if pick.station == index), None)
        if last is None or event.time <= order.mended:
            return None
        if last.started is not None:
            return _again_unless_next_line(order, event) if _is_about(event, last) else None
        # Where no starts are sent, an equal confirmation is the usual sign of a further pick.
        is_last_line = event.sku in (None, last.sku) and _again_unless_next_line(order, event) is _Repeat.CERTAIN
        return _Repeat.POSSIBLE if is_last_line else None


def _is_about(event: PickStarted | PickFinished, pick: Pick) -> bool:
    return pick.robot == event.robot and event.sku in (None, pick.sku)


def _again_unless_next_line(order: Order, event: PickStarted | PickFinished) -> _Repeat:
    fits = any(pick.started is None and (event.sku is None or pick.sku in (None, event.sku)) for pick in order.picks)
    return _Repeat.POSSIBLE if fits else _Repeat.CERTAIN
