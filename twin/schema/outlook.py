"""What lies ahead for the whole site: its cut-offs and its hours."""

from dataclasses import dataclass, field

from twin.util.instants import Instant


@dataclass(slots=True)
class CountRange:
    """Quantiles of a count. The outcome lies from p10 to p90 eight times in ten."""

    p10: float
    p50: float
    p90: float


@dataclass(slots=True)
class InstantRange:
    """Quantiles of a moment."""

    p10: Instant
    p50: Instant
    p90: Instant


@dataclass(slots=True)
class CutoffOutlook:
    """The orders that share a due time, or that are due within the hour before it."""

    due: Instant
    open_orders: int
    expected_orders: float
    """Those still to come."""
    late_orders: CountRange
    on_time_probability: float
    """That none is late."""
    finish: InstantRange
    """When the last is done."""
    bottleneck: str
    """The zone in which they wait longest."""
    is_shared: bool = True
    """False where each order has a due time of its own, and they are grouped by the hour."""


@dataclass(slots=True)
class ZoneHour:
    """One zone in one hour."""

    orders: CountRange
    """Those that enter it."""
    open_orders: CountRange
    """At the end of the hour."""
    servers: int
    servers_needed: int
    """The fewest that make every cut-off nine times in ten; with no cut-off ahead, that keep up."""


@dataclass(slots=True)
class HourOutlook:
    """One hour of every zone. The first is the one under way, and counts from now."""

    start: Instant
    zones: dict[str, ZoneHour]


@dataclass(slots=True)
class PastCutoff:
    """A cut-off's late orders, as they were forecast and as they came out."""

    due: Instant
    forecast_at: Instant
    late_orders: CountRange
    actual: int | None = None


@dataclass(slots=True)
class FlowOutlook:
    """One flow's share of the outlook."""

    zones: dict[str, list[str]]
    """Upstream first, each with its `next`."""
    cutoffs: list[CutoffOutlook]
    overdue_orders: int = 0
    """Open orders whose due time has passed."""
    past: list[PastCutoff] = field(default_factory=list)
    """Oldest first."""
    note: str | None = None
    """Why the flow has no outlook, or how far to trust it."""


@dataclass(slots=True)
class Outlook:
    """The next 24 hours. A cut-off that several flows serve counts the orders of all."""

    at: Instant
    cutoffs: list[CutoffOutlook]
    hours: list[HourOutlook]
    flows: dict[str, FlowOutlook] = field(default_factory=dict)


@dataclass(slots=True)
class OutlookChange:
    """The outlook without and with a what-if's changes, on the same random draws."""

    before: Outlook
    after: Outlook
