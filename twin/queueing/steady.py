"""Small helpers from which every kind of zone builds its steady state."""

import math
from collections.abc import Sequence

import numpy as np

from twin.config.figures import Duration
from twin.config.zone import ZoneConfig
from twin.schema.steady_state import StationSteadyState
from twin.util.compiled import Floats

TINY = 1e-20
"""A smaller figure counts as zero, so that no product of figures underflows and no ratio overflows."""


def missing_keys(config: ZoneConfig, *keys: str) -> list[str]:
    return [key for key in keys if getattr(config, key) is None]


def significant(figures: Sequence[float] | Floats) -> Floats:
    values = np.array(figures, np.float64)
    values[values < TINY] = 0
    return values


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def ratio(numerator: float, denominator: float) -> float | None:
    return finite(float(numerator) / float(denominator)) if denominator > 0 else None


def mean_over(rate: Floats, values: Floats) -> float | None:
    """Weighted by `rate`, or plainly if nothing arrives."""
    busy = rate > 0
    return finite(rate[busy] / rate.sum() @ values[busy] if busy.any() else values.mean())


def moments(times: Sequence[Duration] | None) -> tuple[Floats, Floats]:
    """The means and the scvs."""
    assert times is not None
    return significant([time.mean for time in times]), np.array([time.scv for time in times], np.float64)


def at_stations(
    names: Sequence[str], arrival_rate: Floats, load: Floats, wait: Floats | None = None
) -> dict[str, StationSteadyState]:
    """Queue lengths follow from the waits by Little's law. A wait that is absent or infinite has no bound."""
    waits = [math.inf] * len(names) if wait is None else wait.tolist()
    return {
        name: StationSteadyState(finite(seconds), finite(rate * seconds), busy)
        for name, rate, busy, seconds in zip(names, arrival_rate.tolist(), load.tolist(), waits, strict=True)
    }
