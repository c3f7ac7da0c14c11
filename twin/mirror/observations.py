"""What the mirror sees happen on the floor. Estimators and forecasts learn from these, never from raw events.

An observation is handed over at the moment that it happens, so the orders and robots in it are the mirror's own:
an observer may read them, and must not change them. Stations are known by their index in the zone.
"""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from twin.mirror.records import Order, Pick, Robot

Observe = Callable[[Any], object]
Observers = dict[type, Observe]
"""The function that takes each type of observation that a part wants."""


class Observation(Struct, gc=False):
    """Something that has happened."""


class OrderArrived(Observation):
    """An order was announced, also one that has already left."""

    order: Order


class OrderQueued(Observation):
    """A new order's picks have joined their queues."""

    order: Order


class OrderChanged(Observation):
    """An open order has a new due time, priority or list of lines."""

    order: Order


class BasketKnown(Observation):
    """The station of each of an order's picks is known, with its SKU if the SKU's slot is what put it there."""

    time: float
    lines: list[tuple[int, str | None]]


class OrderReleased(Observation):
    """An order has joined a station's line."""

    order: Order


class ToteDelivered(Observation):
    """A tote has come for an order that was already released. The order does not count it yet."""

    order: Order
    station: int
    time: float


class OrderClosed(Observation):
    """An order has its last status, and still its picks. One that the mirror closed by itself may come again."""

    order: Order
    time: float


class OrderFinished(Observation):
    """An event has said that an order is complete, so its time is known."""

    order: Order
    time: float


class OrderForgotten(Observation):
    """The mirror no longer keeps an order that has left."""

    order: Order


class PickBegan(Observation):
    """A pick has left its queue. Where the feed only confirms picks, this is inferred when the pick has ended."""

    order: Order
    pick: Pick
    time: float


class PickEnded(Observation):
    """A pick that was seen to start is ending. `seconds` is None if its robot stood still meanwhile."""

    pick: Pick
    time: float
    seconds: float | None


class VisitBegan(Observation):
    """A robot is arriving, and still has its last station. `switch_seconds` is None unless all of it was seen."""

    robot: Robot
    station: int
    time: float
    switch_seconds: float | None


class VisitEnded(Observation):
    """A robot is leaving its station."""

    robot: Robot
    time: float


class StopEnded(Observation):
    """A robot has resumed after standing still for `seconds`."""

    time: float
    seconds: float


class SkuMoved(Observation):
    """A product that had a place now has another."""

    sku: str
    station: int


class RackChanged(Observation):
    """A rack has been counted, or has run out of a product."""

    rack: str


class ClockRewound(Observation):
    """The zone's time was set back, so no gap can be measured across this moment."""
