"""A zone's estimates, as the demand and capacity of a simulation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.estimation.estimates import Estimates
from twin.simulation.inputs import Capacity, Demand

_MOST_ORDERS_BETWEEN_UPDATES, _MOST_SECONDS_BETWEEN_UPDATES = 16, 120.0
_NOTICEABLE = 0.01
_NO_TIME = (0.0, 0.0)


class Parameters(NamedTuple):
    """The parts of a simulation's input that are estimated."""

    demand: Demand
    capacity: Capacity


@dataclass(slots=True)
class ParameterCache:
    """Parameters that serve several orders in a row, since working them out costs more than a forecast."""

    parameters: Parameters | None = None
    last_order: int = 0
    until: float = 0.0
    changes: int = 0
    """This and `gap` are what they assumed: the number of detected changes, and the time between orders."""
    gap: float = 0.0

    def get(self, estimates: Estimates, now: float, orders: int) -> Parameters | None:
        gaps = estimates.demand.arrivals.gaps
        gap = gaps.expected * gaps.hedge if gaps.count else 0.0
        moved = estimates.changes_seen > self.changes or abs(gap - self.gap) > _NOTICEABLE * self.gap
        if self.parameters is None or orders > self.last_order or now > self.until or moved:
            self.parameters = parameters_of(estimates, now)
            self.last_order = orders + min(orders // 20, _MOST_ORDERS_BETWEEN_UPDATES + len(estimates.stations) // 4)
            self.until = now + _MOST_SECONDS_BETWEEN_UPDATES
            self.changes = estimates.changes_seen
            self.gap = gap
        return self.parameters


def parameters_of(estimates: Estimates, now: float) -> Parameters | None:
    """None until a pick time is known. A switch that has never been seen takes no time."""
    picks = estimates.pick_times.for_models()
    if picks is None:
        return None
    switches = estimates.switch_times.for_models() or []
    switches += [_NO_TIME] * (len(picks) - len(switches))
    rows = [
        (*pick, estimates.effects.unexplained(pick[1]), *switch) for pick, switch in zip(picks, switches, strict=True)
    ]
    capacity = Capacity(*np.array(rows, np.float64).T.copy())
    capacity.pick_mean[:] *= estimates.pick_times.hedges()
    demand = estimates.demand
    rates = np.array([rate.mean or 0.0 for rate in demand.station_rates(now)]) / demand.arrivals.gaps.hedge
    orders = demand.order_rate(now)
    noise = ((orders.scv or 1.0) / orders.samples) ** 0.5 if orders.source == "measured" else 0.0
    return Parameters(Demand(rates, *demand.order_size(), min(noise, 1.0)), capacity)
