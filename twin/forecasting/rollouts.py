"""What every kind's rollouts take and give."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from twin.util.compiled import Floats

BACKLOG_MINUTES = (15, 30, 60)
HORIZONS = np.array(BACKLOG_MINUTES) * 60.0
NO_HORIZONS = np.zeros(0)
_SMOOTHING = 8.0
_RUNS_FOR_AN_ORDER, _TURNS_FOR_AN_ORDER = 100, 7_000
_RUNS_FOR_A_ZONE, _TURNS_FOR_A_ZONE = 100, 300_000

RATE, PICK_MEAN, PICK_SCV, SWITCH_MEAN, SWITCH_SCV, KNOWN_PICK_SCV = range(6)
"""The columns of a table of stations. The last is the scv of a pick whose SKU and quantity are known."""

Table = Annotated[Floats, PlainValidator(lambda rows: np.array(rows, np.float64)), PlainSerializer(np.ndarray.tolist)]


@dataclass(slots=True)
class Parameters:
    """The estimates as the rollouts take them."""

    table: Table
    order_size: float
    companions: float
    """The mean number of other picks that arrive with any one pick."""
    rate_noise: float
    """The relative standard error of the arrival rates."""


class Rollouts(NamedTuple):
    """One row for each run, in seconds from now."""

    completions: Floats
    """A column for each order asked about."""
    waits: Floats
    """A column for each station: the wait of a pick that arrives now. Only for a whole zone, like `backlog`."""
    backlog: Floats
    """A column for each horizon."""


Scene = Callable[[int], Rollouts]
"""A copy of the floor that rolls forward from a seed, on any thread."""


def effort(whole: bool, size: int) -> tuple[int, int]:
    """The most runs, and the turns that they may take together. `size` counts stations and the picks asked about."""
    if whole:
        return _RUNS_FOR_A_ZONE, _TURNS_FOR_A_ZONE + 60 * size
    return _RUNS_FOR_AN_ORDER, _TURNS_FOR_AN_ORDER + 100 * size


def deciles(samples: Floats) -> Floats:
    """A row of p10, p50 and p90 for each column."""
    return np.sort(samples.T) @ _decile_weights(len(samples))


@lru_cache
def _decile_weights(runs: int) -> Floats:
    """Rank k of n falls, on average, at k / (n + 1). Its neighbours count too, to steady a quantile of few runs."""
    shares = np.array([0.1, 0.5, 0.9])
    ranks = np.clip(shares * (runs + 1) - 1, 0, runs - 1)
    reach = np.maximum(_SMOOTHING * np.sqrt(runs) * shares * (1 - shares), 1.0)
    weights = np.maximum(reach - np.abs(np.arange(runs)[:, None] - ranks), 0.0)
    return np.asarray(weights / weights.sum(axis=0))
