"""A k-limited polling system, with at most k picks at a visit: exact capacity and cycle, simulated waits."""

from typing import NamedTuple

import numpy as np

from twin.queueing.limited_run import LimitedRoute, run
from twin.queueing.route import Orders
from twin.queueing.sampling import HEAVIEST_SIMULATED, controlled_means, seeded
from twin.util.compiled import Floats

_FIRST_STEPS = 200_000
_MOST_STEPS = 6_000_000
_STANDARD_ERROR = 0.005
_FEWEST_PICKS = 100


class LimitedWaits(NamedTuple):
    """Each station's mean wait and the mean order time, `extrapolated` if they were not simulated as they are."""

    wait: Floats
    order_seconds: float | None
    extrapolated: bool


def arrival_rates(orders: Orders, stations: int) -> Floats:
    """Picks per second at each station, for orders whose items are stations."""
    return np.bincount(orders.items, np.repeat(orders.rate, np.diff(orders.start)), stations).astype(np.float64)


def extra_time(route: LimitedRoute) -> Floats:
    """By how much a pick at each station lengthens the cycle."""
    return route.pick_mean - route.switch_mean if route.overlap else route.pick_mean


def spare_share(route: LimitedRoute) -> float:
    """The share of the time that priority picks leave."""
    return 1 - route.priority_rate * route.priority_mean


def saturation(route: LimitedRoute, arrival_rate: Floats) -> Floats:
    """A figure per station that grows in proportion to the demand, and reaches 1 where visits no longer keep up."""
    travel = float(route.switch_mean.sum())
    return (float(arrival_rate @ extra_time(route)) + arrival_rate * travel / route.limit) / spare_share(route)


def cycle_seconds(route: LimitedRoute, served_rate: Floats) -> float:
    travel = float(route.switch_mean.sum())
    return travel / (spare_share(route) - float(served_rate @ extra_time(route))) if travel > 0 else 0.0


def overloaded_visit_rate(route: LimitedRoute, arrival_rate: Floats) -> float:
    """Cycles per second once the stations that fall behind use their whole limit at every visit."""
    ascending = np.argsort(arrival_rate)
    rate, extra = arrival_rate[ascending], extra_time(route)[ascending]
    # The time that a given visit rate takes up is linear between those at which one more station keeps up.
    travel = rate * route.switch_mean.sum() / route.limit
    taken = travel + np.cumsum(rate * extra) + rate * (extra.sum() - extra.cumsum())
    return float(np.interp(spare_share(route), np.append(0, taken), np.append(0, rate / route.limit)))


def simulate(route: LimitedRoute, orders: Orders) -> LimitedWaits:
    """The waits of a stable zone whose orders' items are stations."""
    arrival_rate = arrival_rates(orders, len(route.pick_mean))
    full = saturation(route, arrival_rate)
    scale = HEAVIEST_SIMULATED / max(float(full.max()), HEAVIEST_SIMULATED)
    lighter = orders._replace(rate=orders.rate * scale)
    means = _run_to_precision(route, lighter, arrival_rate * scale, int(full.argmax()))
    wait = means[:-1] * (1 - full * scale) / (1 - full)
    unsampled = ~np.isfinite(wait)
    wait[unsampled] = _rough_waits(route, arrival_rate, full)[unsampled]
    extrapolated = scale < 1 or bool(unsampled.any())
    if not arrival_rate.any():
        return LimitedWaits(wait, None, extrapolated)
    pick_share = arrival_rate / arrival_rate.sum()
    pick_seconds = float(pick_share @ (wait + route.pick_mean))
    simulated_pick_seconds = float(pick_share @ (means[:-1] + route.pick_mean))
    if _single_picks(orders) or not (means[-1] > 0 and simulated_pick_seconds > 0):
        return LimitedWaits(wait, pick_seconds, extrapolated)
    return LimitedWaits(wait, float(means[-1]) * pick_seconds / simulated_pick_seconds, extrapolated)


def _single_picks(orders: Orders) -> bool:
    return len(orders.items) == len(orders.rate)


def _run_to_precision(route: LimitedRoute, orders: Orders, arrival_rate: Floats, fullest: int) -> Floats:
    """A short run shows how long a run the figures need."""
    pick_share = arrival_rate / max(float(arrival_rate.sum()), 1e-300)

    def measure(steps: int) -> tuple[Floats, float]:
        probed = _single_picks(orders) | (pick_share * steps / 10 < _FEWEST_PICKS)
        batches = run(seeded(), route, orders, arrival_rate, probed.astype(np.int64), steps)
        batches[:, -1, 2:] = batches[:, fullest, 2:]
        means, errors = controlled_means(batches.transpose(1, 0, 2))
        return means, float(errors[:-1].max())

    means, error = measure(_FIRST_STEPS)
    if error <= _STANDARD_ERROR:
        return means
    return measure(int(min(1.5 * _FIRST_STEPS * (error / _STANDARD_ERROR) ** 2, _MOST_STEPS)))[0]


def _rough_waits(route: LimitedRoute, arrival_rate: Floats, full: Floats) -> Floats:
    """For figures so extreme that a run finishes no cycle: the work in progress and half a lap, scaled by the load."""
    in_progress = float(arrival_rate @ (route.pick_mean**2 * (1 + route.pick_scv))) / 2
    in_progress += route.priority_rate * route.priority_mean**2 * (1 + route.priority_scv) / 2 / spare_share(route)
    return (in_progress + float(route.switch_mean.sum()) / 2) / spare_share(route) / (1 - full)
