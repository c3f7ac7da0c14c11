"""The rollouts' quick samplers, held against the exact distributions."""

import numba
import numpy as np
import pytest
from scipy import stats

from twin.simulation.draws import poisson, total_time

SAMPLES = 200_000


@numba.njit
def times_and_counts(count, scv, mean):
    np.random.seed(1)
    return [total_time(count, mean, scv) for _ in range(SAMPLES)], [poisson(mean) for _ in range(SAMPLES)]


@pytest.mark.parametrize(
    ("count", "scv", "mean"), [(1, 4, 0.1), (1, 1.4, 3.9), (1, 0.5, 4.1), (3, 1, 12), (80, 0.2, 500)]
)
def test_draws_have_the_right_moments_and_shape(count, scv, mean):
    times, counts = np.array(times_and_counts(float(count), float(scv), float(mean)))
    for samples, exact in (times, stats.gamma(count / scv, scale=mean * scv)), (counts, stats.poisson(mean)):
        assert samples.mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / SAMPLES**0.5 + exact.mean() / 250)
        assert samples.var() == pytest.approx(exact.var(), rel=0.04)
        for point in exact.ppf([0.25, 0.5, 0.9]):
            assert (samples <= point).mean() == pytest.approx(exact.cdf(point), abs=0.015)
