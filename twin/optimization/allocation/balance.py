"""A smooth stand-in for the imbalance: the log-sum-exp approximation of the most minus the least load.

The true imbalance is blind to every station between the two, and so steep that it forbids nearly
every single move. The search follows soft extremes instead, softness · log Σ exp(± load /
softness), and hardens them as it cools.
"""

import math

from twin.optimization.allocation.edits import load_range
from twin.optimization.allocation.tables import Tables
from twin.util.compiled import kernel


@kernel
def _weigh(t: Tables, softness: float) -> tuple[float, float, float]:
    """Set how much each station counts in the soft most and least; return the true imbalance and the two sums."""
    least, most = load_range(t)
    above = below = 0.0
    for index in range(len(t.stations)):
        station = t.stations[index]
        station.above = math.exp((station.load - most) / softness)
        station.below = math.exp((least - station.load) / softness)
        above += station.above
        below += station.below
    return most - least, above, below


@kernel
def soft_penalty(t: Tables) -> float:
    """The cost of the soft imbalance, which is zero when the loads are equal."""
    run = t.run[0]
    spread, above, below = _weigh(t, run.softness)
    return float(run.balance_weight * (spread + run.softness * math.log(above * below / len(t.stations) ** 2)))


@kernel
def price_stations(t: Tables, units: int) -> None:
    """Set each station's `balance` to what adding the units there does to the penalty."""
    softness = max(t.run[0].softness, units / 8)  # Keeps the exponentials in range.
    _, above, below = _weigh(t, softness)
    growth = math.exp(units / softness)
    rise, fall = (growth - 1) / above, (1 / growth - 1) / below
    for index in range(len(t.stations)):
        station = t.stations[index]
        factor = (1 + station.above * rise) * (1 + station.below * fall)
        station.balance = t.run[0].balance_weight * softness * math.log(factor)
