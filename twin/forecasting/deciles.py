"""p10, p50 and p90 of a simulation's runs."""

from functools import lru_cache

import numpy as np

from twin.util.compiled import Floats

_SMOOTHING = 8.0


def deciles(samples: Floats) -> Floats:
    """A row of p10, p50 and p90 for each column, by a kernel quantile estimator with triangular weights."""
    return np.sort(samples.T) @ _weights(len(samples))


@lru_cache
def _weights(runs: int) -> Floats:
    """Rank k of n falls, on average, at k / (n + 1). Its neighbours count too, to steady a quantile of few runs."""
    shares = np.array([0.1, 0.5, 0.9])
    ranks = np.clip(shares * (runs + 1) - 1, 0, runs - 1)
    reach = np.maximum(_SMOOTHING * np.sqrt(runs) * shares * (1 - shares), 1.0)
    weights = np.maximum(reach - np.abs(np.arange(runs)[:, None] - ranks), 0.0)
    return np.asarray(weights / weights.sum(axis=0))
