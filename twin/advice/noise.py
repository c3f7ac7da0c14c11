"""Tests of whether a predicted gain is more than estimation noise.

The method is the parametric bootstrap: the estimates are drawn many times from their error
distributions, and a gain must hold over the draws.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.forecasting.snapshot import Snapshot
from twin.optimization.slotting.problem import OVERLOADED
from twin.schema.reports import Estimate
from twin.util.compiled import Floats

Flags = NDArray[np.bool_]

DRAWS = 48
_FEWEST_ORDERS = 20
_FEWEST_FOR_A_LASTING_CHANGE = 100
UNMEASURED_ERROR = 0.15
# A zone is reviewed hundreds of times a shift, so the usual two standard errors give false alarms.
STANDARD_ERRORS = 3.5


def has_measured_demand(snapshot: Snapshot[Any]) -> bool:
    """Whether enough orders have been seen to advise on single orders."""
    return snapshot.order_rate.source == "measured" and snapshot.basket_samples >= _FEWEST_ORDERS


def has_settled_demand(snapshot: Snapshot[Any]) -> bool:
    """Whether enough orders have been seen, since the rate last changed, to advise a lasting change.

    A rate that has just been found to have changed overstates the change: that is why it was found.
    """
    samples = min(snapshot.order_rate.samples, snapshot.basket_samples)
    return has_measured_demand(snapshot) and samples >= _FEWEST_FOR_A_LASTING_CHANGE


class Bootstrap:
    """A bootstrap sampler: other values that the same events could have come from, a row for each draw.

    It is seeded, so that the same estimates always give the same advice.
    """

    def __init__(self, draws: int = DRAWS) -> None:
        self.draws = draws
        self.random = np.random.default_rng(0)

    def factors(self, estimates: Iterable[Estimate]) -> Floats:
        """Log-normal factors on the estimates, a column for each."""
        errors = np.array([relative_error(estimate) for estimate in estimates])
        return np.asarray(np.exp(errors * self.random.standard_normal((self.draws, len(errors)))))

    def station_factors(self, zone: Estimate, stations: Iterable[Estimate]) -> Floats:
        """Factors on stations' arrival rates, which share the error of the zone's order rate."""
        own = np.sqrt([max(relative_error(rate) ** 2 - relative_error(zone) ** 2, 0) for rate in stations])
        return np.asarray(self.factors([zone]) * np.exp(own * self.random.standard_normal((self.draws, len(own)))))

    def shares(self, shares: Floats, samples: float) -> Floats:
        """The Bayesian bootstrap of a mix that was counted over so many samples."""
        weights = self.random.gamma(shares * (samples / shares.sum()), size=(self.draws, len(shares))) + 1e-300
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def relative_error(estimate: Estimate) -> float:
    """The standard error of the estimate's logarithm, read from its 95% interval."""
    if estimate.source != "measured" or estimate.low is None or estimate.high is None:
        return UNMEASURED_ERROR
    if estimate.low <= 0:
        return float(estimate.high > 0)
    return math.log(estimate.high / estimate.low) / (2 * 1.96)


def surely_above(draws: Floats, bar: float) -> Flags:
    """For each column, whether it clears the bar. Only the spread below the median counts: an upside is no risk."""
    median = np.median(draws, axis=0)
    spread = np.sqrt(2 * np.mean(np.minimum(draws - median, 0) ** 2, axis=0))
    return np.asarray(median - STANDARD_ERRORS * spread > bar)


def surely_gains(before: Floats, after: Floats, least_gain: float) -> bool:
    """Whether costs fall by a good part of `least_gain` whatever the true figures are.

    Costs in overload are multiples of `OVERLOADED`. Draws that are overloaded either way say little, if they are few.
    """
    gains = np.maximum(1 - after / np.maximum(before, 1e-300), -1)
    moot = (np.minimum(before, after) >= OVERLOADED) & (gains >= -least_gain) & (gains < least_gain)
    return bool(surely_above(gains if moot.mean() > 0.4 else gains[~moot], least_gain / 4))
