"""Follows each order through the zones of a flow, from what their mirrors observe."""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from twin.mirror.records import Order
from twin.mirror.rules import UpstreamTerms

_CLOSED_MEMORY = 5_000

JourneyStatus = Literal["open", "completed", "cancelled", "expired"]


@dataclass(slots=True)
class Stay:
    """An order's time in one zone."""

    entered: float
    left: float | None = None


@dataclass(slots=True)
class Journey:
    """An order's way through a flow."""

    order: str
    created: float
    due: float | None = None
    priority: int = 0
    expedited: bool = False
    size: int = 0
    stays: dict[str, Stay] = field(default_factory=dict)
    status: JourneyStatus = "open"
    closed: float | None = None
    is_timed: bool = True
    """False where no event told of its start, or of its end."""


@dataclass(slots=True)
class Journeys:
    """A flow's open journeys, oldest first, and the latest to end."""

    open: OrderedDict[str, Journey] = field(default_factory=OrderedDict)
    closed: OrderedDict[str, Journey] = field(default_factory=OrderedDict)
    completed: int = 0


class JourneyTracker:
    """Keeps `Journeys` up to date. It calls `moved` after each step of one, and `forgotten` when one is dropped."""

    def __init__(
        self,
        journeys: Journeys,
        following: Mapping[str, tuple[str, ...]],
        moved: Callable[[Journey], None],
        forgotten: Callable[[str], None],
    ) -> None:
        """`following` has each zone's `next`, upstream first."""
        self.journeys = journeys
        self._following = following
        self._moved = moved
        self._forgotten = forgotten
        self.downstream: dict[str, set[str]] = {}
        for zone in reversed(list(following)):
            self.downstream[zone] = {far for near in following[zone] for far in (near, *self.downstream[near])}

    def terms(self, zone: str, name: str) -> UpstreamTerms | None:
        journey = self.journeys.open.get(name)
        if journey is None or not any(zone in self.downstream[it] for it in journey.stays):
            return None
        return UpstreamTerms(journey.size, journey.due, journey.priority, journey.expedited)

    def entered(self, zone: str, order: Order) -> Journey:
        journey = self._journey_for(zone, order)
        if order.created <= journey.created or not journey.size:
            journey.created = min(order.created, journey.created)
            journey.size = order.size or order.lines
        self._take_terms(journey, order)
        journey.stays[zone] = Stay(order.created, None if order.status == "open" else order.closed)
        self._moved(journey)
        return journey

    def changed(self, order: Order) -> None:
        if journey := self.journeys.open.get(order.id):
            self._take_terms(journey, order)
            self._moved(journey)

    def left(self, zone: str, order: Order, time: float) -> None:
        journey = self.journeys.open.get(order.id) or self.journeys.closed.get(order.id)
        if journey is None:
            journey = self._begin(order)
            journey.is_timed = False
        journey.stays.setdefault(zone, Stay(order.created)).left = time
        if journey.status == "cancelled" or (journey.status == "completed" and journey.is_timed):
            return
        # A zone upstream of this one is done with the order, even if its own event was lost.
        elsewhere = [*(at for at, stay in journey.stays.items() if stay.left is None), *self.on_the_way_from(journey)]
        goes_on = any(zone not in self.downstream[at] and at != zone for at in elsewhere)
        if order.status == "completed" and not self._following[zone] and not goes_on:
            journey.is_timed = journey.is_timed and not order.presumed
            self.close(journey, "completed", time)
        elif order.status != "completed" and not goes_on and journey.status == "open":
            self.close(journey, order.status, time)
        elif journey.status == "open":
            self._moved(journey)

    def on_the_way_from(self, journey: Journey) -> list[str]:
        """The zones that an order has left for others, none of which it has reached."""
        stays = journey.stays
        return [
            zone
            for zone, stay in stays.items()
            if stay.left is not None and self._following[zone] and self.downstream[zone].isdisjoint(stays)
        ]

    def close(self, journey: Journey, status: JourneyStatus, time: float) -> None:
        journeys = self.journeys
        journeys.completed += (status == "completed") - (journey.status == "completed")
        journey.status = status
        journey.closed = time
        journeys.open.pop(journey.order, None)
        journeys.closed[journey.order] = journey
        self._moved(journey)
        if len(journeys.closed) > _CLOSED_MEMORY:
            self._forgotten(journeys.closed.popitem(last=False)[0])

    def _journey_for(self, zone: str, order: Order) -> Journey:
        """The journey that an order's creation in a zone belongs to. A name may be used again."""
        journeys = self.journeys
        known = journeys.open.get(order.id) or journeys.closed.get(order.id)
        if known is None:
            return self._begin(order)
        is_upstream = any(at in self.downstream[zone] or at == zone for at in known.stays)
        is_after = all(stay.left is not None and stay.left < order.created for stay in known.stays.values())
        is_first = not any(zone in later for later in self.downstream.values())
        if is_upstream and is_after and (is_first or known.status != "open"):
            if known.status == "open":
                self.close(known, "expired", order.created)
            del journeys.closed[order.id]
            self._forgotten(order.id)
            return self._begin(order)
        if known.status in ("expired", "completed") and order.status == "open" and not is_upstream:
            # It was only slow to get here, or it has a second last zone.
            journeys.completed -= known.status == "completed"
            known.status = "open"
            known.closed = None
            journeys.open[order.id] = journeys.closed.pop(order.id)
        return known

    def _begin(self, order: Order) -> Journey:
        journey = self.journeys.open[order.id] = Journey(order.id, order.created)
        return journey

    def _take_terms(self, journey: Journey, order: Order) -> None:
        journey.due = order.due or journey.due
        journey.priority = order.priority
        journey.expedited = order.expedited
