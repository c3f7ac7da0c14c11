"""The mean wait in a first-come queue with Poisson arrivals and several servers (M/G/c)."""

import math

import numpy as np
from scipy import special

from twin.queueing.sampling import LEAST_SCV


def is_exact(scv: float, servers: int) -> bool:
    return servers == 1 or scv in (0, 1)


def mean_wait(arrival_rate: float, mean: float, scv: float, servers: int) -> float:
    """The mean wait, which is infinite in overload.

    It is exact for one server (Pollaczek-Khinchine) and for constant or exponential times.
    Otherwise those two exact waits are combined with the one weight that is right in both light and
    heavy traffic.
    """
    offered = arrival_rate * mean
    if offered >= servers:
        return math.inf
    exponential = _erlang_c(offered, servers) * mean / (servers - offered)
    if servers == 1 or scv == 1 or exponential == 0:
        return exponential * (1 + scv) / 2
    constant_ratio = _constant_queue_length(offered, servers) / arrival_rate / exponential
    # The formula's terms cancel when hardly anyone waits, so it is held between its heavy- and light-traffic limits.
    constant_ratio = min(max(constant_ratio, 0.5), servers / (servers + 1))
    if scv <= LEAST_SCV:
        return exponential * constant_ratio
    weight = ((1 + scv) / _time_to_first_free(scv, servers) - servers - 1) / (servers - 1)
    return exponential * (1 + scv) / (2 * weight + (1 - weight) / constant_ratio)


def _erlang_c(offered: float, servers: int) -> float:
    """The probability of waiting in an M/M/c queue, by the Erlang B recursion."""
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = offered * blocked / (count + offered * blocked)
    return servers * blocked / (servers - offered * (1 - blocked))


def _constant_queue_length(offered: float, servers: int) -> float:
    """The mean M/D/c queue, by Crommelin's formula: from the roots of z^c = exp(offered (z − 1)) in the unit circle."""
    load = offered / servers
    turns = np.exp(2j * np.pi * np.arange(1, servers) / servers)
    roots = -special.lambertw(-load * math.exp(-load) * turns, tol=1e-14) / load
    return float((1 / (1 - roots)).real.sum()) + (offered**2 - servers * (servers - 1)) / (2 * (servers - offered))


def _time_to_first_free(scv: float, servers: int) -> float:
    """The mean of the least of the busy servers' remaining times, for gamma times of mean 1."""
    log_time = np.linspace(math.log(1e-4 / servers), math.log(30 * (1 + scv)), 300)
    time, shape = np.exp(log_time), 1 / scv
    outlasts = special.gammaincc(shape + 1, time * shape) - time * special.gammaincc(shape, time * shape)
    return float(time[0] + np.trapezoid(np.clip(outlasts, 0, 1) ** servers * time, log_time))
