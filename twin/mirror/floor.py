"""Everything that the mirror holds of one zone."""

from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any, Self

from twin.mirror.feed.record import FeedRecord
from twin.mirror.queues import Queues
from twin.mirror.records import Order, Rack, Robot, Station
from twin.schema.reports import Repair
from twin.util.stations import NOWHERE, StationIndex


@dataclass(slots=True)
class Floor:
    """A zone's orders, queues, robots and racks as they are now, with its counts."""

    queues: Queues
    slots: dict[str, StationIndex]
    seen_at: dict[str, StationIndex] = field(default_factory=dict)
    """Where products with no slot have been picked; NOWHERE for those picked at several stations."""
    orders: OrderedDict[str, Order] = field(default_factory=OrderedDict)
    """The open ones, oldest first."""
    finishing: dict[str, float] = field(default_factory=dict)
    """When each open order with no pick left had its last one."""
    closed: OrderedDict[str, Order] = field(default_factory=OrderedDict)
    """The latest to leave, so that their late events do not open them again."""
    robots: OrderedDict[str, Robot] = field(default_factory=OrderedDict)
    """The one heard from last comes last."""
    stopped: list[str] = field(default_factory=list)
    racks: dict[str, Rack] = field(default_factory=dict)
    rules: dict[str, Any] = field(default_factory=dict)
    """The site-file keys that events have changed."""
    now: float = 0.0
    round_began: float = 0.0
    """When a robot on a route last came round to its first stations."""
    releases: int = 0
    completed: int = 0
    cancelled: int = 0
    recent_finish: float | None = None
    """The time from an order's last pick to its completion."""
    repairs: dict[str, int] = field(default_factory=dict)
    feed: FeedRecord = field(default_factory=FeedRecord)

    @classmethod
    def empty(cls, stations: int) -> Self:
        return cls(Queues([Station() for _ in range(stations + 1)]), {})

    def repaired(self, cause: Repair) -> None:
        self.repairs[cause] = self.repairs.get(cause, 0) + 1

    def place_of(self, sku: str | None) -> int:
        """A product's slot, else the one station at which it has been picked."""
        return NOWHERE if sku is None else self.slots.get(sku, self.seen_at.get(sku, NOWHERE))
