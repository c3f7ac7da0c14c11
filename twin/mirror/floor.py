"""Everything that the mirror holds of one zone."""

from collections import OrderedDict
from dataclasses import dataclass, field
from itertools import islice
from typing import Annotated, Any, Self

from pydantic import Field

from twin.mirror.feed.record import FeedRecord
from twin.mirror.queues import Queues
from twin.mirror.records import Order, Rack, Robot, Station
from twin.schema.reports import Repair
from twin.util.stations import NOWHERE, StationIndex

_COMPLETIONS_MISSED = 5
_ROBOTS_COMPARED = 200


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
    completion_events: int = 0
    unstarted_share: float = 0.0
    """The share of recent picks that finished with no event for their start."""
    has_dues: bool = False
    highest_priority: int = 0
    """Of any order at its creation."""
    changed: Annotated[set[str], Field(exclude=True)] = field(default_factory=set)
    """The orders that have changed since the table of open work was last brought up to date."""

    @classmethod
    def empty(cls, stations: int) -> Self:
        return cls(Queues([Station() for _ in range(stations + 1)]), {})

    @property
    def confirms_only(self) -> bool:
        """Whether the feed tells of the ends of picks, and not of their starts."""
        return self.unstarted_share > 0.5

    @property
    def lacks_completions(self) -> bool:
        """Whether orders keep having their last pick, and no event has ever completed one."""
        seen = self.completion_events or self.recent_finish is not None
        return not seen and self.repairs.get("lost_completions", 0) >= _COMPLETIONS_MISSED

    def is_relieved(self, name: str, crew: int = 1) -> bool:
        """Whether a whole `crew` of others has worked at a stopped robot's station since it stopped."""
        robot = self.robots[name]
        others = islice(reversed(self.robots.values()), _ROBOTS_COMPARED)
        stopped = robot.stopped or self.now
        return sum(it.station == robot.station and it.stopped is None and it.since > stopped for it in others) >= crew

    def repaired(self, cause: Repair) -> None:
        self.repairs[cause] = self.repairs.get(cause, 0) + 1

    def place_of(self, sku: str | None) -> int:
        """A product's slot, else the one station at which it has been picked."""
        return NOWHERE if sku is None else self.slots.get(sku, self.seen_at.get(sku, NOWHERE))
