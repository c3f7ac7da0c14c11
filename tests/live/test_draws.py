"""The rollouts' quick samplers, held against the exact distributions."""

import numba
import numpy as np
import pytest
from scipy import stats

from twin.simulation.draws import poisson, total_time
from twin.simulation.network.random import rest_of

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


@pytest.mark.parametrize("elapsed", [1, 40, 100, 220])
@pytest.mark.parametrize(
    ("scv", "exact"),
    [
        (0.3, stats.gamma(1 / 0.3, scale=30)),
        (1, stats.expon(scale=100)),
        (3, stats.lognorm(np.log(4) ** 0.5, scale=50)),
    ],
)
def test_the_rest_of_a_duration_has_its_conditional_quantiles(scv, exact, elapsed):
    """To within 3% of the mean, since the gamma's quantiles are Wilson and Hilferty's approximation."""
    for chance in 0.25, 0.5, 0.9:
        whole = exact.isf(exact.sf(elapsed) * (1 - chance))
        assert elapsed + rest_of(100.0, scv, elapsed, chance) == pytest.approx(whole, rel=0.03, abs=3)
