"""A pool's steady state: each station is an M/G/c queue of its own."""

import numpy as np

from twin.config.kinds.pool import PoolConfig
from twin.queueing import multi_server
from twin.queueing.steady import at_stations, mean_over, missing_keys, moments, ratio, significant
from twin.schema.steady_state import SteadyState


def solve(config: PoolConfig) -> SteadyState:
    if missing := missing_keys(config, "arrival_rate", "pick_time"):
        return SteadyState(missing=missing)
    rate = significant(config.arrival_rate or ())
    servers = np.array(config.servers)
    mean, scv = moments(config.pick_time)
    queues = list(zip(rate.tolist(), mean.tolist(), scv.tolist(), config.servers, strict=True))
    waits = {queue: multi_server.mean_wait(*queue) for queue in set(queues)}
    wait = np.array([waits[queue] for queue in queues])
    load = rate * mean / servers
    served = rate / np.maximum(load, 1)
    stable = bool(np.isfinite(wait).all())
    return SteadyState(
        stable=stable,
        method="exact" if all(multi_server.is_exact(*queue[2:]) for queue in waits) else "approximation",
        utilization=float(rate @ mean / servers.sum()),
        order_seconds=mean_over(rate, wait + mean) if rate.any() else None,
        wait_seconds=mean_over(rate, wait),
        backlog_growth_per_second=None if stable else float((rate - served).sum()),
        throughput=float(served.sum()),
        max_throughput=ratio(rate.sum(), load.max()),
        stations=at_stations(config.stations, rate, load, wait),
    )
