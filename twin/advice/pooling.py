"""Shrinkage of like stations' estimates towards their common mean, as far as sampling error explains the differences.

Of a dozen stations that have each been timed a few times, one will look fast. A search would send
the busiest product there, and promise a gain that never comes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twin.advice.noise import STANDARD_ERRORS, UNMEASURED_ERROR, relative_error
from twin.config.figures import Duration
from twin.forecasting.snapshot import Config, Snapshot
from twin.queueing.steady import moments
from twin.schema.reports import Estimate
from twin.util.compiled import Floats

_FEWEST_ALIKE = 3
_FEWEST_TO_STAND_OUT = 5
_SAMPLES_TO_HALF_TRUST_A_SPREAD = 50


def with_pooled_pick_times(snapshot: Snapshot[Config]) -> Snapshot[Config]:
    """A copy of the zone in which the measured pick times and their scvs are shrunk together."""
    config = snapshot.figures
    assert config.pick_time is not None
    mean, scv = moments(config.pick_time)
    stations = dict(snapshot.stations)
    planned = np.array([stations[name].pick_time.source == "planned" for name in config.stations])
    samples = np.where(planned, 0.0, [stations[name].pick_time.samples for name in config.stations])
    if not samples.any():
        return snapshot
    trust = np.where(planned, 1, samples / (samples + _SAMPLES_TO_HALF_TRUST_A_SPREAD))
    scv = trust * scv + (1 - trust) * np.average(scv, weights=samples)
    means = np.where(planned | (samples > 0), pooled(mean, scv, samples), np.average(mean, weights=samples))
    for name, own, drawn in zip(config.stations, mean, means, strict=True):
        # A few samples that agree with the other stations leave no more doubt than having none does.
        if own != drawn and relative_error(stations[name].pick_time) > UNMEASURED_ERROR:
            stations[name] = stations[name]._replace(pick_time=Estimate(samples=stations[name].pick_time.samples))
    pairs = zip(means.tolist(), scv.tolist(), strict=True)
    times = tuple(Duration.model_construct(mean=mean, scv=scv) for mean, scv in pairs)
    return replace(snapshot.with_figures(pick_time=times), stations=stations)


def pooled(means: Floats, scv: Floats | float, samples: Floats | Sequence[int]) -> Floats:
    """Empirical Bayes means, with the DerSimonian-Laird estimate of the variance between stations.

    A mean that plainly differs from the rest is left as it is.
    """
    weight = np.asarray(samples) / np.maximum(scv, 1e-9)
    alike = (weight > 0) & (means > 0)
    if alike.sum() >= _FEWEST_ALIKE:
        errors = np.abs(np.log(means[alike] / np.median(means[alike]))) * np.sqrt(weight[alike])
        alike[alike] = (errors < STANDARD_ERRORS) | (np.asarray(samples)[alike] < _FEWEST_TO_STAND_OUT)
    if alike.sum() < _FEWEST_ALIKE:
        return means
    weight, centre = weight[alike], np.average(means[alike], weights=weight[alike])
    offset = means[alike] / centre - 1
    spread = max(weight @ offset**2 - (len(weight) - 1), 0) / max(weight.sum() - weight @ weight / weight.sum(), 1e-9)
    result = means.copy()
    result[alike] = centre * (1 + offset * spread / (spread + 1 / weight))
    return result
