"""Random draws that depend only on what they are for, so that two simulations of one seed meet the same luck.

That is the method of common random numbers. A draw is a hash (SplitMix64) of the order and the purpose. Over the runs,
each draw visits every part of its distribution once, as in Latin hypercube sampling, so few runs give steady quantiles.
"""

from statistics import NormalDist
from typing import Any

import numpy as np

from twin.util.compiled import kernel

MOST_RUNS = 64
_MOST_GAMMA_SCV = 1.4

_QUANTILES = np.array([NormalDist().inv_cdf((rank + 0.5) / 4096) for rank in range(4096)])
_NORMAL = _QUANTILES / _QUANTILES.std()
STRATUM_OF_RUN = np.array([int(f"{run:06b}"[::-1], 2) for run in range(MOST_RUNS)])
"""Bit-reversed, so that the first 8, 16 or 32 runs are evenly spread too."""


@kernel
def scrambled(key: Any) -> Any:
    bits = np.uint64(key) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(2))


@kernel
def uniform(key: int, purpose: int, stratum: int) -> float:
    """Strictly between 0 and 1."""
    bits = scrambled(key + purpose * 0x1000193)
    part = (bits + stratum * ((bits >> 6) | 1)) & 63
    within = ((bits >> 12) + stratum * (bits >> 36)) & 0xFFFFFF
    return float((part + (within + 0.5) / 0x1000000) / 64)


@kernel
def duration(mean: float, scv: float, chance: float) -> float:
    """A quantile of a gamma distribution, by Wilson and Hilferty's cube root, or of a log-normal one if very skew."""
    if mean <= 0 or scv < 1e-9:
        return max(mean, 0.0)
    normal = _NORMAL[int(chance * 4096)]
    if scv > _MOST_GAMMA_SCV:
        variance = np.log1p(scv)
        return float(mean * np.exp(normal * np.sqrt(variance) - variance / 2))
    root = max(1 - scv / 9 + normal * np.sqrt(scv / 9), 0.0)
    return float(mean * root * root * root)


@kernel
def _normal_of(ratio: float, scv: float) -> float:
    """The normal quantile at which `duration` is that multiple of its mean."""
    if scv > _MOST_GAMMA_SCV:
        variance = np.log1p(scv)
        return float((np.log(ratio) + variance / 2) / np.sqrt(variance))
    return float((np.cbrt(ratio) - 1 + scv / 9) / np.sqrt(scv / 9))


@kernel
def rest_of(mean: float, scv: float, elapsed: float, chance: float) -> float:
    """What is left of a duration that has lasted so long. Far in its tail, the longer it has, the longer it will."""
    if elapsed <= 0 or mean <= 0 or scv < 1e-9:
        return max(duration(mean, scv, chance) - max(elapsed, 0.0), 0.0)
    normal = _normal_of(elapsed / mean, scv)
    rank = 0
    for level in range(11, 0, -1):  # Bisection with no branch, since no processor could predict it.
        rank += (_NORMAL[rank + (1 << level)] < normal) * (1 << level)
    high = (rank + 2) / 4096
    if high > 0.998:
        return float(-np.log1p(-chance) * max(mean * scv, elapsed / 4))
    return max(duration(mean, scv, high + (1 - high) * chance) - elapsed, 0.0)
