"""The things on the floor. Stations are known by their index in the zone."""

from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from twin.schema.reports import WaitHistogram
from twin.util.stations import NOWHERE, StationIndex


@dataclass(slots=True, eq=False)
class Pick:
    """One line of an order: waiting in a station's queue, or started by a robot."""

    order: str
    sku: str | None
    qty: float | None
    pinned: bool = False
    """Its line named its own station."""
    station: StationIndex = NOWHERE
    work: float = 1.0
    """Its expected time, in units of its station's mean."""
    serial: int = 0
    """Its place in the order in which picks joined their queues, or started."""
    turn: int = 0
    """How many picks its station will have started when its turn comes."""
    started: float | None = None
    robot: str | None = None


@dataclass(slots=True, eq=False)
class Order:
    """An order in one zone, with its open picks in `picks` and its finished ones in `done`."""

    id: str
    created: float
    announced: bool = True
    """False until its `order.created` is seen; `created` is then only when it was first heard of."""
    due: float | None = None
    priority: int = 0
    station: StationIndex = NOWHERE
    picks: list[Pick] = field(default_factory=list)
    done: list[Pick] = field(default_factory=list)
    unplaced: int = 0
    begun: bool = False
    in_mix: bool = False
    released: float | None = None
    release_serial: int = 0
    totes: int = 0
    last_tote: float | None = None
    picked: float | None = None
    """When its last pick finished."""
    mended: float = 0.0
    """When a lost pick event was last made up for, so that the event is not applied again if it does turn up."""
    status: Literal["open", "completed", "cancelled", "expired"] = "open"
    closed: float | None = None
    presumed: bool = False
    """Closed by the mirror, not by an event."""
    lines: int = 0
    visited: list[StationIndex] = field(default_factory=list)
    """Its stations, kept in place of its picks once it has left."""
    repeated: float = 0.0
    """When an event last told again what was known of it."""
    expedited: bool = False
    """An update raised its priority above that of any new order."""
    size: int = 0
    """Its lines in the first zone of its flow, if it came from another zone."""


@dataclass(slots=True)
class Station:
    """A station's queue of picks and its running ones, with the waits that it has seen."""

    queue: Annotated[OrderedDict[int, Pick], Field(exclude=True)] = field(default_factory=OrderedDict)
    running: Annotated[list[Pick], Field(exclude=True)] = field(default_factory=list)
    released: Annotated[OrderedDict[str, Order], Field(exclude=True)] = field(default_factory=OrderedDict)
    """The open orders that were assigned to it, in turn."""
    work: float = 0.0
    started: int = 0
    gate_serial: int = 0
    """Picks with a lower serial were waiting when the gate last closed."""
    gated: int = 0
    waits: WaitHistogram = field(default_factory=WaitHistogram)
    recent_wait: float | None = None
    rightly_passed: int = 0
    """What `started` was when the oldest pick was last passed by a more urgent one."""
    wrongly_passed: tuple[int, int] = (0, 0)
    """The oldest pick's serial, and how often one that was no more urgent has passed it."""


@dataclass(slots=True)
class Robot:
    """A robot, or a person who picks."""

    since: float
    """The time of its last step."""
    station: StationIndex = NOWHERE
    previous: StationIndex = NOWHERE
    """The station of its visit before."""
    present: bool = False
    reports_visits: bool = False
    visit_picks: int = 0
    left_idle: bool = False
    """The zone had no work when it last departed."""
    order: str | None = None
    rack: str | None = None
    stopped: float | None = None
    stop_reason: str | None = None
    resumed: float | None = None
    paused: float = 0.0
    """Its down time since its last step."""
    round_began: float | None = None
    """When it last came round to the first stations of a route."""
    last_completion: float = 0.0
    """When an order whose last pick it made was last completed."""

    def stepped(self, time: float) -> None:
        self.since = time
        self.paused = 0.0

    def worked_since(self, start: float) -> bool:
        """Whether it has not stood still since `start`."""
        return self.stopped is None and (self.resumed is None or self.resumed <= start)

    def elapsed(self, start: float, now: float) -> float:
        """Its working time since a step."""
        return max((now if self.stopped is None else self.stopped) - start - self.paused, 0.0)


@dataclass(slots=True)
class Rack:
    """A movable rack, with its stock by SKU and the time of its last count."""

    stock: dict[str, float]
    stocked: float
    position: tuple[float, float] | None = None
    station: StationIndex = NOWHERE
