"""What the twin knows, in the shape that `twin replay --json` and the API give it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from twin.schema.amendments import FeedRepair
from twin.schema.outlook import Outlook
from twin.schema.steady_state import SteadyState
from twin.util.instants import Instant

Source = Literal["unknown", "planned", "measured"]
Repair = Literal[
    "lost_creations",
    "lost_arrivals",
    "lost_departures",
    "lost_pick_starts",
    "lost_pick_finishes",
    "lost_resumptions",
    "lost_picks",
    "lost_completions",
    "unexpected_picks",
    "misplaced_picks",
    "repeated_creations",
    "unusable_rules",
    "expired_orders",
    "order_overflow",
    "robot_overflow",
    "rack_overflow",
    "sku_overflow",
    "clock_rewinds",
    FeedRepair,
]


@dataclass(slots=True)
class Estimate:
    """A mean with its 95% interval. It is None, not a guess, until there is a plan or enough data."""

    mean: float | None = None
    scv: float | None = None
    second_moment: float | None = None
    low: float | None = None
    high: float | None = None
    samples: int = 0
    source: Source = "unknown"


@dataclass(slots=True)
class Change:
    """A shift in a figure. `station` is None where it concerns the whole zone."""

    time: Instant
    detected: Instant
    figure: str
    station: str | None
    before: float
    after: float


@dataclass(slots=True)
class StationReport:
    """A station's queue, estimates and forecast wait."""

    queue_length: int
    picking: int
    arrival_rate: float | None
    arrival_rate_estimate: Estimate
    pick_time: Estimate
    switch_time: Estimate
    observed_wait_seconds: float | None
    """The mean of recent picks."""
    wait_now_seconds: float | None = None
    """The forecast for a pick that arrives now."""
    details: dict[str, float | None] = field(default_factory=dict)
    """Figures of the zone's kind, such as `servers` or `tote_rate`."""


@dataclass(slots=True)
class RobotReport:
    """Where a robot is, and what it does."""

    station: str | None
    """Where it is, or where it last was while it is moving."""
    activity: Literal["moving", "waiting", "picking", "stopped"]
    since: Instant
    gate: int | None = None
    """Picks that this visit will still start."""
    order: str | None = None
    rack: str | None = None
    stop_reason: str | None = None


@dataclass(slots=True)
class RackReport:
    """Where a rack is, and how much it holds."""

    position: tuple[float, float] | None
    units: float
    station: str | None


@dataclass(slots=True)
class BasketReport:
    """A typical order's stations, and its share of the demand."""

    share: float
    stations: list[str]


@dataclass(slots=True)
class Accuracy:
    """How the forecasts made at creation fared. The baseline is the mean of the last 20 completed orders."""

    mae_seconds: float | None = None
    coverage: float | None = None
    baseline_mae_seconds: float | None = None
    recent_mae_seconds: float | None = None
    recent_coverage: float | None = None
    recent_baseline_mae_seconds: float | None = None
    scored: int = 0
    """The forecasts behind the first three figures: those past the zone's first 300 orders, once there are any."""
    thinned: int = 0
    checked: int = 0
    """All forecasts that have met their outcome."""
    pinball_seconds: float | None = None
    """The mean pinball loss of p10, p50 and p90."""
    recent_pinball_seconds: float | None = None


@dataclass(slots=True)
class Forecast:
    """Quantiles of an order's time, in seconds from its creation."""

    p10: float
    p50: float
    p90: float
    late_probability: float | None = None


@dataclass(slots=True)
class OrderReport:
    """An order's state and forecasts in one zone."""

    order: str
    status: Literal["open", "completed", "cancelled", "expired"]
    created: Instant
    due: Instant | None
    lines: int
    open_picks: int
    stations: list[str]
    first_forecast: Forecast | None
    forecast: Forecast | None
    """The latest one; None once the order has left."""
    expected: Instant | None
    """When the latest forecast's median has it complete."""
    closed: Instant | None = None


@dataclass(slots=True)
class JourneyReport:
    """An order's way through its flow. Forecasts are of the whole journey, in seconds from `created`."""

    order: str
    flow: str
    status: Literal["open", "completed", "cancelled", "expired"]
    created: Instant
    due: Instant | None
    first_forecast: Forecast | None
    forecast: Forecast | None
    """The latest one; None once the journey has ended."""
    expected: Instant | None
    """When the latest forecast's median has it end."""
    closed: Instant | None
    zones: dict[str, OrderReport] = field(default_factory=dict)
    """The zones that it has reached so far, in turn."""


@dataclass(slots=True)
class Backlog:
    """Picks not yet started, some minutes ahead."""

    minutes: int
    p10: float
    p50: float
    p90: float


@dataclass(slots=True)
class ZoneReport:
    """All that the twin says of a zone."""

    kind: str
    discipline: str | None
    last_event: Instant | None
    applied: int
    open_orders: int
    completed_orders: int
    cancelled_orders: int
    order_rate: Estimate
    steady_state: SteadyState
    accuracy: Accuracy
    stations: dict[str, StationReport]
    robots: dict[str, RobotReport]
    baskets: list[BasketReport]
    """The commonest ones."""
    observed_wait_seconds: float | None
    orders_at_risk: int
    riskiest_orders: list[OrderReport]
    backlog: list[Backlog]
    changes: list[Change]
    repairs: dict[str, int]
    """By cause, what the mirror mended or dropped: lost events, expired orders, overflows."""
    late_events: int
    sequence_gaps: int
    """Events that `seq` shows to be missing."""
    notes: list[str]
    """What a reader should know before trusting the figures, such as too little data."""
    unassigned_picks: int = 0
    """Those that wait with no station yet, and so are in no station's queue."""
    clock_offsets: dict[str, float] = field(default_factory=dict)
    """By source, the seconds that its clock is ahead of the zone's, where its times are being corrected."""
    learned: dict[str, Any] = field(default_factory=dict)
    """The rules that events have shown and the site file leaves out or contradicts, in the site file's keys."""


@dataclass(slots=True)
class EventCounts:
    """What became of the events that were received."""

    applied: int = 0
    duplicate: int = 0
    rejected: int = 0


@dataclass(slots=True)
class SiteReport:
    """All that the twin says of a site."""

    site: str
    events: EventCounts
    zones: dict[str, ZoneReport]
    outlook: Outlook | None = None


WAIT_BUCKETS = (1.0, 2.5, 5.0, 10.0, 20.0, 40.0, 60.0, 120.0, 300.0, 600.0, 1800.0, 3600.0)


@dataclass(slots=True)
class WaitHistogram:
    """`counts` has one entry per upper bound in WAIT_BUCKETS and one for longer waits; it is not cumulative."""

    counts: list[int] = field(default_factory=lambda: [0] * (len(WAIT_BUCKETS) + 1))
    total_seconds: float = 0.0
