"""A pool's steady state. Each station is an M/G/c queue where it can be, and is simulated where it cannot."""

import numpy as np

from twin.config.kinds.pool import PoolConfig
from twin.queueing import multi_server
from twin.queueing.steady import at_stations, mean_over, missing_keys, moments, ratio, significant
from twin.schema.steady_state import SteadyState
from twin.util.compiled import Floats


def solve(config: PoolConfig) -> SteadyState:
    if missing := missing_keys(config, "pick_time" if config.order_rate else "arrival_rate", "pick_time"):
        return SteadyState(missing=list(dict.fromkeys(missing)))
    measured = config.measured
    sizes = np.array(measured.sizes if measured else config.order_sizes or (1.0,))
    sizes /= sizes.sum()
    lines = np.arange(1, len(sizes) + 1)
    size = float(sizes @ lines)
    stations = len(config.stations)
    pick_rate = significant(config.arrival_rate or [(config.order_rate or 0.0) * size / stations] * stations)
    follows_clock = config.shifts or (measured.weekly if measured else config.demand_profile)
    shares_lines = size > 1 and config.orders_per_trip is None and max(config.servers) > 1
    if pick_rate.any() and (follows_clock or shares_lines or (config.orders_per_trip or 1) > 1):
        from twin.zones.pool.steady_run import simulate_steady_state  # It needs compiled code, and formulas do not.

        return simulate_steady_state(config, pick_rate / size, sizes)
    return _by_formula(config, pick_rate, size, float(sizes @ lines**2) - size**2)


def _by_formula(config: PoolConfig, pick_rate: Floats, size: float, size_variance: float) -> SteadyState:
    """An order is one job. Arrivals that are not Poisson scale the wait as in the Allen-Cunneen approximation."""
    measured = config.measured
    pick, pick_scv = moments(config.pick_time)
    walk, walk_scv = (config.trip_time.mean, config.trip_time.scv) if config.trip_time else (0.0, 0.0)
    step = measured.step_seconds if measured else 0.0
    mean, scv = pick, pick_scv
    if size > 1 or walk:
        walks = size if config.orders_per_trip is None else 1.0
        mean = walks * walk + size * pick + (size - 1) * step
        variance = walks * walk_scv * walk**2 + size * pick_scv * pick**2 + size_variance * (pick + step) ** 2
        scv = variance / np.maximum(mean, 1e-20) ** 2
    rate = pick_rate / size
    servers = np.array(config.servers)
    queues = list(zip(rate.tolist(), mean.tolist(), scv.tolist(), config.servers, strict=True))
    waits = {queue: multi_server.mean_wait(*queue) for queue in set(queues)}
    wait = np.array([waits[queue] for queue in queues])
    arrival_scv = np.array(measured.arrival_scv if measured else [1.0] * len(rate))
    is_finite = np.isfinite(wait)
    wait[is_finite] *= ((arrival_scv + scv) / (1 + scv))[is_finite]
    load = rate * mean / servers
    served = rate / np.maximum(load, 1)
    stable = bool(is_finite.all())
    is_poisson = (arrival_scv == 1).all() and not (measured and measured.span_stations)
    is_exact = is_poisson and all(multi_server.is_exact(*queue[2:]) for queue in waits)
    earlier_lines = (size_variance + size * (size - 1)) / (2 * size)
    pick_wait = wait + walk + earlier_lines * (pick + step)
    return SteadyState(
        stable=stable,
        method="exact" if is_exact else "approximation",
        utilization=float(rate @ mean / servers.sum()),
        order_seconds=mean_over(rate, wait + mean) if rate.any() else None,
        wait_seconds=mean_over(rate, pick_wait),
        backlog_growth_per_second=None if stable else float((rate - served).sum() * size),
        throughput=float(served.sum()),
        max_throughput=ratio(rate.sum(), load.max()),
        stations=at_stations(config.stations, pick_rate, load, pick_wait),
    )
