"""Random times and counts for the rollouts.

The common cases take one uniform number each, which about halves a rollout's time against the exact samplers.
Their means are tested to 0.4%, beyond sampling noise.
"""

from statistics import NormalDist

import numpy as np

from twin.util.compiled import compiled

DEMAND_LASTS = 8 * 3600.0
"""Orders stop coming after this long, so that every rollout of an overloaded zone ends."""

_QUANTILES = np.array([NormalDist().inv_cdf((rank + 0.5) / 4096) for rank in range(4096)])
_NORMAL = _QUANTILES / _QUANTILES.std()


@compiled
def _normal() -> float:
    return float(_NORMAL[int(np.random.random() * len(_NORMAL))])


@compiled
def total_time(count: float, mean: float, scv: float) -> float:
    """The sum of `count` gamma-distributed times."""
    if count <= 0 or mean <= 0:
        return 0.0
    if scv < 1e-9:
        return count * mean
    if count < 0.7 * scv:
        return float(np.random.standard_gamma(count / scv)) * mean * scv
    variance = scv / (9 * count)  # A gamma's cube root is nearly normal.
    root = max(1 - variance + _normal() * np.sqrt(variance), 0.0)
    return float(count * mean * root * root * root)


@compiled
def time_left(mean: float, scv: float, elapsed: float) -> float:
    """What is left of a gamma-distributed time. Far in its tail, that is exponential with the gamma's scale."""
    for _ in range(8 if scv >= 1e-9 else 1):
        seconds = total_time(1.0, mean, scv)
        if seconds >= elapsed:
            return seconds - elapsed
    return exponential(mean * scv)


@compiled
def exponential(mean: float) -> float:
    return float(np.random.standard_exponential()) * mean if mean > 0 else 0.0


@compiled
def poisson(mean: float) -> float:
    if mean <= 0:
        return 0.0
    if mean > 4:  # A normal, with the Poisson's skew, less the variance that rounding adds.
        z = _normal()
        return float(max(np.floor(mean + z * np.sqrt(mean - 5 / 36) + (z * z - 1) / 6 + 0.5), 0.0))
    count, probability = 0.0, np.exp(-mean)
    left = np.random.random() - probability
    while left > 0 and count < 40:
        count += 1
        probability *= mean / count
        left -= probability
    return count


@compiled
def rate_error(noise: float) -> float:
    """A factor on estimated rates, so that a rollout carries their uncertainty too."""
    return total_time(1.0, 1.0, noise * noise)
