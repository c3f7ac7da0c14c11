"""A zone's long-run behaviour, whatever its kind."""

from dataclasses import dataclass, field
from typing import Literal

Method = Literal["exact", "approximation", "simulation"]


@dataclass(slots=True)
class StationSteadyState:
    """One station's long-run means."""

    wait_seconds: float | None = None
    queue_length: float | None = None
    utilization: float | None = None
    flow_seconds: float | None = None
    """This and the rest are a workstation's, as in `SteadyState`."""
    max_throughput: float | None = None
    tote_wait_ratio: float | None = None
    enough_tote_rate: float | None = None


@dataclass(slots=True)
class FlowQuantile:
    """A quantile of the flow time, between its bounds."""

    lower_seconds: float
    seconds: float
    upper_seconds: float


@dataclass(slots=True)
class SteadyState:
    """None stands for what is unknown, infinite or foreign to the kind. `stable` is None while figures are missing."""

    stable: bool | None = None
    method: Method | None = None
    utilization: float | None = None
    cycle_seconds: float | None = None
    order_seconds: float | None = None
    wait_seconds: float | None = None
    """The mean over all picks."""
    backlog_growth_per_second: float | None = None
    """Picks that an unstable zone falls behind each second."""
    throughput: float | None = None
    """Orders completed each second."""
    max_throughput: float | None = None
    """The order rate at which the zone becomes unstable, with the same mix of orders."""
    max_priority_arrival_rate: float | None = None
    """The priority demand at which an ordinary station starves."""
    flow_seconds: float | None = None
    """From release to completion. This and the other workstation figures below are for a full backlog."""
    flow_lower_seconds: float | None = None
    flow_upper_seconds: float | None = None
    flow_tight_upper_seconds: float | None = None
    """Holds where the pick or the closing time is constant, and so has a positive minimum."""
    flow_quantiles: dict[str, FlowQuantile] | None = None
    tote_wait_ratio: float | None = None
    """The share of the pickers' time that goes on waiting for totes."""
    enough_tote_rate: float | None = None
    """The tote rate past which faster retrieval gains under 5%."""
    stations: dict[str, StationSteadyState] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    """The site-file keys that the model needs and lacks."""
    compute_seconds: float | None = None
    """Set by `twin solve` alone, so that a state depends on nothing but its events."""
