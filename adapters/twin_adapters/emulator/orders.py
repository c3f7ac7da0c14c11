"""Orders, as asked for and as worked on, and the queues in which they wait."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

from twin.config.figures import ServiceOrder

ServiceRank = tuple[bool, float, int]
"""An order's place in a queue: the lowest is served first."""

_RANK = attrgetter("rank")


class RequestedLine(NamedTuple):
    """A line as asked for. Where it names no station, the zone finds one."""

    sku: str | None = None
    qty: float | None = None
    station: str | None = None


class OrderRequest(NamedTuple):
    """An order as asked for. Without a name it is numbered."""

    items: tuple[RequestedLine, ...]
    station: str | None = None
    name: str | None = None


class PastOrder(NamedTuple):
    """An order of a real history, at its epoch time."""

    time: float
    request: OrderRequest


@dataclass(slots=True)
class OrderTerms:
    """How urgent an order is. It has the same terms in every zone; `due` is an epoch time."""

    priority: int | None = None
    due: float | None = None
    expedited: bool = False

    def rank(self, serve: ServiceOrder | None, number: int) -> ServiceRank:
        """Expedited orders come first, then the service order decides, then the order of arrival."""
        urgency = 0.0
        if serve == "priority":
            urgency = -(self.priority or 0)
        elif serve == "due":
            urgency = self.due or math.inf
        return not self.expedited, urgency, number


@dataclass(slots=True, eq=False)
class EmulatedOrder:
    """An order in one zone. `number` counts the zone's orders, and `created` is a time in the run."""

    name: str
    number: int
    created: float
    station: str | None
    terms: OrderTerms
    rank: ServiceRank
    picks: list["EmulatedPick"] = field(default_factory=list)
    unpicked: int = 0
    """Picks that are not yet finished."""
    picking: int = 0
    """Picks that are under way."""
    taken: bool = False
    """Whether it has gone onto a cart, onto a workstation's line or into a batch."""
    open: bool = True
    cancel_wanted: bool = False


@dataclass(slots=True, eq=False)
class EmulatedPick:
    """One line of an order, at the station where it is to be picked."""

    order: EmulatedOrder
    sku: str | None
    qty: float | None
    station: str | None
    started: bool = False

    @property
    def rank(self) -> ServiceRank:
        return self.order.rank


Queued = TypeVar("Queued", EmulatedOrder, EmulatedPick)


class ServiceQueue(Generic[Queued]):
    """Waiting orders or picks, in the order in which they are to be served."""

    def __init__(self) -> None:
        self._items: list[Queued] = []

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Queued]:
        return iter(self._items)

    @property
    def first(self) -> Queued:
        return self._items[0]

    def add(self, item: Queued) -> None:
        insort(self._items, item, key=_RANK)

    def pop(self) -> Queued:
        return self._items.pop(0)

    def remove(self, item: Queued) -> None:
        del self._items[self._items.index(item, bisect_left(self._items, item.rank, key=_RANK))]

    def sort(self) -> None:
        """Restore the order after a rank has changed."""
        self._items.sort(key=_RANK)
