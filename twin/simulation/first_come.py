"""What the rollouts of first-come queues share."""

from twin.simulation.draws import poisson
from twin.util.compiled import Floats, compiled

MOST_ARRIVALS = 50_000


@compiled
def count_waiting(since: float, until: float, picks: float, horizons: Floats, backlog: Floats) -> None:
    for horizon in range(len(horizons)):
        if since <= horizons[horizon] < until:
            backlog[horizon] += picks


@compiled
def soonest(free: Floats) -> int:
    best = 0
    for server in range(1, len(free)):
        if free[server] < free[best]:
            best = server
    return best


@compiled
def count_arrivals(since: float, rate: float, size: float, horizons: Floats, backlog: Floats) -> None:
    """Count the picks of the orders yet to come, once it is known that none of them will start in time."""
    for horizon in range(len(horizons)):
        backlog[horizon] += size * poisson(rate * (horizons[horizon] - since))
