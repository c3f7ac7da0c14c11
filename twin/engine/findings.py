"""What the models make of one snapshot of a zone."""

from dataclasses import dataclass, field

from twin.forecasting.guess import Quantiles
from twin.schema.reports import Backlog
from twin.schema.steady_state import SteadyState


@dataclass(slots=True)
class Analysis:
    time: float
    steady_state: SteadyState
    waits_now: dict[str, float] = field(default_factory=dict)
    backlog: list[Backlog] = field(default_factory=list)
    forecasts: dict[str, tuple[float, Quantiles]] = field(default_factory=dict)
    """Each order's creation time, since an id may come again, and the quantiles of its time."""
    ranked: list[tuple[str, bool]] = field(default_factory=list)
    """Orders from the likeliest to be late to the least, each with whether it is at risk."""
